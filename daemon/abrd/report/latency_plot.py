"""Wave V's latency against level, over the norm."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.report.findings import Findings
from abrd.report.sheet import GREY, OPERATOR, RULE

NORM_SD = 2


def draw_latency_plot(axes: Axes, findings: Findings) -> None:
    levels = [row.reviewed for row in findings.rows]
    marked = [(level.level_db, level.wave_v.latency_ms) for level in levels if level.wave_v]
    moved = [
        (row.reviewed.level_db, row.reviewed.wave_v.latency_ms)
        for row in findings.rows
        if "wave_v" in row.changed_waves and row.reviewed.wave_v
    ]
    if findings.run.stimulus == "click":  # the norms are for clicks
        _draw_norm(axes, findings)
    if marked:
        axes.plot(
            *zip(*marked, strict=True),
            # The audiogram's signs.
            marker="o" if findings.run.ear == "right" else "x",
            color=findings.colour,
            markerfacecolor="white",
            markersize=4.5,
            linewidth=0.9,
        )
    query(axes, [(e.level_db, e.wave_v.latency_ms) for e in levels if e.wave_v and e.wave_v.doubt])
    if moved:
        axes.plot(*zip(*moved, strict=True), "D", color=OPERATOR, markersize=3.5, label="operator")
    if not marked + moved:
        message = "No wave V was marked"
        axes.text(0.05, 0.08, message, transform=axes.transAxes, size=7, backgroundcolor="white")
    _label(axes, findings, [*marked, *moved])


def _draw_norm(axes: Axes, findings: Findings) -> None:
    levels_db = NORMS[findings.run.profile].levels_db
    mean_ms, sd_ms = np.transpose([wave_v_norm(findings.profile, db) for db in levels_db])
    axes.fill_between(
        levels_db,
        mean_ms - NORM_SD * sd_ms,
        mean_ms + NORM_SD * sd_ms,
        facecolor="#e6e8eb",
        label=f"{findings.run.profile}, typical ±{NORM_SD} SD",
    )


def _label(axes: Axes, findings: Findings, points: list[tuple[float, float]]) -> None:
    levels_db = [0.0, findings.profile.cap_db, *(level_db for level_db, _ in points)]
    latencies_ms = [latency_ms for _, latency_ms in points]
    for level_db, sign in ((np.inf, -1), (-np.inf, 1)):
        latencies_ms.append(wave_v_norm(findings.profile, level_db)[0] + sign)
    axes.set_xlim(min(levels_db) - 4, max(levels_db) + 4)
    axes.set_ylim(min(latencies_ms) - 0.3, max(latencies_ms) + 0.3)
    dress(axes, findings.unit, "ms", "upper right")


def query(axes: Axes, points: list[tuple[float, float]]) -> None:
    """Puts a question mark beside the points of waves that are in doubt."""
    for point in points:
        axes.annotate("?", point, (2.5, 2.5), textcoords="offset points", size=7)


def dress(
    axes: Axes, x_unit: str, y_unit: str, legend_at: Literal["upper left", "upper right"]
) -> None:
    axes.set_xlabel(x_unit, fontsize=6.5, color=GREY, labelpad=1.5)
    axes.set_ylabel(y_unit, fontsize=6.5, color=GREY, labelpad=1.5)
    axes.tick_params(labelsize=6.5, length=2, width=0.5, pad=1.5)
    axes.grid(color=RULE, linewidth=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=6, edgecolor="white", framealpha=1, loc=legend_at)
