"""The report of `sweep`: one row for each cell."""

from typing import Any

from rulesengine.analysis.uncertainty.sweep import Sweep
from rulesengine.plans.totals import TOTALS
from rulesengine.reports.report import Block, Bullets, Report, Table
from rulesengine.support import wording

_NOTES = ("warnings", "error")


def sweep_report(result: Sweep) -> Report:
    """For people, empty columns are left out, and each error is stated once below the table."""
    rows = result.rows
    filled = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    shown = [name for name in filled if name not in _NOTES]
    errors = dict.fromkeys(row["error"] for row in rows if row["error"])
    numbers = {error: str(number) for number, error in enumerate(errors, 1)}
    lines = [
        [
            *(_cell(name, row[name]) for name in shown),
            *[numbers.get(row["error"], "")] * bool(errors),
        ]
        for row in rows
    ]
    blocks: list[Block] = [Table([[*shown, *["error"] * bool(errors)]], lines, text_columns=2)]
    if errors:
        blocks.append(Bullets([f"Error {number}: {error}" for error, number in numbers.items()]))
    return Report(blocks=blocks, data=result.to_dict(), records=rows, notices=result.notices)


def _cell(name: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return wording.money(value) if name in TOTALS else wording.number(value)
    return str(value).lower() if isinstance(value, bool) else str(value)
