"""Looks through all that a table's file holds and nothing reads, so that no fact is lost."""

import contextlib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from rulesengine.plans.tables import periods, units
from rulesengine.plans.tables.cells import Cell, Sheet, TableError, columns_of, is_error
from rulesengine.plans.tables.numerals import CURRENCY, is_number
from rulesengine.support import wording
from rulesengine.support.notices import Notice, note, warning

_DATE = re.compile(
    r"(?<![0-9])(?:[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}(?: [0-9:]+)?|[0-9]{1,2}:[0-9]{2}"
    rf"|(?<![,.])(?<![:=] )(?<![$€£])(?:19|20)[0-9]{{2}}(?! ?(?:{CURRENCY}|%)))(?![0-9])"
)
# An amount or a rate within a text. "Draft 4" has neither.
_FIGURE = re.compile(
    rf"[0-9] ?(?:%|percent|(?:{CURRENCY}|k|m|mn|mio|bn|[mb]illion|thousand)(?!\w))"
    rf"|(?<!\w)(?:{CURRENCY}) ?[0-9]|[0-9][,.' ][0-9]{{3}}|(?<![\w-])-?[0-9]{{4}}|^[0-9]+$"
    r"|(?<!version)(?<!draft)(?<!date)(?<!year)(?<!page)[:=] ?[-(]?[0-9][0-9.,]*\)?(?: \w+)?$"
    r"|\b(?:life|rate|costs?|outlay|capex|price|tax|wacc|interest|value)(?: of| is)? -?[0-9]"
)
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5")


class Use(NamedTuple):
    """What became of a sheet's cells. All the others are titles and footnotes."""

    read: Collection[Cell]
    notes: Collection[Cell] = ()
    sums: Collection[Cell] = ()  # under a heading such as "Total"
    ignored: Collection[Cell] = ()
    may_be_months: bool = False  # nothing says that the periods are years


class _Text(NamedTuple):
    place: str
    text: str
    is_about_table: bool  # else it may concern something else, and is never refused


def review(sheet: Sheet, use: Use, amounts: Iterable[float]) -> list[Notice]:
    """Refuses what shows that the table would be misread, and names what might."""
    unread = [cell for row in sheet.rows for cell in row.values() if cell not in use.read]
    kept = [cell for cell in unread if cell not in use.ignored]
    texts = list(_texts(sheet, unread, use))
    if use.may_be_months:
        rows = [{at: e for at, e in row.items() if e not in use.read} for row in sheet.rows]
        periods.refuse_short_labels([*rows, *columns_of(rows)])
    return [
        *_doubts_about_unit(texts, max(map(abs, amounts), default=0)),
        *_doubts_about_periods(texts, use.may_be_months),
        *_unread_numbers(kept, use),
        *_errors(kept),
        *_hidden(sorted(cell for cell in sheet.hidden if cell in use.read)),
    ]


def _texts(sheet: Sheet, unread: Iterable[Cell], use: Use) -> Iterator[_Text]:
    if sheet.name:
        yield _Text("the sheet's name", sheet.name, True)
    for cell in unread:
        if not isinstance(cell.value, str):
            continue
        place, is_ignored = f"cell {cell.address}", cell in use.ignored
        if cell in use.notes and not is_ignored:
            yield _Text(place, cell.value, bool((e := units.unit_in(cell.value)) and e.is_alone))
        elif not (is_ignored and is_number(cell)):
            yield _Text(place, cell.value, not is_ignored)
        if sheet.is_guessed and not cell.value.isascii():
            yield from (_Text(place, each, False) for each in _other_readings(cell.value))
    yield from (_Text(place, text, False) for place, text in sheet.elsewhere)


def _other_readings(text: str) -> Iterator[str]:
    for code_page in _OTHER_CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            yield text.encode("cp1252").decode(code_page)


def _doubts_about_unit(texts: Iterable[_Text], largest: float) -> list[Notice]:
    doubts = []
    for place, text, is_about_table in texts:
        if not (unit := units.unit_in(text)):
            continue
        if not is_about_table and len(text) <= 4 and text.isalpha() and not unit.is_certain:
            continue  # a file called "mill"
        # Over amounts such as 300,000, "(mm)" is more likely a length.
        looks_full = largest >= 10_000 and largest * unit.factor >= 1e8
        if is_about_table and (unit.is_certain or (unit.is_set_apart and not looks_full)):
            raise TableError(f"{place}: {units.scaled(unit)}")
        said = (
            f'{place}: "{unit.words}" may say that the amounts are scaled, but they are read as '
            "they stand. If they are scaled, write them in full."
        )
        doubts.append(warning("doubtful_scale", said, "table"))
    return doubts[:1]


def _doubts_about_periods(texts: Iterable[_Text], may_be_months: bool) -> list[Notice]:
    doubts = []
    for place, text, is_about_table in texts:
        is_said = is_about_table and periods.says_table_is_short(text)
        shown = f"{place}: {Cell(0, 0, text).quoted}"
        if may_be_months and is_said:
            raise TableError(f"{shown} shows periods shorter than a year. {periods.REMEDY}")
        if is_said or (may_be_months and periods.names_short_period(text)):
            said = (
                f"{shown} mentions a period shorter than a year, but each amount is read as that "
                "of a whole year. If it is not, add up each year's amounts."
            )
            doubts.append(warning("doubtful_periods", said, "table"))
    return doubts[:1]


def _unread_numbers(cells: Sequence[Cell], use: Use) -> Iterator[Notice]:
    def holds_number(cell: Cell) -> bool:
        if is_number(cell):
            return any(map(str.isdigit, cell.text))
        return cell not in use.notes and bool(_FIGURE.search(_DATE.sub("", cell.text.lower())))

    numbers = list(filter(holds_number, cells))
    if lost := [cell for cell in numbers if cell not in use.sums]:
        said = (
            f"nothing reads {_listed(lost)}. Put an amount that counts in the table, and state "
            "other facts as options or in a TOML plan."
        )
        yield warning("unread_number", said, "table")
    if sums := [cell.address for cell in numbers if cell in use.sums]:
        yield note("unread_number", f"the totals in {wording.some_of(sums)} are not read.", "table")


def _errors(cells: Iterable[Cell]) -> Iterator[Notice]:
    if broken := list(filter(is_error, cells)):
        said = f"a formula has failed beside the amounts: {_listed(broken)}. Repair or remove it."
        yield warning("error_cell", said, "table")


def _hidden(cells: Sequence[Cell]) -> Iterator[Notice]:
    if cells:
        said = (
            f"hidden rows or columns are read too: {wording.some_of([e.address for e in cells])}. "
            "Show them, or delete them if they should not count."
        )
        yield warning("hidden_cells", said, "table")


def _listed(cells: Iterable[Cell]) -> str:
    return wording.some_of([f"{cell.quoted} in cell {cell.address}" for cell in cells])
