"""Finds the years and the named series of a plan's table, whichever way the years run."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, NoReturn

from rulesengine.plans.fields import MAX_PERIODS
from rulesengine.plans.tables import headings, periods, units
from rulesengine.plans.tables.cells import Cell, Line, TableError, columns_of, first, refuse_errors
from rulesengine.plans.tables.numerals import is_number
from rulesengine.plans.tables.surroundings import Use
from rulesengine.support import wording
from rulesengine.support.notices import Notice, note, warning

_SPELLINGS = {
    "year": ("years", "tax_year", "fiscal_year", "calendar_year", "fy", "jahr"),
    "period": ("periods", "t", "periode"),
    "cash_flows": ("cash_flow", "cashflow", "cashflows", "cf", "operating_cash_flow"),
    "investment": ("investments", "outlay", "capex", "capital_expenditure", "investition"),
    "other_income": (),
    "withdrawals": ("withdrawal",),
    "interest": ("interest_rate",),
    "discount_rate": (),
    "borrowing_rate": (),
}
_KEYS = {each: key for key, others in _SPELLINGS.items() for each in (key, *others)}
_NO_YEARS = "its years cannot be found. Head one column or row `year`, and another `cash flow`."
_TIMES = ("period", "year")
_SAYS_YEAR = re.compile(r"(?<!half.)(?<!half)year|(?<!halb)jahr|^f?y(?![a-z])", re.IGNORECASE)
_MARKED_YEAR = re.compile(r"(?:fy|cy)? ?(?:19|20)[0-9]{2} ?[a-z]{1,2}", re.IGNORECASE)
_NEGATIVE_YEAR = re.compile(r"(?:[a-z]+ ?=? ?)?(?:[-\u2212\u2013][0-9]{1,2}|\([0-9]{1,2}\))")


class Series(NamedTuple):
    heading: Cell
    cells: list[Cell]  # one for each time; an empty one where the table has none
    totals: list[Cell]  # what lines such as "Total" say of it


class Layout(NamedTuple):
    times: list[int]  # ascending without gaps: periods from 0 or 1, or calendar years
    first_year: int | None  # if the table has both periods and years
    series: dict[str, Series]
    use: Use
    notices: list[Notice]


def find_layout(rows: list[Line], ignore: Collection[str]) -> Layout:
    header, every_line = _header_and_lines(rows)
    ignored = {headings.name_of(Cell(0, 0, name)): name for name in ignore}
    positions = _positions(header, every_line, ignored)
    totals = list(filter(headings.is_total, every_line))
    lines = list(headings.records(header, every_line))
    if not 1 <= len(lines) <= MAX_PERIODS + 1:
        raise TableError(f"it has {len(lines):,} years. Write 1 to {MAX_PERIODS:,}.")
    read = {line[at] for line in (header, *lines) for at in positions.values() if at in line}
    time, *second = (positions.pop(key) for key in _TIMES if key in positions)
    periods.refuse_short_labels([{n: e[time] for n, e in enumerate(lines) if time in e}])
    lines.sort(key=lambda line: _time(headings.required(line, time, header[time])))
    times = _times([line[time] for line in lines])
    # Beside periods, years only date the plan. Period 0 may bear either of its two years.
    years = {_time(e[time]): e[at] for at in second for e in lines if at in e and _time(e[time])}
    series = {
        key: Series(
            header[at],
            [headings.under(line, at, header[at]) for line in lines],
            [line[at] for line in totals if at in line],
        )
        for key, at in positions.items()
    }
    read.update(cell for each in series.values() for cell in each.totals if is_number(cell))

    def under(names: Collection[str]) -> set[Cell]:
        chosen = {at for at, cell in header.items() if headings.name_of(cell) in names}
        return {e for line in (header, *every_line) for at, e in line.items() if at in chosen}

    labels = [header[time], *(line[time] for line in lines)]
    is_dated = bool(years) or times[0] >= headings.FIRST_CALENDAR_YEAR
    may_be_months = not (is_dated or any(_SAYS_YEAR.search(cell.text) for cell in labels))
    use = Use(read, under(headings.NOTES), under(headings.TOTALS), under(ignored), may_be_months)
    notices = list(_unused(ignored, header))
    if may_be_months:
        notices += _doubts_about_corner(rows, header[time], read)
    return Layout(times, _first_year(years), series, use, notices)


def _unused(ignored: dict[str, str], header: Line) -> Iterator[Notice]:
    names = {headings.name_of(cell): cell.text for cell in header.values()}
    for name, written in ignored.items():
        if name not in names or _KEYS.get(name) in _TIMES:
            reason = "the years are needed" if name in names else "no heading has that name"
            remedy = wording.suggestion(
                written, () if name in names else names.values(), "Leave it out."
            )
            said = f'`ignore` (--ignore) has no effect on "{written}": {reason}. {remedy}'
            yield warning("unread_option", said, "ignore")


def _doubts_about_corner(rows: list[Line], heading: Cell, read: set[Cell]) -> Iterator[Notice]:
    """Words in the row of the periods, which may say what they count."""
    row = next(row for row in rows if first(row).row == heading.row)
    start = min(cell.column for cell in row.values() if cell in read)
    for cell in (cell for cell in row.values() if cell.column < start):
        if periods.heads_short_periods(cell.text):
            raise periods.too_short(cell)
        if not (headings.states_currency(cell) or _SAYS_YEAR.search(cell.text)):
            said = (
                f"cell {cell.address}: the numbers beside {cell.quoted} are read as years. "
                "If they count shorter periods, add up each year's amounts."
            )
            yield note("doubtful_periods", said, "table")


def _header_and_lines(rows: list[Line]) -> tuple[Line, list[Line]]:
    """The headings, and a line for each year: rows if the years run down, else columns."""
    for at, row in enumerate(rows):
        lead, *others = row.values()
        is_named = any(_KEYS.get(headings.name_of(cell)) in _TIMES for cell in row.values())
        count = sum(headings.time_of(cell) is not None for cell in row.values())
        if others and is_named and not count:
            periods.refuse_short_labels([row])
            headings.refuse_facts_in_titles(rows[:at])
            return row, rows[at + 1 :]
        if (others and is_named) or _counts_up(row.values()):
            header, *lines = columns_of(rows[at:])
            if lead.row in header and not is_named and headings.time_of(lead) is not None:
                break
            _refuse_months_above(rows[:at])
            headings.refuse_facts_in_titles(rows[:at])
            _refuse_text_on_the_left(header, lines)
            if not is_named:  # the corner is blank, or says something like "in EUR"
                header = {**header, lead.row: Cell(lead.row, first(header).column, "t")}
            return header, lines
    _refuse_for_lack_of_years(rows)


def _refuse_months_above(titles: list[Line]) -> None:
    for line in titles:
        if periods.heads_short_periods(first(line).text) and _counts_up(line.values()):
            raise periods.too_short(first(line))


def _refuse_text_on_the_left(header: Line, lines: list[Line]) -> None:
    """With the years across, the first column that holds anything has the headings."""

    def has_headings(column: Line) -> bool:
        return any(headings.name_of(cell) in _KEYS for cell in column.values())

    if not has_headings(header) and any(map(has_headings, lines)):
        raise first(header).error(
            f"{first(header).quoted} stands to the left of the table's headings, and would be "
            "taken for them. Remove it, or move it above the table."
        )


def _refuse_for_lack_of_years(rows: list[Line]) -> NoReturn:
    lines = [*rows, *columns_of(rows)]
    periods.refuse_short_labels(lines)
    for line in lines:
        for heading, *after in ([*line.values()][at : at + 3] for at in range(len(line))):
            if _counts_up(after) and periods.heads_short_periods(heading.text):
                raise periods.too_short(heading)
    cells = [cell for row in rows for cell in row.values()]
    refuse_errors(cells)
    for cell in (cell for cell in cells if _MARKED_YEAR.fullmatch(cell.text)):
        raise cell.error(
            f"its years cannot be found, since {cell.quoted} is not read as one. Write each as "
            "2026, and keep only the years, the cash flows before tax and the outlays, in full."
        )
    raise TableError(_NO_YEARS)


def _counts_up(cells: Iterable[Cell]) -> bool:
    times = [time for time in map(headings.time_of, cells) if time is not None]
    return len(times) > 1 and times[1] == times[0] + 1


def _positions(header: Line, lines: list[Line], ignored: Collection[str]) -> dict[str, int]:
    passed_over = {*ignored, *headings.NOTES, *headings.TOTALS}
    in_use = {position for line in lines for position in line}
    positions: dict[str, int] = {}
    for position, cell in header.items():
        name = headings.name_of(cell)
        if name in headings.NOTES:
            headings.refuse_split_numbers(line[position] for line in lines if position in line)
        if name in passed_over and _KEYS.get(name) not in _TIMES:
            continue
        if name not in _KEYS and position in in_use:
            _refuse_heading(cell, header)
        if name in _KEYS and positions.setdefault(_KEYS[name], position) != position:
            other = header[positions[_KEYS[name]]]
            raise cell.error(f"{cell.quoted} repeats cell {other.address}. Keep one of the two.")
    if "cash_flows" not in positions:
        raise TableError("it has no cash flows. Head their column or row `cash flow`.")
    if not positions.keys() & _TIMES:
        raise TableError(_NO_YEARS)
    return positions


def _refuse_heading(cell: Cell, header: Line) -> NoReturn:
    refuse_errors([cell])
    units.refuse_unit(cell)
    remedy = wording.suggestion(headings.name_of(cell), _SPELLINGS)
    if periods.names_short_period(cell.text):
        remedy = periods.REMEDY
    elif all(_KEYS.get(headings.name_of(each)) != "cash_flows" for each in header.values()):
        remedy = "If it holds the operating cash flows before tax, head it `cash flow`."
    raise cell.error(
        f"{cell.quoted} is not understood. {remedy} "
        "To leave it out, name it in `ignore` (--ignore)."
    )


def _time(cell: Cell) -> int:
    if (time := headings.time_of(cell)) is not None:
        return time
    refuse_errors([cell])
    units.refuse_unit(cell)
    remedy = "Write one such as 1 or 2026."
    if periods.heads_short_periods(cell.text.strip("0123456789 ()")):
        remedy = periods.REMEDY
    elif _NEGATIVE_YEAR.fullmatch(cell.text.lower()):
        remedy = (
            "No period comes before 0: number the years from 0, and put the outlays for "
            "construction under `investment`."
        )
    elif not any(map(str.isdigit, cell.text)):
        remedy = (
            "Only years and totals may stand here, and `ignore` leaves out only headings. "
            "Remove a result such as the IRR, and add an amount that counts to its year."
        )
    raise cell.error(f"{cell.quoted} is not a year. {remedy}")


def _times(cells: list[Cell]) -> list[int]:
    for before, cell in pairwise(cells):
        if _time(cell) == _time(before):
            raise cell.error(f"{cell.quoted} is there twice. Add up each year's amounts.")
        if _time(cell) != _time(before) + 1:
            raise cell.error(f"year {_time(before) + 1} is missing before it. Add it, with 0.")
    if 1 < _time(cells[0]) < headings.FIRST_CALENDAR_YEAR:
        raise cells[0].error("the years start too late. Count from 0 or 1, or write 2026 in full.")
    return [_time(cell) for cell in cells]


def _first_year(years: dict[int, Cell]) -> int | None:
    starts = [_time(cell) - period + 1 for period, cell in years.items()]
    for cell, start in zip(years.values(), starts, strict=True):
        if start == starts[0] - 1:  # the year before it again
            raise periods.too_short(cell)
        if start != starts[0] or start < headings.FIRST_CALENDAR_YEAR:
            raise cell.error(f"{cell.quoted} does not fit its period. Write each calendar year.")
    return starts[0] if starts else None
