"""Warnings, the operator's changes and the reasons for doubt, in the room that the page has."""

from itertools import product

from abrd.report import wording
from abrd.report.findings import Findings
from abrd.report.lettering import at_most, wrap
from abrd.report.sheet import GREY, INK, OPERATOR, Pen, Sheet
from abrd_protocol.marks import doubts_of

TITLES_MM = 21.0
SIZES_PT = (7, 6)
LINES_A_NOTE = (12, 2, 1)


class Notes:
    """Smaller type is tried first, then shorter notes. Warnings come first, and stay whole."""

    def __init__(self, findings: Findings, width_mm: float, room_mm: float) -> None:
        self._findings, self._width_mm = findings, width_mm - TITLES_MM
        for most_lines, size_pt in product(LINES_A_NOTE, SIZES_PT):
            self._pen = Pen(size_pt)
            self._lines = self._wrapped(most_lines)
            if self.height_mm <= room_mm:
                return
        kept = max(1, int(room_mm / self._pen.line_mm) - 1)
        more = f"{len(self._lines) - kept} more lines do not fit; see the recording and its review."
        self._lines[kept:] = [("", more, GREY)]

    @property
    def height_mm(self) -> float:
        return len(self._lines) * self._pen.line_mm

    def draw(self, sheet: Sheet, left_mm: float, top_mm: float) -> None:
        for title, line, colour in self._lines:
            pen = self._pen._replace(colour=colour)
            sheet.lines(left_mm, top_mm, [title], pen._replace(bold=True))
            top_mm = sheet.lines(left_mm + TITLES_MM, top_mm, [line], pen)

    def _wrapped(self, most_lines: int) -> list[tuple[str, str, str]]:
        sections = (
            ("Warnings", wording.warnings(self._findings) or ["None."], INK, LINES_A_NOTE[0]),
            ("Waves", doubts_of(self._findings.reviewed.levels), INK, most_lines),
            ("Operator", wording.changes(self._findings), OPERATOR, most_lines),
            ("Inconclusive", wording.doubts(self._findings), INK, most_lines),
        )
        wrapped = []
        for title, notes, colour, limit in sections:
            lines = [
                line
                for note in notes
                for line in at_most(wrap(note, self._width_mm, self._pen.size_pt), limit)
            ]
            wrapped += [("" if at else title, line, colour) for at, line in enumerate(lines)]
        return wrapped
