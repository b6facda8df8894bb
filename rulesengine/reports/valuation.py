"""The report of `value`: a model's figures, each with its standard error if it is simulated."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rulesengine.reports.report import Block, Heading, Report, Table
from rulesengine.support import wording
from rulesengine.support.notices import across
from rulesengine.valuation import (
    DeferredTaxValue,
    FirmValue,
    SaleValue,
    StepUpValue,
    TaxShieldValue,
    Valuation,
)

_TITLES = {
    SaleValue: "Sale",
    StepUpValue: "Step-up",
    DeferredTaxValue: "Deferred tax",
    FirmValue: "Firm",
    TaxShieldValue: "Tax shield",
}
# Any other figure is labelled with its name.
_LABELS = {
    "buyer_price": "Buyer's highest price",
    "seller_price": "Seller's lowest price",
    "seller_regime": "Seller's regime",
    "step_up": "Step-up",
    "value_to_seller": "Value of keeping the business",
    "buyer_npv": "Buyer's NPV",
    "seller_npv": "Seller's NPV",
    "npv": "NPV",
    "optimal_npv": "NPV of the optimal amount",
    "maximum_amount": "Break-even amount",
    "best_date": "Best date, in years from now",
    "npv_at_best_date": "NPV at the best date",
    "maximum_price": "Buyer's highest price",
    "minimum_price": "Seller's lowest price",
    "convergence": "NPV from the evaluator, by assessments a year",
    "reference_value": "Firm value without the history",
    "reference_par_coupon": "Par coupon without the history",
    "us_gaap": "US GAAP",
    "ias_12": "IAS 12",
    "routes": "Value by each route",
    "apv": "APV",
    "interest_relief": "Firm's relief on interest",
    "payout_rate": "Firm's tax on a dividend",
    "dividend_rate": "Owners' tax on a dividend",
    "interest_rate": "Lenders' tax on interest",
    "wacc": "WACC",
}
_RATE_ENDINGS = ("rate", "ratio", "return", "probability", "leverage", "relief", "factor")
_OTHER_RATES = ("marginal_shield", "solvency_ratio_at_face_value", "rows.wacc")
_PLAIN_NUMBERS = ("best_date", "betas.debt", "betas.unlevered", "betas.relevered")
_DECIMALS = ((1e8, 0), (1_000, 2), (30, 4))  # by the largest amount
_NOT_FIGURES = ("regime", "name", "warnings", "notices", "rows")


class _Figure(NamedTuple):
    group: str
    name: str
    value: Any
    standard_error: float | None = None

    @property
    def path(self) -> str:
        return f"{self.group}.{self.name}" if self.group else self.name

    @property
    def is_rate(self) -> bool:
        return self.name.endswith(_RATE_ENDINGS) or not {self.name, self.path}.isdisjoint(
            _OTHER_RATES
        )


def valuation_report(valuation: Valuation) -> Report:
    data = valuation.to_dict()
    figures = list(_figures({k: v for k, v in data.items() if k not in _NOT_FIGURES}))
    rows: Mapping[str, Sequence[float]] = data.get("rows", {})
    decimals = _decimals(figures)
    title = valuation.name or _TITLES[type(valuation)]
    blocks: list[Block] = [Heading(f"{title} under {valuation.regime}")]
    blocks.append(_table_of_figures(figures, decimals))
    records = [
        {"regime": valuation.regime, "figure": e.path, "value": e.value}
        | {"standard_error": e.standard_error}
        for e in figures
    ]
    if rows:
        blocks.append(_table_of_periods(rows, decimals))
        blocks.append("Values are those at the start of a period, and flows fall at its end.")
        records += [
            {"regime": valuation.regime, "figure": f"rows.{name}", "value": value, "period": period}
            for name, values in rows.items()
            for period, value in enumerate(values, 1)
        ]
    notices = across([(valuation.regime, valuation.notices)])
    return Report(blocks=blocks, data=data, records=records, notices=notices)


def _figures(data: Mapping[str, Any], group: str = "") -> Iterator[_Figure]:
    for name, value in data.items():
        if name == "value" and "standard_error" in data:
            yield _Figure(group, name, value, data["standard_error"])
        elif isinstance(value, Mapping) and "standard_error" in value:
            yield _Figure(group, name, **value)
        elif isinstance(value, Mapping):
            yield from _figures(value, name)
        elif name == "convergence":
            yield from (_Figure(name, str(e["periods_per_year"]), e["npv"]) for e in value)
        elif name != "standard_error" and value is not None:
            yield _Figure(group, name, value)


def _table_of_figures(figures: Sequence[_Figure], decimals: int) -> Table:
    lines, group = [], ""
    for figure in sorted(figures, key=lambda each: bool(each.group)):
        if figure.group != group:
            group = figure.group
            lines.append([_label(group), "", ""])
        error = figure.standard_error
        lines.append(
            [
                ("  " if group else "") + _label(figure.name),
                _written(figure, decimals),
                _written(figure._replace(value=error), decimals) if error else "",
            ]
        )
    if any(line[2] for line in lines):
        return Table([["", "Estimate", "Standard error"]], lines)
    return Table((), [line[:2] for line in lines])


def _table_of_periods(rows: Mapping[str, Sequence[float]], decimals: int) -> Table:
    periods = range(1, len(rows["value"]) + 1)
    lines = [
        [_label(name), *(_written(_Figure("rows", name, each), decimals) for each in values)]
        for name, values in rows.items()
    ]
    return Table([["Period", *map(str, periods)]], lines)


def _decimals(figures: Sequence[_Figure]) -> int:
    amounts = [abs(e.value) for e in figures if isinstance(e.value, float) and not e.is_rate]
    largest = max(amounts, default=0)
    return next((decimals for least, decimals in _DECIMALS if largest >= least), 6)


def _label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def _written(figure: _Figure, decimals: int) -> str:
    if isinstance(figure.value, bool):
        return "yes" if figure.value else "no"
    if isinstance(figure.value, str):
        return figure.value
    if figure.path in _PLAIN_NUMBERS:
        return wording.number(figure.value, 4)
    return f"{figure.value:z,.4%}" if figure.is_rate else wording.money(figure.value, decimals)
