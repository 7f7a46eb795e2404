"""Every series as a waterfall, with its marks."""

import numpy as np
from matplotlib.figure import Figure

from abrd.analysis.waves.marking import WAVES
from support.real_ears import ears, result_of

COLUMNS = 5
COLOURS = {"present": "black", "absent": "tab:cyan", "inconclusive": "tab:olive"}
MARKS = ("tab:red", "tab:green", "tab:blue", "tab:purple", "tab:orange")


def run(bench):
    for laboratory in dict.fromkeys(ear.laboratory for ear in ears()):
        draw(
            [e for e in ears() if e.laboratory == laboratory], bench.out / f"real-{laboratory}.png"
        )
    draw(
        list({ear.laboratory: ear for ear in reversed(ears())}.values())[::-1],
        bench.out / "real.png",
        6,
    )
    print(f"\nThe waterfalls are in {bench.out}")


def draw(shown, path, columns=COLUMNS):
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(2.8 * columns, 4.6 * rows), layout="constrained")
    for place, ear in enumerate(shown, start=1):
        _waterfall(figure.add_subplot(rows, columns, place), ear)
    marks = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    names = [name for name in ("I", "II", "III", "IV", "V", "label") if name in marks]
    figure.legend([marks[name] for name in names], names, loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=80)


def _waterfall(axes, ear):
    result, grid = result_of(ear), ear.levels[0].grid
    window = grid.window(0, ear.profile.window_ms[1])
    times_ms = grid.times_ms[window]
    height_uv = max(
        np.ptp(level.mean_uv[grid.window(*ear.profile.response_ms)]) for level in ear.levels
    )
    for row, (level, marks) in enumerate(zip(ear.levels, result.levels, strict=True)):
        trace = (level.mean_uv[window] - np.median(level.mean_uv[window])) * 2.5 / height_uv - row
        axes.plot(times_ms, trace, color=COLOURS[marks.verdict], linewidth=0.7)
        for name, title, colour in zip(WAVES, ("I", "II", "III", "IV", "V"), MARKS, strict=True):
            if wave := getattr(marks, name):
                at = np.interp(wave.latency_ms, times_ms, trace)
                axes.plot(wave.latency_ms, at, "o", color=colour, markersize=3.5, label=title)
        if (label_ms := ear.latencies_ms.get(level.level_db)) is not None:
            axes.plot(label_ms, np.interp(label_ms, times_ms, trace) + 0.3, "k|", label="label")
    axes.set_yticks(-np.arange(len(ear.levels)), [f"{level.level_db:g}" for level in ear.levels])
    title = f"{ear.laboratory} {ear.name}\n{result.threshold.notation()}; label {ear.threshold_db}"
    axes.set(title=title, xlabel="ms", ylim=(-len(ear.levels), 2.2))
