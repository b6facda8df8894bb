"""Opens a CSV file or a workbook as rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rulesengine.plans import files_read
from rulesengine.plans.suffixes import TABLE_SUFFIXES
from rulesengine.plans.tables import numerals
from rulesengine.plans.tables.cells import (
    MAX_CELLS,
    TOO_MANY_CELLS,
    Line,
    Sheet,
    TableError,
    filled,
    first,
)
from rulesengine.support import wording
from rulesengine.support.errors import PlanError
from rulesengine.support.files import read_with_notices

MAX_TABLE_BYTES = 10_000_000

_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;|\t])"?(?=\n)', re.IGNORECASE)
_SAMPLE_CHARACTERS = 20_000
_END = "\0"  # no text file holds it


@contextmanager
def opened(path: Path, sheet: str | None) -> Iterator[Sheet]:
    """The file's table. Faults that are found in it meanwhile get the file's name."""
    files_read.note(path)
    try:
        yield _read(path, sheet)
    except TableError as error:
        raise PlanError(f"{path}: {error}") from None


def _read(path: Path, name: str | None) -> Sheet:
    if path.suffix.lower() not in TABLE_SUFFIXES:
        suffixes = wording.series(TABLE_SUFFIXES, "or")
        raise TableError(f"cannot tell the table's format. Save it as {suffixes}.")
    if path.suffix.lower() == ".xlsx":
        from rulesengine.plans.tables.workbook import read_workbook

        sheet = read_workbook(path, name)
    elif name is not None:
        raise TableError("only a workbook has sheets. Leave out `sheet`.")
    else:
        text, guesses = read_with_notices(path, PlanError, MAX_TABLE_BYTES)
        sheet = _read_separated(text)._replace(notices=tuple(guesses), is_guessed=bool(guesses))
    if not sheet.rows:
        raise TableError("it is empty. Write a row of headings, and the numbers below it.")
    return sheet._replace(elsewhere=(("the file's name", path.stem), *sheet.elsewhere))


def _read_separated(text: str) -> Sheet:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:_SAMPLE_CHARACTERS])
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise TableError(TOO_MANY_CELLS)
    # An open quote would swallow the rows below it, and this last one with them.
    rows = _split(f"{text}\n{_END}", separator)
    last = rows.pop()
    if first(last).value != _END:
        raise last[max(last)].error("its quotation mark is never closed. Close or remove it.")
    return Sheet(rows, separator)


def _separator(sample: str) -> str:
    """Commas also occur within numbers and titles, so any other that yields numbers wins."""

    def rows_with_numbers(separator: str) -> int:
        rows = _split(sample, separator)
        return sum(max(row) > 1 and any(map(numerals.is_number, row.values())) for row in rows)

    other = max("\t;|", key=rows_with_numbers)
    return other if 2 * rows_with_numbers(other) >= max(rows_with_numbers(","), 1) else ","


def _split(text: str, separator: str) -> list[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for number, values in enumerate(reader, 1):
            rows.append(filled(number, values))
    except csv.Error as error:
        raise TableError(f"line {reader.line_num}: {error}. Check its quotes.") from None
    return [row for row in rows if row]
