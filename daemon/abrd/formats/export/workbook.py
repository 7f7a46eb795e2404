"""The tables of results as one Excel workbook, in which text stays text."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    import xlsxwriter

Cell = str | float | None
MAX_ROWS = 1_048_576  # of a sheet, in Excel


class Sheet:
    """One table. Rows that Excel has no room for go on in `NAME 2`, `NAME 3` and so on."""

    def __init__(self, book: "xlsxwriter.Workbook", name: str, columns: Sequence[str]) -> None:
        self._book, self._name, self._columns, self._parts = book, name, columns, 0
        self._begin()

    def write(self, cells: Sequence[Cell]) -> None:
        if self._row == MAX_ROWS:
            self._begin()
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                self._write_text(column, cell.encode(errors="replace").decode())
            elif isinstance(cell, bool):
                self._sheet.write_boolean(self._row, column, cell)
            elif cell is not None:
                number = float(f"{cell:.6g}") if isinstance(cell, float) else cell
                self._sheet.write_number(self._row, column, number)
        self._row += 1

    def _write_text(self, column: int, text: str) -> None:
        if text.startswith("<r>"):  # XlsxWriter would take it for its own markup
            self._sheet.write_rich_string(self._row, column, text[0], text[1], text[2:])
        elif text:
            self._sheet.write_string(self._row, column, text)

    def _begin(self) -> None:
        self._parts, self._row = self._parts + 1, 1
        number = f" {self._parts}" if self._parts > 1 else ""
        self._sheet = self._book.add_worksheet(self._name + number)
        self._sheet.freeze_panes(1, 2)
        for column, title in enumerate(self._columns):
            self._sheet.set_column(column, column, max(len(title) + 2, 12))
        self._sheet.write_row(0, 0, self._columns, self._book.add_format({"bold": True}))


@contextmanager
def workbook(file: BinaryIO, columns: Mapping[str, Sequence[str]]) -> Iterator[dict[str, Sheet]]:
    """A sheet for each table that `columns` names. Rows wait on the disk, not in memory."""
    import xlsxwriter  # most commands write no workbook

    with tempfile.TemporaryDirectory(prefix="abrd-") as scratch:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch})
        try:
            yield {name: Sheet(book, name, titles) for name, titles in columns.items()}
        finally:
            try:
                book.close()
            except xlsxwriter.exceptions.FileCreateError as error:
                raise error.args[0] from None  # the system's own error, which names the cause
