"""Wave I's size against level, by which a mouse's auditory nerve is judged."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from abrd.report.findings import Findings
from abrd.report.latency_plot import dress, query
from abrd_protocol.model import centre_frequency_hz


def draw_growth_plot(axes: Axes, tracks: Sequence[Findings]) -> None:
    """With the operator's changes. Only a level with a response has a point."""
    for findings in tracks:
        present = [level for level in findings.reviewed.levels if level.verdict == "present"]
        waves = [(level.level_db, level.wave_i) for level in present if level.wave_i]
        points = [(level_db, wave.amplitude_nv / 1000) for level_db, wave in waves]
        query(axes, [point for point, (_, wave) in zip(points, waves, strict=True) if wave.doubt])
        frequency_hz = centre_frequency_hz(findings.run.stimulus)
        name = f"{frequency_hz / 1000:g} kHz" if frequency_hz else findings.run.stimulus
        if points:
            axes.plot(
                *zip(*points, strict=True),
                marker="o" if findings.run.ear == "right" else "x",
                color=findings.colour if len(tracks) == 1 else None,
                label=None if len(tracks) == 1 else name,
                markersize=3,
                linewidth=0.9,
            )
    if not axes.lines:
        axes.text(0.05, 0.08, "No wave I was marked", transform=axes.transAxes, size=7)
    axes.set_xlim(0, tracks[0].profile.cap_db)
    axes.set_ylim(bottom=0)
    dress(axes, tracks[0].unit, "µV", "upper left")
