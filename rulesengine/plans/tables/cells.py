"""The filled cells of a table, each with its place."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from rulesengine.support.errors import PlanError
from rulesengine.support.notices import Notice

MAX_CELLS = 500_000
TOO_MANY_CELLS = f"it has more than {MAX_CELLS:,} cells. Save only the table, in a new file."
# Each language has its own: #REF!, #BEZUG!, #¿NOMBRE?, #N/A, #NV, and LibreOffice's Err:502.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/.' ]{0,24}[!?]|#\w/\w|#(?:NV|YOK|HIÁNYZIK|NEDOSTUPNÝ|[A-ZÍ]+_[A-Z_]+)"
    r"|(?:Err|Fehler|Erreur|Errore?|Fout|Błąd|Ошибка) ?: ?[57][0-9]{2}"
)


class TableError(PlanError):
    """A fault in a table. Whoever opened the file puts its name in front."""


class Percent(float):
    """A fraction that was written as a percentage."""


class Cell(NamedTuple):
    row: int  # from 1, as a spreadsheet counts
    column: int
    value: str | float

    @property
    def text(self) -> str:
        return self.value if isinstance(self.value, str) else f"{self.value:.15g}"

    @property
    def address(self) -> str:
        letters, rest = "", self.column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"

    @property
    def quoted(self) -> str:
        return f'"{self.text}"' if len(self.text) <= 40 else f'"{self.text[:37]}..."'

    def error(self, problem: str) -> TableError:
        return TableError(f"cell {self.address}: {problem}")


# The filled cells of one row by their column, or of one column by their row.
Line = dict[int, Cell]


class Sheet(NamedTuple):
    rows: list[Line]  # without the blank ones
    separator: str | None  # None in a workbook
    notices: tuple[Notice, ...] = ()  # from opening it
    name: str = ""
    hidden: frozenset[Cell] = frozenset()
    elsewhere: tuple[tuple[str, str], ...] = ()  # the place and text of words outside the sheet
    is_guessed: bool = False  # its letters may be those of another code page


def is_error(cell: Cell) -> bool:
    """Whether it shows a formula's failure. A comment such as "#check!" is not in capitals."""
    return bool(_ERROR.fullmatch(cell.text)) and (cell.text.isupper() or cell.text[0] != "#")


def refuse_errors(cells: Iterable[Cell]) -> None:
    for cell in filter(is_error, cells):
        raise cell.error(
            f"{cell.quoted} is a formula's error, so a year or an amount may be lost. "
            "Repair the formula, and save the table again."
        )


def filled(row: int, values: Iterable[str | float | None]) -> Line:
    trimmed = (" ".join(each.split()) if isinstance(each, str) else each for each in values)
    return {
        column: Cell(row, column, value)
        for column, value in enumerate(trimmed, 1)
        if value is not None and value != ""
    }


def first(line: Line) -> Cell:
    return next(iter(line.values()))


def columns_of(rows: Iterable[Line]) -> list[Line]:
    columns: dict[int, Line] = {}
    for row in rows:
        for cell in row.values():
            columns.setdefault(cell.column, {})[cell.row] = cell
    return [columns[position] for position in sorted(columns)]
