"""A PDF of analysed series: for each subject the audiogram, then every waterfall."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import BinaryIO

import matplotlib.style
from matplotlib.backends.backend_pdf import PdfPages

from abrd.formats.averages.series import AnalysedSeries
from abrd.formats.text.labels import describe_test
from abrd.report.document import STYLE
from abrd.report.lettering import at_most, width_mm, wrap
from abrd.report.page import FOOTER_MM
from abrd.report.series_panel import WARNING, WAVES, colour_of, draw_series, threshold_text
from abrd.report.sheet import GREY, LEFT_MM, RIGHT_MM, Box, Pen, Sheet
from abrd.report.threshold_plot import draw_audiogram
from abrd.report.wording import DISCLAIMER
from abrd_protocol.results import Result

COLUMNS, ROWS, GAP_MM = 3, 2, 5.0
TOP_MM, SUMMARY_MM, BOTTOM_MM = 24.0, 58.0, 277.0
LIST_LEFT_MM = 106.0
MOST_SERIES = 24  # beside one audiogram; a subject with more gets another
KEY = (
    "+ present    \N{MINUS SIGN} absent    ? inconclusive    Shaded: the lowest response    Waves:"
)
AUDIOGRAM_KEY = (
    "\N{WHITE CIRCLE} right   \N{MULTIPLICATION SIGN} left   \N{WHITE SQUARE} ear not stated   "
    "An arrow: the threshold lies that way"
)


class CohortReport:
    """Holds one subject's series at a time, so they must come together."""

    def __init__(self, pdf: PdfPages) -> None:
        self._pdf, self._pages = pdf, 0
        self._held: list[AnalysedSeries] = []
        self._credit = f"{DISCLAIMER} Analysed with abrd {version('abrd')}."

    def add(self, analysed: AnalysedSeries) -> None:
        if self._held:
            ours, theirs = self._held[0].result.series, analysed.result.series
            same = (ours.subject, ours.profile) == (theirs.subject, theirs.profile)
            if not same or len(self._held) == MOST_SERIES:
                self.finish_subject()
        self._held.append(analysed)

    def finish_subject(self) -> None:
        held, self._held = self._held, []
        results = [analysed.result for analysed in held]
        for first in range(0, len(held), COLUMNS * ROWS):
            sheet, top_mm = Sheet(), TOP_MM
            _draw_title(sheet, results[0], continued=first > 0)
            if first == 0:
                _draw_summary(sheet, results)
                top_mm += SUMMARY_MM + GAP_MM
            shown = held[first : first + COLUMNS * ROWS]
            columns = min(COLUMNS, max(2, len(held)))
            for analysed, box in zip(shown, _boxes(top_mm, len(shown), columns), strict=True):
                draw_series(sheet, box, analysed)
            self._pages += 1
            self._draw_footer(sheet)
            sheet.figure.savefig(self._pdf, format="pdf")  # type: ignore[arg-type]

    def _draw_footer(self, sheet: Sheet) -> None:
        y_mm, pen = FOOTER_MM - 2.5, Pen(6.5, GREY)
        sheet.text(LEFT_MM, y_mm, KEY, pen)
        x_mm = LEFT_MM + width_mm(KEY, pen.size_pt) + 3
        for _, name, marker, colour in WAVES:
            sheet.plot([x_mm], [y_mm], colour, marker=marker, markersize=3, markeredgewidth=0)
            sheet.text(x_mm + 1.3, y_mm, name, pen)
            x_mm += 7
        sheet.rule(FOOTER_MM)
        sheet.text(LEFT_MM, FOOTER_MM + 2.8, self._credit, Pen(7))
        sheet.text(RIGHT_MM, FOOTER_MM + 2.8, f"Page {self._pages}", Pen(7, align="right"))


@contextmanager
def cohort_report(file: BinaryIO) -> Iterator[CohortReport]:
    metadata = {"Title": "Auditory brainstem responses", "Creator": "abrd"}
    with matplotlib.style.context(["default", STYLE]), PdfPages(file, metadata=metadata) as pdf:
        report = CohortReport(pdf)
        yield report
        report.finish_subject()


def _boxes(top_mm: float, count: int, columns: int) -> Iterator[Box]:
    rows = 1 if columns < COLUMNS else max(math.ceil(count / columns), 1.5)
    across_mm = (RIGHT_MM - LEFT_MM + GAP_MM) / columns
    down_mm = (BOTTOM_MM - top_mm + GAP_MM) / rows
    for index in range(count):
        left_mm, upper_mm = (
            LEFT_MM + index % columns * across_mm,
            top_mm + index // columns * down_mm,
        )
        yield Box(left_mm, upper_mm, left_mm + across_mm - GAP_MM, upper_mm + down_mm - GAP_MM)


def _draw_title(sheet: Sheet, result: Result, *, continued: bool) -> None:
    subject = f"Subject {result.series.subject}" if result.series.subject else "Subject not stated"
    (title,) = at_most(wrap(subject + ", continued" * continued, 125, 13, bold=True), 1)
    sheet.text(LEFT_MM, 15, title, Pen(13, bold=True))
    profile = f"Automatic analysis, {result.series.profile} profile"
    sheet.text(RIGHT_MM, 15, profile, Pen(7.5, GREY, align="right"))
    sheet.rule(19.5)


def _draw_summary(sheet: Sheet, results: Sequence[Result]) -> None:
    bottom_mm = TOP_MM + SUMMARY_MM
    draw_audiogram(sheet, Box(LEFT_MM, TOP_MM, LIST_LEFT_MM - 8, bottom_mm - 2), results)
    sheet.text(LEFT_MM, bottom_mm - 1, AUDIOGRAM_KEY, Pen(5.5, GREY))
    pen = Pen(min(7.5, SUMMARY_MM / len(results) / Pen(1).line_mm))
    for index, result in enumerate(results):
        y_mm, threshold = TOP_MM + (index + 0.3) * pen.line_mm, threshold_text(result)
        room_mm = RIGHT_MM - LIST_LEFT_MM - width_mm(threshold, pen.size_pt) - 6
        (test,) = at_most(wrap(describe_test(result.series) or "Series", room_mm, pen.size_pt), 1)
        sheet.text(LIST_LEFT_MM, y_mm, test, pen._replace(colour=colour_of(result)))
        sheet.text(RIGHT_MM - 3, y_mm, threshold, pen._replace(align="right"))
        if result.warnings:
            sheet.text(RIGHT_MM - 1.5, y_mm, "!", pen._replace(colour=WARNING, bold=True))
    sheet.rule(bottom_mm + GAP_MM / 2)
