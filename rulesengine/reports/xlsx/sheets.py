"""Cells and their styles. Text is always written as text, so that a name cannot be a formula."""

import functools
from collections.abc import Sequence
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell

from rulesengine.compiler import types
from rulesengine.compiler.types import Type
from rulesengine.reports.formats import printable
from rulesengine.runtime.spreadsheet import UNLIMITED

_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "bottom": 1, "bg_color": "#F2F2F2"},
    "strong": {"bold": True},
    "note": {"font_color": "#666666"},
    "alert": {"font_color": "#B00020"},
    "live": {"font_color": "#0000FF", "bg_color": "#FFF9DB"},
    "fixed": {"font_color": "#666666", "bg_color": "#E7E7E7", "align": "right"},
}
_NUMBER_FORMATS = {types.MONEY: "#,##0.00", types.RATE: "0.00##%"}
_LONGEST_TEXT = 32_000


class Book:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self.style = functools.cache(self._new_style)

    def sheet(self, name: str, widths: Sequence[int]) -> "Sheet":
        """The last width is that of all further columns."""
        worksheet = self._workbook.add_worksheet(name)
        for column, width in enumerate(widths):
            worksheet.set_column(column, column if widths[column + 1 :] else 16_383, width)
        return Sheet(self, worksheet)

    def _new_style(self, name: str, kind: Type | None) -> Any:
        number = {"num_format": _NUMBER_FORMATS[kind]} if kind in _NUMBER_FORMATS else {}
        return self._workbook.add_format(_STYLES[name] | number)


class Sheet:
    """A worksheet that is written row by row."""

    def __init__(self, book: Book, worksheet: Any) -> None:
        self.row = -1
        self._book, self._worksheet = book, worksheet

    def line(self, *cells: object, style: str = "plain") -> int:
        """Starts the next row with these cells, and returns its number."""
        self.row += 1
        for column, cell in enumerate(cells):
            self.put(column, cell, style)
        return self.row

    def put(
        self, column: int, value: object, style: str = "plain", kind: Type | None = None
    ) -> None:
        place, look = (self.row, column), self._book.style(style, kind)
        if isinstance(value, bool):
            self._worksheet.write_boolean(*place, value, look)
        elif isinstance(value, int | float) and abs(value) < float("inf"):
            self._worksheet.write_number(*place, value, look)
        elif value is None or value == "":
            self._worksheet.write_blank(*place, None, look)
        else:
            self._worksheet.write_string(*place, printable(str(value))[:_LONGEST_TEXT], look)

    def formula(
        self,
        column: int,
        formula: str,
        value: float | str,
        style: str = "plain",
        kind: Type | None = None,
    ) -> None:
        """A cell with a formula. `value` is what a viewer shows that does not calculate."""
        if isinstance(value, str):
            value = printable(value)
        else:
            value = "#N/A" if value != value else max(-UNLIMITED, min(value, UNLIMITED))
        look = self._book.style(style, kind)
        self._worksheet.write_formula(self.row, column, formula, look, value)

    def freeze(self, columns: int) -> None:
        """Keeps the rows so far, and so many columns, in view."""
        self._worksheet.freeze_panes(self.row + 1, columns)

    def address(self, row: int, column: int, *, from_elsewhere: bool = True) -> str:
        cell: str = xl_rowcol_to_cell(row, column)
        return f"'{self._worksheet.name}'!{cell}" if from_elsewhere else cell
