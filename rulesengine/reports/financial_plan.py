"""The report of `run`: each regime's financial plan, then the regimes side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rulesengine.compiler import types
from rulesengine.compiler.model import Row
from rulesengine.evaluator.evaluation import Result, case_of
from rulesengine.plans.totals import TOTALS
from rulesengine.reports.report import Block, Heading, Report, Table
from rulesengine.support import wording
from rulesengine.support.notices import across

# The NPVs stand together.
_ORDER_OF_TOTALS = sorted(TOTALS, key=lambda name: ("npv" not in name, name))
# Below this, amounts are shown with their cents.
_WHOLE_UNITS_FROM = 10_000


def run_report(results: Sequence[Result]) -> Report:
    decimals = decimals_for(results)
    blocks: list[Block] = []
    for result in results:
        blocks += [Heading(title_of(result)), rows_table(result, decimals)]
        blocks.append(Table((), [line for line in _summary([result], decimals) if line[1] != "-"]))
        if result.elections:
            applied = (f"{name} = {choice}" for name, choice in result.elections.items())
            blocks.append(f"Elections: {', '.join(applied)}")
    if len(results) > 1:
        blocks += _comparison(results, decimals)
    data = [result.to_dict() for result in results]
    return Report(
        blocks=blocks,
        data=data if len(results) > 1 else data[0],
        records=[record for result in results for record in _records(result)],
        notices=across((each.regime, each.notices) for each in results),
        subject=tuple(results),
    )


def decimals_for(results: Sequence[Result]) -> int:
    largest = max(np.abs(values).max() for each in results for values in each.rows.values())
    return decimals_up_to(largest)


def decimals_up_to(largest: float) -> int:
    return 0 if largest >= _WHOLE_UNITS_FROM else 2


def title_of(result: Result) -> str:
    about = case_of(result).law.model.about
    details = ", ".join(filter(None, (about.title, about.currency)))
    return f"{case_of(result).plan.name or 'Plan'} under {result.regime} ({details})"


def period_header(result: Result) -> list[list[str]]:
    periods, first_year = range(len(result.rows["tax"])), case_of(result).plan.first_year
    header = [["Period", *map(str, periods)]]
    if first_year:
        header.append(["Year", "", *(str(first_year + period - 1) for period in periods[1:])])
    return header


def shown_rows(result: Result) -> list[Row]:
    rows = case_of(result).law.model.rows
    return [row for row in rows if not row.optional or abs(result.rows[row.name]).max() >= 1e-9]


def rows_table(result: Result, decimals: int) -> Table:
    model = case_of(result).law.model
    lines = []
    for row in shown_rows(result):
        values, kind = result.rows[row.name], model.definitions[row.rule].type
        if kind == types.MONEY:
            lines.append([row.label, *(wording.money(each, decimals) for each in values)])
        else:
            lines.append([row.label, *map(kind.written, values)])
    return Table(period_header(result), lines)


def _summary(results: Sequence[Result], decimals: int) -> Iterator[list[str]]:
    for name in _ORDER_OF_TOTALS:
        values = [getattr(result, name) for result in results]
        if any(value is not None for value in values):
            yield [
                TOTALS[name].label,
                *("-" if v is None else wording.money(v, decimals) for v in values),
            ]
    yield ["IRR", *(", ".join(f"{r:z,.2%}" for r in each.irr) or "none" for each in results)]


def _comparison(results: Sequence[Result], decimals: int) -> Iterator[Block]:
    rates = [result.rows["discount_rate"][1:] for result in results]
    lines = [
        *_summary(results, decimals),
        ["Total tax", *(wording.money(each.rows["tax"].sum(), decimals) for each in results)],
        ["Discount rate", *map(_range_of, rates)],
    ]
    yield Heading("Side by side")
    yield Table([["", *(result.regime for result in results)]], lines)
    if not all(np.allclose(each, rates[0], rtol=0, atol=1e-12) for each in rates):
        yield (
            "The regimes discount at different rates, because each also taxes the alternative "
            "deposit. A higher NPV need not mean more wealth: compare the future values, or give "
            "the plan a `discount_rate`."
        )
    if len({case_of(result).law.model.about.currency for result in results} - {None}) > 1:
        yield "Each regime reads the plan's amounts in its own currency; nothing is converted."


def _range_of(rates: Any) -> str:
    return " to ".join(dict.fromkeys(f"{each:z.2%}" for each in (rates.min(), rates.max())))


def _records(result: Result) -> Iterator[dict[str, Any]]:
    totals = {name: getattr(result, name) for name in TOTALS}
    for period in range(len(result.rows["tax"])):
        values = {name: float(row[period]) for name, row in result.rows.items()}
        yield {"regime": result.regime, "period": period, **values, **totals}
