"""An A4 page to draw on, in millimetres from its top left corner."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from abrd.report.lettering import MM_PER_POINT, drawable, font_for

WIDTH_MM, HEIGHT_MM, MM_PER_INCH = 210.0, 297.0, 25.4
LEFT_MM, RIGHT_MM = 14.0, 196.0
LINE_SPACING = 1.35
INK, GREY, RULE, OPERATOR = "#1a1a1a", "#5f6368", "#d0d3d7", "#00796b"


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top


class Pen(NamedTuple):
    size_pt: float = 7.5
    colour: str = INK
    bold: bool = False
    align: str = "left"

    @property
    def line_mm(self) -> float:
        return self.size_pt * MM_PER_POINT * LINE_SPACING


class Sheet:
    def __init__(self) -> None:
        self.figure = Figure(figsize=(WIDTH_MM / MM_PER_INCH, HEIGHT_MM / MM_PER_INCH))
        self._paper = self.figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH_MM), ylim=(HEIGHT_MM, 0))
        self._paper.set_axis_off()

    def text(self, x_mm: float, y_mm: float, text: str, pen: Pen) -> None:
        """`y_mm` is the middle of the capitals."""
        text = drawable(text)
        self._paper.text(
            x_mm,
            y_mm + 0.36 * pen.size_pt * MM_PER_POINT,
            text,
            fontproperties=font_for(text, pen.size_pt, pen.bold),
            color=pen.colour,
            horizontalalignment=pen.align,
        )

    def lines(self, x_mm: float, top_mm: float, lines: Iterable[str], pen: Pen) -> float:
        """Gives the bottom of the last line."""
        for line in lines:
            self.text(x_mm, top_mm + pen.line_mm / 2, line, pen)
            top_mm += pen.line_mm
        return top_mm

    def plot(self, x_mm: ArrayLike, y_mm: ArrayLike, colour: str, **style: Any) -> None:
        self._paper.plot(x_mm, y_mm, color=colour, **{"linewidth": 0.5, **style})

    def rule(self, y_mm: float, left_mm: float = LEFT_MM, right_mm: float = RIGHT_MM) -> None:
        self.plot((left_mm, right_mm), (y_mm, y_mm), RULE, zorder=1)

    def fill(self, box: Box, colour: str) -> None:
        self._paper.add_patch(
            Rectangle((box.left, box.top), box.width, box.height, facecolor=colour, zorder=0)
        )

    def axes(self, box: Box) -> Axes:
        corner = (box.left / WIDTH_MM, 1 - box.bottom / HEIGHT_MM)
        return self.figure.add_axes((*corner, box.width / WIDTH_MM, box.height / HEIGHT_MM))
