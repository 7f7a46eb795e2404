"""The traces of all levels on one scale, each in line with its row of the table."""

import math

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.recording.arrays import AverageArrays
from abrd.report.findings import Findings, LevelRow
from abrd.report.sheet import GREY, INK, OPERATOR, RULE, Box, Pen, Sheet
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Wave

# Magnified further, a silent level's noise would look like a response.
LEAST_SPAN_IN_SMALLEST_WAVES = 6
CROWDED_ROW_MM, CROWDED_OVERLAP = 11.0, 1.5
SCALE_BARS_UV = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
SCALE_BAR_MM, TICK_MS = 8.0, 2
MICROPHONIC, BLANKED, B_ALPHA = "#70757d", "#eceef1", 0.5


class Waterfall:
    def __init__(self, sheet: Sheet, findings: Findings, box: Box) -> None:
        self._sheet, self._findings, self._box = sheet, findings, box
        self._row_mm = box.height / len(findings.rows)
        self._start_ms, self._end_ms = findings.profile.epoch_ms
        room_mm = max(0.85 * self._row_mm, min(CROWDED_ROW_MM, CROWDED_OVERLAP * self._row_mm))
        self._mm_per_uv = room_mm / self._span_uv()
        self._reach_mm = max(0.6 * self._row_mm, 0.75 * room_mm)

    def draw(self) -> None:
        self._draw_time_axis()
        settings = self._findings.settings
        blanked_ms = settings.blank_ms - settings.programme.stimulus.delay_ms
        self._sheet.fill(
            self._box._replace(right=max(self._x_mm(blanked_ms), self._box.left)), BLANKED
        )
        for index, row in enumerate(self._findings.rows):
            middle_mm = self._box.top + (index + 0.5) * self._row_mm
            if row.traces:
                self._draw_traces(row, row.traces, middle_mm)
                self._draw_marks(row, row.traces, middle_mm)
            else:
                pen = Pen(min(7, 2 * self._row_mm), GREY)
                self._sheet.text(self._x_mm(1), middle_mm, "too few sweeps for a trace", pen)

    def draw_scale_bars(self, left_mm: float, bottom_mm: float) -> None:
        fitting = [uv for uv in SCALE_BARS_UV if uv * self._mm_per_uv <= SCALE_BAR_MM]
        bar_uv = max(fitting, default=SCALE_BARS_UV[0])
        top_mm = bottom_mm - bar_uv * self._mm_per_uv
        right_mm = left_mm + self._x_mm(1) - self._x_mm(0)
        x_mm, y_mm = (left_mm, left_mm, right_mm), (top_mm, bottom_mm, bottom_mm)
        self._sheet.plot(x_mm, y_mm, INK, linewidth=1.1, solid_capstyle="butt")
        pen = Pen(6.5, align="right")
        self._sheet.text(left_mm - 1, (top_mm + bottom_mm) / 2, f"{bar_uv:g} µV", pen)
        self._sheet.text(right_mm + 1, bottom_mm - 0.3, "1 ms", Pen(6.5))

    def _span_uv(self) -> float:
        """Fits the decided levels. A barely begun one may be far noisier, and is cut off."""
        decided_uv: list[float] = []
        open_uv: list[float] = []
        for row in self._findings.rows:
            if row.traces:
                shown = self._shown(row.traces)
                drawn_uv = [trace_uv[shown] for trace_uv, _, _ in self._lines(row, row.traces)]
                spans_uv = open_uv if row.automatic.verdict == "inconclusive" else decided_uv
                spans_uv.append(float(np.ptp(drawn_uv)))
        least_uv = LEAST_SPAN_IN_SMALLEST_WAVES * NORMS[self._findings.run.profile].smallest_uv
        return max(least_uv, *(decided_uv or [float(np.median(open_uv or 0))]))

    def _lines(self, row: LevelRow, traces: AverageArrays) -> list[tuple[Floats, str, float]]:
        """Each with its colour and opacity."""
        colour = self._findings.colour
        lines = [(traces.a_uv, colour, 1.0), (traces.b_uv, colour, B_ALPHA)]
        if self._findings.shows_polarity(row) and traces.polarity_difference_uv is not None:
            lines.insert(0, (traces.polarity_difference_uv, MICROPHONIC, 1.0))
        return lines

    def _shown(self, traces: AverageArrays) -> slice:
        limits_ms = (self._start_ms - 1e-6, self._end_ms + 1e-6)
        return slice(*np.searchsorted(traces.times_ms, limits_ms))

    def _x_mm(self, time_ms: float) -> float:
        share = (time_ms - self._start_ms) / (self._end_ms - self._start_ms)
        return self._box.left + share * self._box.width

    def _rise_mm(self, trace_uv: Floats, traces: AverageArrays) -> Floats:
        """Above the row's middle, on which the mean's range is centred."""
        mean_uv = traces.mean_uv[self._shown(traces)]
        return (trace_uv - float(mean_uv.max() + mean_uv.min()) / 2) * self._mm_per_uv

    def _draw_time_axis(self) -> None:
        box, sheet = self._box, self._sheet
        for tick_ms in range(0, math.floor(self._end_ms) + 1, TICK_MS):
            x_mm = self._x_mm(tick_ms)
            sheet.plot((x_mm, x_mm), (box.top, box.bottom + 1), RULE, linewidth=0.3, zorder=1)
            sheet.text(x_mm, box.bottom + 2.8, str(tick_ms), Pen(6.5, align="center"))
        title = "ms after the sound reaches the ear"
        sheet.text(box.right, box.bottom + 6.2, title, Pen(6.5, GREY, align="right"))

    def _draw_traces(self, row: LevelRow, traces: AverageArrays, middle_mm: float) -> None:
        shown = self._shown(traces)
        x_mm = [self._x_mm(time_ms) for time_ms in traces.times_ms[shown]]
        for trace_uv, ink, alpha in self._lines(row, traces):
            rise_mm = self._rise_mm(trace_uv[shown], traces)
            rise_mm[np.abs(rise_mm) > self._reach_mm] = np.nan
            self._sheet.plot(x_mm, middle_mm - rise_mm, ink, alpha=alpha, linewidth=0.7)

    def _draw_marks(self, row: LevelRow, traces: AverageArrays, middle_mm: float) -> None:
        """The marks are the reviewed ones. One that the operator replaced is grey, with no name."""
        is_open = row.reviewed.verdict != "present"
        moved = [new for _, new in row.changed_waves.values()]
        marks: list[tuple[Wave | None, str, str]] = [
            *((old, "", GREY) for old, _ in row.changed_waves.values()),
            *(
                (
                    wave,
                    f"{name}?" if wave.doubt or is_open else name,
                    OPERATOR if wave in moved else INK,
                )
                for name, wave in row.reviewed.waves.items()
            ),
        ]
        top_mm = self._rise_mm(np.maximum(traces.a_uv, traces.b_uv), traces)
        size_pt = min(6.5, 0.9 * self._row_mm)
        for wave, name, ink in marks:
            if wave is None or not self._start_ms <= wave.latency_ms <= self._end_ms:
                continue
            rise_mm = float(np.interp(wave.latency_ms, traces.times_ms, top_mm))
            x_mm = self._x_mm(wave.latency_ms)
            y_mm = middle_mm - min(rise_mm, self._reach_mm) - 0.16 * size_pt
            marker, size = ("D", 0.5 * size_pt) if ink == OPERATOR else ("v", 0.45 * size_pt)
            self._sheet.plot([x_mm], [y_mm], ink, marker=marker, markersize=size, zorder=4)
            self._sheet.text(x_mm + 0.17 * size_pt, y_mm - 0.4, name, Pen(size_pt, ink))
