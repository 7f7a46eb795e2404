"""A subject's audiogram: each series' threshold against its stimulus."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from abrd.formats.choosing import without
from abrd.formats.text.labels import describe_test, level_unit_of
from abrd.report.lettering import at_most, width_mm, wrap
from abrd.report.series_panel import colour_of
from abrd.report.sheet import GREY, RULE, Box, Pen, Sheet
from abrd_protocol.model import Ear
from abrd_protocol.results import Result, Series

EAR_MARKERS = {"right": "o", "left": "x", None: "s"}
MASKED_MARKERS = {"right": "^", "left": "s", None: "s"}
EAR_SHIFTS_MM = {"right": -0.7, "left": 0.7, None: 0.0}  # so that equal thresholds both show
BONE_SIGNS = {"right": ("[", -2.2), "left": ("]", 2.2)}  # with their shifts in mm
LINE_STYLES = ("-", "--", ":", "-.")
LEAST_RANGE_DB, STEP_DB, ARROW_MM = (0, 80), 20, 3.5
AXIS_MM, NAME_MM = 8.0, 14.0
PALE = "60"
"""The opacity that is added to the colour of a threshold whose search was cut short."""


def draw_audiogram(
    sheet: Sheet, box: Box, results: Sequence[Result], only: Ear | None = None
) -> None:
    """Louder is down for people, as clinics draw it, and up for mice, as laboratories do.

    With `only` one ear, the axes still fit both.
    """
    plot = _Plot(
        sheet, Box(box.left + AXIS_MM, box.top + 4, box.right, box.bottom - AXIS_MM), results
    )
    plot.draw_axes()
    curves: dict[Series, list[Result]] = defaultdict(list)
    for result in results:
        if result.threshold.level_db is not None and only in (None, result.series.ear):
            curves[without(result.series, ["stimulus"])].append(result)
    drawn: dict[str | None, int] = defaultdict(int)
    for key, curve in curves.items():
        ear = key.ear
        plot.draw_curve(curve, LINE_STYLES[drawn[ear] % len(LINE_STYLES)], _name(key, curves))
        drawn[ear] += 1


def _name(curve: Series, curves: Iterable[Series]) -> str:
    """What tells it from the same ear's other curves."""
    others = [other for other in curves if other.ear == curve.ear]
    shared = [name for name, value in curve if all(getattr(o, name) == value for o in others)]
    return describe_test(without(curve, shared))


class _Plot:
    def __init__(self, sheet: Sheet, box: Box, results: Sequence[Result]) -> None:
        self._sheet, self._box = sheet, box
        self._louder_up = results[0].series.profile == "mouse"
        self._units = sorted({level_unit_of(result) for result in results})
        ends_db = (db for r in results for db in (r.threshold.level_db, r.threshold.lower_db))
        found_db = [db for db in ends_db if db is not None]
        self._low_db = STEP_DB * math.floor(min([LEAST_RANGE_DB[0], *found_db]) / STEP_DB)
        self._high_db = STEP_DB * math.ceil((max([LEAST_RANGE_DB[1], *found_db]) + 5) / STEP_DB)
        self._words = sorted(
            {r.series.stimulus or "" for r in results if not r.series.frequency_hz}
        )
        self._tones_hz = sorted({r.series.frequency_hz for r in results if r.series.frequency_hz})
        self._slot_mm = box.width / (len(self._words) + len(self._tones_hz))

    def draw_axes(self) -> None:
        sheet, box = self._sheet, self._box
        for level_db in range(self._low_db, self._high_db + 1, STEP_DB):
            sheet.rule(self._y_mm(level_db), box.left, box.right)
            sheet.text(box.left - 1, self._y_mm(level_db), str(level_db), Pen(6.5, align="right"))
        sheet.text(
            box.left - AXIS_MM, box.top - 3.5, f"Threshold, {' or '.join(self._units)}", Pen(7)
        )
        ticks = [(self._x_mm(word, None), word or "not stated") for word in self._words]
        ticks += [(self._x_mm("", hz), f"{hz / 1000:.3g}") for hz in self._tones_hz]
        free_mm = [-math.inf, -math.inf]  # crowded labels take a second line
        for x_mm, label in ticks:
            sheet.plot((x_mm, x_mm), (box.top, box.bottom), RULE, linewidth=0.3, zorder=1)
            (text,) = at_most(wrap(label, max(self._slot_mm, 8), 6.5), 1)
            half_mm = width_mm(text, 6.5) / 2 + 0.4
            if (
                line := next((at for at in (0, 1) if x_mm - half_mm >= free_mm[at]), None)
            ) is not None:
                sheet.text(x_mm, box.bottom + 2.5 + 2.6 * line, text, Pen(6.5, align="center"))
                free_mm[line] = x_mm + half_mm
        if self._tones_hz:
            sheet.text(box.right + 1, box.bottom + 2.5, "kHz", Pen(6.5, GREY))

    def draw_curve(self, results: Sequence[Result], line_style: str, name: str) -> None:
        """Only finished tones with a response are joined. An arrow points to the threshold."""
        ear, strong = results[0].series.ear, colour_of(results[0])
        line: list[tuple[float, float]] = []
        for result in sorted(results, key=lambda result: result.series.frequency_hz or 0):
            series, threshold = result.series, result.threshold
            colour = strong + PALE if result.cut_short else strong
            by_bone = BONE_SIGNS[ear] if ear and series.route == "bone" else None
            x_mm = self._x_mm(series.stimulus or "", series.frequency_hz)
            x_mm += by_bone[1] if by_bone else EAR_SHIFTS_MM[ear]
            y_mm = self._y_mm(threshold.level_db or 0)
            style = {"markersize": 5, "markerfacecolor": "none", "zorder": 4}
            if by_bone:
                self._sheet.text(x_mm, y_mm - 0.3, by_bone[0], Pen(9, colour, True, "center"))
            else:
                markers = MASKED_MARKERS if result.run and result.run.masking else EAR_MARKERS
                self._sheet.plot([x_mm], [y_mm], colour, marker=markers[ear], **style)
            if threshold.unproven:
                aside_mm = math.copysign(2, by_bone[1]) if by_bone else 2.5
                below_mm = -2 if by_bone else 2
                self._sheet.text(
                    x_mm + aside_mm, y_mm + below_mm, "?", Pen(9, colour, True, "center")
                )
            if threshold.lower_db is not None and threshold.upper_db is not None:
                bar = {"linewidth": 3.5, "alpha": 0.22, "solid_capstyle": "butt"}
                self._sheet.plot([x_mm] * 2, (y_mm, self._y_mm(threshold.lower_db)), colour, **bar)
            else:
                up = (threshold.relation == ">") == self._louder_up
                self._draw_arrow(x_mm, y_mm, -1 if up else 1, colour)
            if series.frequency_hz:
                is_open = threshold.relation == ">" or result.cut_short
                line.append((x_mm, math.nan if is_open else y_mm))
        (label,) = at_most(wrap(name, NAME_MM, 5.5), 1)
        self._sheet.text(x_mm + 1.8, y_mm, label, Pen(5.5, strong))
        if line:
            x_line, y_line = zip(*line, strict=True)
            self._sheet.plot(x_line, y_line, strong, linewidth=0.9, linestyle=line_style)

    def _draw_arrow(self, x_mm: float, y_mm: float, down: int, colour: str) -> None:
        tip_mm = y_mm + down * ARROW_MM
        barb_mm = tip_mm - down
        x = (x_mm, x_mm, x_mm - 0.7, x_mm, x_mm + 0.7)
        self._sheet.plot(x, (y_mm + down, tip_mm, barb_mm, tip_mm, barb_mm), colour, linewidth=0.8)

    def _x_mm(self, word: str, frequency_hz: float | None) -> float:
        if not frequency_hz:
            slot = float(self._words.index(word))
        else:
            lowest_hz, octaves = (
                self._tones_hz[0],
                math.log2(self._tones_hz[-1] / self._tones_hz[0]),
            )
            share = math.log2(frequency_hz / lowest_hz) / octaves if octaves else 0
            slot = len(self._words) + share * (len(self._tones_hz) - 1)
        return self._box.left + (slot + 0.5) * self._slot_mm

    def _y_mm(self, level_db: float) -> float:
        share = (level_db - self._low_db) / (self._high_db - self._low_db)
        return self._box.top + (1 - share if self._louder_up else share) * self._box.height
