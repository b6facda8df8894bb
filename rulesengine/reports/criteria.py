"""The report of `criteria`: the measures before and after tax, then those of each period."""

from collections.abc import Iterator, Mapping
from typing import Any

from rulesengine.analysis.decisions.criteria import Appraisal, Criteria, result_of
from rulesengine.reports.financial_plan import decimals_for, title_of
from rulesengine.reports.report import Block, Heading, Report, Table
from rulesengine.support import wording

_AMOUNTS = {
    "npv": "NPV",
    "future_value": "Future value",
    "net_future_value": "Net future value",
    "annuity": "Annuity",
}
_RATES = {"baldwin_rate": "Baldwin rate", "split_baldwin_rate": "Baldwin rate, split flows"}
_WITHDRAWALS = {"level": "Largest level withdrawal", "perpetual": "Largest perpetual withdrawal"}
_SERIES = {
    "net_cash_flow": "Net cash flow",
    "present_value": "Present value",
    "economic_depreciation": "Economic depreciation",
    "economic_profit": "Economic profit",
}


def criteria_report(appraisal: Appraisal) -> Report:
    decimals = decimals_for([result_of(appraisal)])
    both = {"Before tax": appraisal.before_tax, "After tax": appraisal.after_tax}
    sides = {label: criteria for label, criteria in both.items() if criteria}
    blocks: list[Block] = [
        Heading(title_of(result_of(appraisal))),
        Table([["", *sides]], list(_summary(sides, decimals))),
        *(_by_period(label, criteria, decimals) for label, criteria in sides.items()),
    ]
    reinvested, alternative = appraisal.reinvested_future_value, appraisal.alternative_future_value
    if reinvested is not None and alternative is not None:
        lines = {
            "The plan": reinvested,
            "The financial alternative": alternative,
            "Difference": reinvested - alternative,
        }
        rows = [[label, wording.money(value, decimals)] for label, value in lines.items()]
        blocks.append(Table([["With all interest taxed as it arises", "Future value"]], rows))
    return Report(
        blocks=[*blocks, *appraisal.notes],
        data=appraisal.to_dict(),
        records=list(_records(appraisal)),
        notices=appraisal.notices,
    )


def _summary(sides: Mapping[str, Criteria], decimals: int) -> Iterator[list[str]]:
    columns = sides.values()
    for name, label in _AMOUNTS.items():
        yield [label, *(wording.money(getattr(each, name), decimals) for each in columns)]
    yield ["IRR", *(", ".join(map(_percent, each.irr)) or "none" for each in columns)]
    for name, label in _RATES.items():
        yield [label, *(_percent(getattr(each, name)) for each in columns)]
    spans = ((each.discount_rate[1:].min(), each.discount_rate[1:].max()) for each in columns)
    yield ["Discount rate", *(" to ".join(dict.fromkeys(map(_percent, each))) for each in spans)]
    for name, label in _WITHDRAWALS.items():
        values = [getattr(each.withdrawals, name, None) for each in columns]
        if any(value is not None for value in values):
            yield [label, *("none" if e is None else wording.money(e, decimals) for e in values)]


def _by_period(label: str, criteria: Criteria, decimals: int) -> Table:
    series = {text: getattr(criteria, name) for name, text in _SERIES.items()}
    if criteria.withdrawals:
        series["Largest single withdrawal"] = criteria.withdrawals.single
    return Table(
        [[label, *map(str, range(len(criteria.net_cash_flow)))]],
        [[text, *(wording.money(e, decimals) for e in values)] for text, values in series.items()],
    )


def _percent(rate: float | None) -> str:
    return "none" if rate is None else f"{rate:z,.2%}"


def _records(appraisal: Appraisal) -> Iterator[dict[str, Any]]:
    def record(basis: str, name: str, value: Any, period: int | None = None) -> dict[str, Any]:
        keys = {"regime": appraisal.regime, "basis": basis, "criterion": name, "period": period}
        return keys | {"value": value}

    data = appraisal.to_dict()
    for basis in ("before_tax", "after_tax"):
        values = dict(data[basis] or {})
        withdrawals = values.pop("withdrawals", None) or {}
        values |= {f"{name}_withdrawal": value for name, value in withdrawals.items()}
        for name, value in values.items():
            if name == "irr":
                yield from (record(basis, name, each) for each in value)
            elif isinstance(value, list):
                yield from (record(basis, name, each, at) for at, each in enumerate(value))
            else:
                yield record(basis, name, value)
    for name in ("reinvested_future_value", "alternative_future_value"):
        yield record("after_tax", name, data[name])
