"""An exam on one page that can be filed: the audiogram, the thresholds and every doubt."""

from collections.abc import Iterator, Sequence

from abrd.engine.outcome import INTERRUPTED
from abrd.formats.export.job import is_simulated
from abrd.report import wording
from abrd.report.findings import EAR_COLOURS, Findings
from abrd.report.growth_plot import draw_growth_plot
from abrd.report.lettering import at_most, wrap
from abrd.report.page import FOOTER_MM, HEADING, WIDTH_MM, draw_banner, draw_heading
from abrd.report.series_panel import WARNING
from abrd.report.sheet import GREY, INK, LEFT_MM, OPERATOR, RIGHT_MM, Box, Pen, Sheet
from abrd.report.summary import Line, Summary
from abrd.report.threshold_plot import draw_audiogram
from abrd_protocol.model import EARS
from abrd_protocol.results import Result
from abrd_protocol.words import (
    describe_exposure,
    describe_progress,
    describe_sound,
    describe_span,
    sentence,
)

PLOTS_MM, GAP_MM, TITLES_MM, TOP_MM = (92.0, 74.0, 56.0), 3.0, 22.0, 15.0
WRITING_MM = 7.0
SIZES_PT = (8.5, 7.5, 6.5)
# Left edges of the columns, in mm from the margin.
EAR_MM, SOUND_MM, LEVEL_MM, EHL_MM, STATE_MM, DOUBTS_MM = 0.0, 11.0, 55.0, 80.0, 105.0, 130.0
KEY = (
    "\N{WHITE CIRCLE} right, by air    \N{MULTIPLICATION SIGN} left, by air    "
    "\N{WHITE UP-POINTING TRIANGLE} \N{WHITE SQUARE} masked    [ ] by bone    "
    "A bar: the threshold lies within it    An arrow: it lies that way    ? unproven"
    "    Pale: unfinished"
)


def draw_front(tracks: Sequence[Findings]) -> list[Sheet]:
    """One sheet, with smaller type if need be. More follow only if doubts would be lost."""
    summary = Summary(tracks)
    for plots_mm, size_pt in ((mm, pt) for mm in PLOTS_MM for pt in SIZES_PT):
        if len(sheets := _Front(summary, plots_mm, Pen(size_pt)).sheets) == 1:
            break
    return sheets


class _Front:
    def __init__(self, summary: Summary, plots_mm: float, pen: Pen) -> None:
        self._summary, self._first, self._pen = summary, summary.tracks[0], pen
        self.sheets = [Sheet()]
        self._draw_head()
        if any(line.findings.run.mode != "screen" for line in summary.lines):
            self._draw_plots(plots_mm)
        self._draw_table()
        doubts = (f"{n}. {each.title}. {each.text}" for n, each in enumerate(summary.doubts, 1))
        self._draw_section("Findings", summary.findings())
        self._draw_section("Doubts", list(doubts), WARNING)
        self._draw_section("Not tested", summary.not_tested())
        self._draw_section("To dB eHL", summary.corrections())
        self._draw_section("Remarks", summary.remarks())
        self._draw_section("Method", list(_method(summary)), GREY)
        self._draw_signing()

    def _draw_head(self) -> None:
        sheet, first = self.sheets[0], self._first
        (name,) = at_most(wrap(first.header.settings.battery or "", 60, 15, bold=True), 1)
        self._top_mm = draw_heading(sheet, first.run, name, INK)
        if is_simulated(first.header):
            self._top_mm = draw_banner(sheet, self._top_mm, wording.SIMULATED, "#ffe9a8")
        results = [each.reviewed for each in self._summary.tracks]
        if any(result.cut_short for result in results):
            reasons = (r.reason for r in results if r.levels and r.ending in INTERRUPTED)
            progress = describe_progress(result.ending for result in results)
            text = " ".join(map(sentence, dict.fromkeys(("INCOMPLETE", *reasons, progress))))
            self._top_mm = draw_banner(sheet, self._top_mm, text, "#ffd5c2")

    def _draw_plots(self, height_mm: float) -> None:
        sheet, top_mm = self.sheets[0], self._top_mm + 7
        tested = [line.findings for line in self._summary.lines]
        results = _to_plot([each.reviewed for each in tested])
        bottom_mm, middle_mm = top_mm + height_mm - 12, (LEFT_MM + RIGHT_MM) / 2
        left, right = (
            Box(LEFT_MM, top_mm, middle_mm - 9, bottom_mm),
            Box(middle_mm + 3, top_mm, RIGHT_MM - 6, bottom_mm),
        )
        if self._first.run.profile == "mouse":
            draw_audiogram(sheet, left, results)
            sheet.text(right.left, top_mm + 0.5, "Wave I, peak to trough", Pen(7))
            plot = Box(right.left + 9, top_mm + 4, RIGHT_MM, bottom_mm - 8)
            draw_growth_plot(sheet.axes(plot), tested)
        else:
            for ear, box in zip(EARS, (left, right), strict=True):
                pen = Pen(10, EAR_COLOURS[ear], bold=True, align="right")
                sheet.text(box.right, top_mm - 0.5, f"{ear.capitalize()} ear", pen)
                draw_audiogram(sheet, box, results, only=ear)
        sheet.text(LEFT_MM, bottom_mm + 0.5, KEY, Pen(6.5, GREY))
        self._top_mm += height_mm

    def _draw_table(self) -> None:
        runs = [line.findings.run for line in self._summary.lines]
        if not runs:
            return
        titles = {
            EAR_MM: "Ear",
            SOUND_MM: "Stimulus",
            LEVEL_MM: self._first.unit,
            EHL_MM: "dB eHL" * any(run.correction for run in runs),
            DOUBTS_MM: "Doubts",
        }
        for x_mm, title in titles.items():
            self.sheets[-1].text(LEFT_MM + x_mm, self._top_mm + 2, title, HEADING)
        self._top_mm += 4.5
        self.sheets[-1].rule(self._top_mm)
        for line in self._summary.lines:
            self._draw_line(line)
        self._top_mm += GAP_MM

    def _draw_line(self, line: Line) -> None:
        run, result, pen = line.findings.run, line.findings.reviewed, self._pen
        doubts = ", ".join(f"{title} ({number})" for number, title in line.doubts)
        estimate = describe_span(result.threshold_ehl) if result.threshold_ehl else ""
        measured = describe_span(result.threshold) or "not known"
        if run.mode == "screen":
            level_db = line.findings.settings.plan.levels_db[0]
            measured, estimate = f"{result.screening or 'no result'} at {level_db:g}", ""
        mark = " ?" * result.threshold.unproven
        is_reviewed = any(change.verdict for change in line.findings.changes)
        figure = pen._replace(colour=OPERATOR if is_reviewed else INK, bold=True)
        states = "normal" * result.is_normal, "masked" * run.masking
        cells = (
            (EAR_MM, SOUND_MM, run.ear.capitalize(), pen._replace(colour=line.findings.colour)),
            (SOUND_MM, LEVEL_MM, describe_sound(run), pen),
            (LEVEL_MM, EHL_MM, measured + mark, figure),
            (EHL_MM, STATE_MM, estimate and estimate + mark, figure),
            (STATE_MM, DOUBTS_MM, ", ".join(filter(None, states)), Pen(pen.size_pt - 0.5, GREY)),
            (DOUBTS_MM, WIDTH_MM, doubts, Pen(pen.size_pt - 0.5, WARNING)),
        )
        wrapped = [wrap(text, end - x - 1, own.size_pt, own.bold) for x, end, text, own in cells]
        height_mm = max(map(len, wrapped)) * pen.line_mm + 0.8
        sheet = self._room_for(height_mm)
        for (x_mm, _, _, own), lines in zip(cells, wrapped, strict=True):
            sheet.lines(LEFT_MM + x_mm, self._top_mm + 0.4, lines, own)
        self._top_mm += height_mm
        sheet.rule(self._top_mm)

    def _draw_section(self, title: str, notes: list[str], colour: str = INK) -> None:
        pen = Pen(self._pen.size_pt - 0.5, colour)
        lines = [line for note in notes for line in wrap(note, WIDTH_MM - TITLES_MM, pen.size_pt)]
        for number, line in enumerate(lines):
            sheet = self._room_for(pen.line_mm)
            sheet.lines(LEFT_MM, self._top_mm, [title] * (not number), Pen(pen.size_pt, bold=True))
            self._top_mm = sheet.lines(LEFT_MM + TITLES_MM, self._top_mm, [line], pen)
        self._top_mm += 1.5 * bool(lines)

    def _draw_signing(self) -> None:
        """Lines for the tester to write on."""
        sheet, pen = self._room_for(3 * WRITING_MM), Pen(self._pen.size_pt, bold=True)
        for titles in (["Conclusion"], [""], ["Signature", "Date"]):
            self._top_mm += WRITING_MM
            for x_mm, title in zip((0.0, DOUBTS_MM), titles, strict=False):
                sheet.text(LEFT_MM + x_mm, self._top_mm - 2, title, pen)
            sheet.rule(self._top_mm)

    def _room_for(self, height_mm: float) -> Sheet:
        if self._top_mm + height_mm > FOOTER_MM - 1:
            self.sheets.append(Sheet())
            self._top_mm = TOP_MM
        return self.sheets[-1]


def _to_plot(results: list[Result]) -> list[Result]:
    """In dB eHL if all can be. A difference in rate must not break an ear's line."""
    in_ehl = all(result.threshold_ehl for result in results)
    labels: dict[str, object] = {"rate_hz": None} | ({"level_unit": "eHL"} if in_ehl else {})
    return [
        result.model_copy(
            update={
                "threshold": result.threshold_ehl if in_ehl else result.threshold,
                "series": result.series.model_copy(update=labels),
            }
        )
        for result in results
    ]


def _method(summary: Summary) -> Iterator[str]:
    first = summary.tracks[0]
    runs = [line.findings.run for line in summary.lines] or [first.run]
    sources = dict.fromkeys(wording.TRANSDUCERS.get(r.transducer, r.transducer) for r in runs)
    rules = dict.fromkeys(
        wording.RULES[line.findings.settings.criteria.rule] for line in summary.lines
    )
    yield sentence("; ".join((f"{first.run.profile} profile", *sources, *rules)))
    yield (
        "=40: a response at 40, and none at most 10 dB below. ≤40: a response at 40, so the "
        "threshold may be lower. >85: no response at 85."
    )
    if exposure := first.automatic.exposure:
        yield f"Exposure: {describe_exposure(exposure)}."
