"""Reads the values of one sheet of an xlsx workbook, within limits."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rulesengine.plans.tables.cells import (
    MAX_CELLS,
    TOO_MANY_CELLS,
    Cell,
    Line,
    Sheet,
    TableError,
    filled,
)
from rulesengine.plans.tables.formats import as_shown
from rulesengine.plans.tables.hidden import hidden_cells
from rulesengine.plans.tables.numerals import is_number
from rulesengine.support import wording
from rulesengine.support.notices import Notice, note, warning

MAX_WORKBOOK_BYTES = 10_000_000
MAX_UNPACKED_BYTES = 30_000_000
MAX_WORKBOOK_PARTS = 1_000
MAX_STYLES_AND_NAMES = 100_000

# The parts that openpyxl turns into an object for each element, before it reads any cell.
_SETTINGS = ("styles.xml", "workbook.xml", "[Content_Types].xml", ".rels")
_SHRINK = "Save only the table, in a new workbook."
_CELL_TAG = re.compile(rb"<(?:\w{1,20}:)?c[\s/>]")
# Programs that cannot calculate store 0 for each formula, and ask Excel to do it on opening.
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read_workbook(path: Path, name: str | None) -> Sheet:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_WORKBOOK_BYTES + 1)
    except (OSError, ValueError) as cause:
        reason = (getattr(cause, "strerror", None) or str(cause)).lower()
        raise TableError(f"cannot read the file: {reason}. Check the path.") from None
    if len(content) > MAX_WORKBOOK_BYTES:
        raise TableError(f"the file is larger than {MAX_WORKBOOK_BYTES:,} bytes. {_SHRINK}")
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
            archive, is_uncalculated = _unpacked(content)
            values, formulas = (
                openpyxl.load_workbook(archive, read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            chosen, notices = _chosen_sheet(formulas, name)
            rows = list(_lines(values[chosen], formulas[chosen], is_uncalculated))
            hidden = hidden_cells(_source(values[chosen]), rows)
            elsewhere = tuple(_cover_notes(values, chosen))
            return Sheet(rows, None, tuple(notices), chosen, hidden, elsewhere)
    except TableError:
        raise
    except Exception:  # a damaged file fails anywhere in the zip, XML and workbook libraries
        raise TableError(
            "this is not a readable workbook. Save it again as .xlsx, without a password."
        ) from None


def _unpacked(content: bytes) -> tuple[io.BytesIO, bool]:
    """An uncompressed copy, so that no part can grow past the size that it declares."""
    copy, cells, is_uncalculated = io.BytesIO(), 0, False
    with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(copy, "w") as unpacked:
        parts = packed.infolist()
        if len(parts) > MAX_WORKBOOK_PARTS:
            raise TableError(f"it has more than {MAX_WORKBOOK_PARTS:,} parts. {_SHRINK}")
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise TableError(f"it unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. {_SHRINK}")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            with packed.open(part) as file:
                data = file.read(part.file_size)
            if part.filename.endswith(_SETTINGS) and data.count(b"<") > MAX_STYLES_AND_NAMES:
                raise TableError(f"it has over {MAX_STYLES_AND_NAMES:,} styles or names. {_SHRINK}")
            for _ in _CELL_TAG.finditer(data):
                if (cells := cells + 1) > MAX_CELLS:
                    raise TableError(TOO_MANY_CELLS)
            is_uncalculated |= bool(_NEVER_CALCULATED.search(data))
            unpacked.writestr(part.filename, data)
    return copy, is_uncalculated


def _chosen_sheet(workbook: Any, wanted: str | None) -> tuple[str, list[Notice]]:
    names: list[str] = [sheet.title for sheet in workbook.worksheets]
    if wanted is not None:
        if matches := [name for name in names if name.casefold() == wanted.casefold()]:
            return matches[0], []
        raise TableError(f"there is no sheet `{wanted}`. {wording.suggestion(wanted, names)}")
    visible: list[str] = []
    hidden: list[str] = []
    for sheet in workbook.worksheets:
        if sheet.sheet_state == "visible":
            visible += [sheet.title] * _has_numbers(sheet)
        else:
            with contextlib.suppress(TableError):  # its size matters only if it is read
                hidden += [sheet.title] * _has_numbers(sheet)
    if len(used := visible or hidden) > 1:
        raise TableError(
            f"several {'' if visible else 'hidden '}sheets hold numbers. Choose one with `sheet` "
            f"(--sheet). {wording.suggestion('', used)}"
        )
    if not hidden:
        return (visible or names)[0], []
    listed = wording.some_of([f"`{name}`" for name in hidden])
    if visible:
        said = f"`{visible[0]}` is read, and not the numbers hidden in {listed}."
        return visible[0], [note("hidden_cells", said, "sheet")]
    said = (
        f"the numbers come from the hidden sheet {listed}, as no other has any. "
        "If that is meant, show it or name it with `sheet` (--sheet)."
    )
    return hidden[0], [warning("hidden_cells", said, "sheet")]


def _cover_notes(workbook: Any, chosen: str) -> Iterator[tuple[str, str]]:
    """The words on sheets without numbers, which may state the unit of the whole workbook."""
    for sheet in workbook.worksheets:
        with contextlib.suppress(TableError):
            if sheet.title != chosen and sheet.sheet_state == "visible" and not _has_numbers(sheet):
                texts = (cell.value for row in _rows(sheet) for cell in row if cell.value)
                yield from ((f"sheet `{sheet.title}`", str(text)) for text in texts)


def _source(sheet: Any) -> bytes:
    with sheet._get_source() as file:
        return bytes(file.read())


def _has_numbers(sheet: Any) -> bool:
    cells = (cell for row in _rows(sheet) for cell in row if cell.value is not None)
    return any(e.data_type == "f" or is_number(Cell(0, 0, str(e.value))) for e in cells)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong
    cells = 0
    for row in sheet.iter_rows():
        if (cells := cells + max(len(row), 1)) > MAX_CELLS:
            raise TableError(TOO_MANY_CELLS)
        yield row


def _lines(values: Any, formulas: Any, is_uncalculated: bool) -> Iterator[Line]:
    for number, (row, written) in enumerate(zip(_rows(values), _rows(formulas), strict=True), 1):
        for cell, source in zip(row, written, strict=True):
            is_missing = cell.value is None and cell.data_type != "str"  # "str": the result is ""
            if source.data_type == "f" and (is_missing or (is_uncalculated and cell.value == 0)):
                raise Cell(number, source.column, "").error(
                    "its formula has no stored result. Open the workbook in Excel or "
                    "LibreOffice, recalculate it and save it."
                )
        if line := filled(number, map(_value, row)):
            yield line


def _value(cell: Any) -> str | float | None:
    if cell.value is None:
        return None
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value)
    return as_shown(cell.value, cell.number_format)
