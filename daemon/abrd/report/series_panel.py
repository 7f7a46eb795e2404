"""One series of stored averages: its threshold, and the traces and marks that it rests on."""

import math
from collections import defaultdict
from itertools import accumulate

import numpy as np

from abrd.analysis.traces import LevelTraces
from abrd.formats.averages.series import AnalysedSeries, judged_profile
from abrd.formats.text.labels import describe_test, level_unit_of
from abrd.report.findings import EAR_COLOURS
from abrd.report.lettering import at_most, drawable, width_mm, wrap
from abrd.report.sheet import GREY, INK, RULE, Box, Pen, Sheet
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Wave, doubts_of
from abrd_protocol.results import LevelResult, Result

WARNING, SHADE = "#8a4b00", "#f1f3f5"
VERDICT_COLOURS = {"absent": "#8a8f98", "inconclusive": "#c77700"}  # a response has its ear's
VERDICT_SIGNS = {"present": "+", "absent": "\N{MINUS SIGN}", "inconclusive": "?"}
# Field, name, marker and colour. The shapes keep them apart on a page that is printed in grey.
WAVES = (
    ("wave_i", "I", "v", "#000000"),
    ("wave_ii", "II", "s", "#7b1fa2"),
    ("wave_iii", "III", "^", "#00897b"),
    ("wave_iv", "IV", "o", "#795548"),
    ("wave_v", "V", "D", "#2e7d32"),
)
LABELS_MM, AXIS_MM, TALLEST_ROW_MM = 9.0, 9.0, 20.0
# In rows. The loudest traces overlap, so that those near the threshold can be seen.
LARGEST_SPAN, QUIETEST_SPAN = 3.0, 0.6
FLAT_UV = 1e-7
ARTEFACT_END_MS, SCALE_BAR_MM, WARNING_LINES = 1.0, 5.0, 6
SOURCE_PEN = Pen(5, GREY)


def colour_of(result: Result) -> str:
    return EAR_COLOURS.get(result.series.ear or "", INK)


def threshold_text(result: Result) -> str:
    if result.threshold.level_db is None:
        return "not determined"
    return f"{result.threshold.notation()} {level_unit_of(result)}"


def draw_series(sheet: Sheet, box: Box, analysed: AnalysedSeries) -> None:
    result = analysed.result
    title = at_most(wrap(describe_test(result.series) or "Series", box.width, 7.5, True), 2)
    top_mm = sheet.lines(box.left, box.top, title, Pen(7.5, colour_of(result), bold=True))
    top_mm = sheet.lines(box.left, top_mm, [f"Threshold {threshold_text(result)}"], Pen(7.5))
    top_mm = sheet.lines(box.left, top_mm, [_end_of(result.source or "", box.width)], SOURCE_PEN)
    pen = Pen(5.5, WARNING)
    notes = [*(notice.message for notice in result.warnings), *doubts_of(result.levels)]
    notes = [line for note in notes for line in wrap(note, box.width, pen.size_pt)]
    notes = at_most(notes, WARNING_LINES)
    bottom_mm = box.bottom - len(notes) * pen.line_mm - AXIS_MM
    bottom_mm = min(bottom_mm, top_mm + TALLEST_ROW_MM * (len(result.levels) + 1))
    _Waterfall(sheet, Box(box.left + LABELS_MM, top_mm + 4, box.right, bottom_mm), analysed).draw()
    sheet.lines(box.left, bottom_mm + AXIS_MM, notes, pen)


def _end_of(path: str, room_mm: float) -> str:
    """As much as fits. A path's end says most."""
    text = drawable(path)
    widths_mm = accumulate(width_mm(character, SOURCE_PEN.size_pt) for character in reversed(text))
    fitting = sum(mm <= room_mm for mm in widths_mm)
    return text if fitting == len(text) else "\N{HORIZONTAL ELLIPSIS}" + text[2 - fitting :]


class _Waterfall:
    def __init__(self, sheet: Sheet, box: Box, analysed: AnalysedSeries) -> None:
        self._sheet, self._box = sheet, box
        self._result, self._traces = analysed
        profile = judged_profile(self._result.series)
        grids = [level.grid for level in self._traces]
        self._start_ms = max(profile.epoch_ms[0], min(0.0, *(grid.start_ms for grid in grids)))
        self._end_ms = min(profile.epoch_ms[1], max(grid.times_ms[-1] for grid in grids))
        self._lines = [self._shown(level) for level in self._traces]
        # An artefact may be far larger than the response, and is cut off.
        settled_uv = [uv[:, ms >= ARTEFACT_END_MS] for ms, uv in self._lines]
        spans_uv = [float(np.ptp(uv.mean(axis=0))) for uv in settled_uv if uv.size]
        live_uv = [span_uv for span_uv in spans_uv if span_uv > FLAT_UV] or [1.0]
        rows_per_uv = min(LARGEST_SPAN / max(live_uv), QUIETEST_SPAN / min(live_uv))
        rises = [rows_per_uv * uv.max(initial=0) - row for row, uv in enumerate(settled_uv)]
        self._headroom = min(max(0.5, *rises), LARGEST_SPAN)
        self._row_mm = box.height / (self._headroom + len(self._traces) - 0.4)
        self._mm_per_uv = self._row_mm * rows_per_uv
        # By colour and opacity. One broken line for each is quicker to draw than many whole ones.
        self._strokes: dict[tuple[str, float], list[Floats]] = defaultdict(list)

    def draw(self) -> None:
        self._draw_axes()
        points: dict[str, list[tuple[float, float]]] = {name: [] for name, *_ in WAVES}
        for row, level in enumerate(self._result.levels):
            times_ms, top_mm = self._draw_level(row, level)
            for name, found in points.items():
                wave: Wave | None = getattr(level, name)
                if wave and len(times_ms) and times_ms[0] <= wave.latency_ms <= times_ms[-1]:
                    y_mm = float(np.interp(wave.latency_ms, times_ms, top_mm))
                    found.append((self._x_mm(wave.latency_ms), y_mm - 0.6))
        for (colour, alpha), strokes in self._strokes.items():
            x_all, y_all = np.hstack(strokes)
            self._sheet.plot(x_all, y_all, colour, alpha=alpha, linewidth=0.5)
        self._draw_marks(points)

    def _x_mm(self, time_ms: float) -> float:
        share = (time_ms - self._start_ms) / (self._end_ms - self._start_ms)
        return float(self._box.left + share * self._box.width)

    def _shown(self, level: LevelTraces) -> tuple[Floats, Floats]:
        """The times, and one trace or two, less the offset and slope that would leave the row."""
        shown = level.grid.window(self._start_ms, self._end_ms + 1e-6)
        times_ms = level.grid.times_ms[shown]
        traces_uv = np.array([uv[shown] for uv in (level.a_uv, level.b_uv) if uv is not None])
        if (settled := times_ms >= ARTEFACT_END_MS).sum() > 2:
            slopes, offsets_uv = np.polyfit(times_ms[settled], traces_uv[:, settled].T, 1)
            traces_uv -= np.outer(slopes, times_ms) + offsets_uv[:, None]
        return times_ms, traces_uv

    def _draw_level(self, row: int, level: LevelResult) -> tuple[Floats, Floats]:
        """Gives the times, and the traces' upper outline."""
        sheet, box, (times_ms, traces_uv) = self._sheet, self._box, self._lines[row]
        middle_mm, half_mm = box.top + (self._headroom + row) * self._row_mm, self._row_mm / 2
        colour = VERDICT_COLOURS.get(level.verdict) or colour_of(self._result)
        if lowest := level.level_db == self._result.threshold.upper_db:
            band = Box(box.left - LABELS_MM, middle_mm - half_mm, box.right, middle_mm + half_mm)
            sheet.fill(band, SHADE)
        pen = Pen(min(6.5, 2.2 * self._row_mm), colour, lowest, "right")
        sheet.text(
            box.left - 1, middle_mm, f"{level.level_db:g} {VERDICT_SIGNS[level.verdict]}", pen
        )
        x_mm = np.interp(times_ms, (self._start_ms, self._end_ms), (box.left, box.right))
        lines_mm = np.clip(middle_mm - traces_uv * self._mm_per_uv, box.top - 1, box.bottom + 1)
        for y_mm, alpha in zip(lines_mm, (1.0, 0.5), strict=False):
            self._strokes[colour, alpha].append(np.c_[[x_mm, y_mm], [np.nan, np.nan]])
        return times_ms, lines_mm.min(axis=0)

    def _draw_marks(self, points: dict[str, list[tuple[float, float]]]) -> None:
        for field, name, marker, colour in WAVES:
            if found := points[field]:
                x_mm, y_mm = zip(*found, strict=True)
                style = {"linewidth": 0, "markeredgewidth": 0, "markersize": 2.6, "zorder": 4}
                self._sheet.plot(x_mm, y_mm, colour, marker=marker, **style)
                waves = (level.waves.get(name) for level in self._result.levels)
                title = f"{name}?" if any(wave and wave.doubt for wave in waves) else name
                self._sheet.text(x_mm[0], y_mm[0] - 1.7, title, Pen(5, colour, align="center"))

    def _draw_axes(self) -> None:
        sheet, box = self._sheet, self._box
        step_ms = 2 if self._end_ms < 15 else 4
        x_mm: list[float] = []
        for tick_ms in range(0, math.floor(self._end_ms) + 1, step_ms):
            x_mm += [self._x_mm(tick_ms)] * 3
            sheet.text(x_mm[-1], box.bottom + 2, str(tick_ms), Pen(5.5, align="center"))
        y_mm = [box.top, box.bottom + 0.5, np.nan] * (len(x_mm) // 3)
        sheet.plot(x_mm, y_mm, RULE, linewidth=0.3, zorder=1)
        sheet.text(box.right, box.bottom + 5, "ms", Pen(5.5, GREY, align="right"))
        longest_uv = SCALE_BAR_MM / self._mm_per_uv
        decade_uv = 10 ** math.floor(math.log10(longest_uv))
        bar_uv = max(n * decade_uv for n in (1, 2, 5) if n == 1 or n * decade_uv <= longest_uv)
        left_mm, foot_mm = box.left - 4, box.bottom + AXIS_MM - 2
        y_mm = [foot_mm - bar_uv * self._mm_per_uv, foot_mm]
        sheet.plot([left_mm] * 2, y_mm, INK, linewidth=1, solid_capstyle="butt")
        size = f"{bar_uv:g} µV" if bar_uv >= 1 else f"{1000 * bar_uv:g} nV"
        sheet.text(left_mm + 1, foot_mm - 0.8, size, Pen(5.5))
