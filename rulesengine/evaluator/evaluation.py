"""Evaluates one plan under one regime."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rulesengine.compiler import types
from rulesengine.evaluator.case import Case
from rulesengine.evaluator.notices.gathering import notices_of_run
from rulesengine.evaluator.notices.unread import UNREAD_INPUT
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.evaluator.tabular import Tabular
from rulesengine.plans.plan import Plan
from rulesengine.plans.totals import TOTALS
from rulesengine.runtime.single import Run
from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.irr import rates_of_return
from rulesengine.support.notices import Notice, WithNotices

if TYPE_CHECKING:
    from rulesengine.evaluator.explaining.explanation import Explanation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Tabular, WithNotices):
    """A plan's financial plan and value under one regime."""

    regime: str
    npv: float
    """To the entity, at its own discount rate after tax."""
    owner_npv: float | None
    """To the shareholder, if the plan has an `[owner]`."""
    pre_tax_npv: float | None
    """With the financing, at the market rate; None without `interest`."""
    future_value: float
    """Wealth at the horizon from the periods after 0."""
    rows: Mapping[str, Array]
    """Each row over the periods 0..n."""
    elections: Mapping[str, str]
    """The choices that were applied, as a plan would write them."""
    _case: Case = field(repr=False)
    _each_notice: Sequence[Notice] = field(repr=False)

    @functools.cached_property
    def irr(self) -> tuple[float, ...]:
        """Every root above -100% of the net cash flow, ascending."""
        return rates_of_return(self.rows["net_cash_flow"])

    def explain(self, row: str, period: int, *, depth: int | None = None) -> "Explanation":
        """How a row or rule got its value in a period. By default the tree fits a screen."""
        from rulesengine.evaluator.explaining.explanation import explain

        return explain(self._case, row, period, depth)

    def to_dict(self) -> dict[str, Any]:
        """What `rulesengine run --format json` prints."""
        return {
            "regime": self.regime,
            "plan": self._case.plan.name,
            "currency": self._case.law.model.about.currency,
            **{name: getattr(self, name) for name in TOTALS},
            "irr": list(self.irr),
            "elections": dict(self.elections),
            **self._notices_as_json(),
            "rows": {name: values.tolist() for name, values in self.rows.items()},
        }

    def _columns(self) -> dict[str, Any]:
        return {"period": range(len(self.rows["tax"])), **self.rows}

    def __repr__(self) -> str:
        return f"<Result under {self.regime}: NPV {wording.money(self.npv)}>"


def evaluate(plan: Plan, regime: Regime | str) -> Result:
    """Runs the plan under the regime, which may be given by name."""
    return evaluate_case(Case(plan, law_of(regime)))


def evaluate_case(case: Case) -> Result:
    run = case.run((name, 0) for name in case.results)
    outputs, shown = run.program.outputs, slice(case.horizon + 1)
    rows = {row.name: run.series(outputs[row.rule].node)[shown] for row in case.law.model.rows}
    for values in rows.values():
        values.flags.writeable = False
    finals = {name: run.value(outputs[name].node, -1) for name in case.totals()}
    notices = notices_of_run(case, run, rows)
    idle = {each.subject for each in notices if each.code == UNREAD_INPUT}
    return Result(
        regime=case.law.name,
        npv=finals["npv"],
        owner_npv=finals.get("owner_npv"),
        pre_tax_npv=finals.get("pre_tax_npv"),
        future_value=finals["future_value"],
        rows=rows,
        elections={n: e for n, e in _elections(run, case.horizon) if n not in idle},
        notices=notices,
        _case=case,
        _each_notice=notices,
    )


def case_of(result: Result) -> Case:
    """The plan and the law behind a result, for an analysis to go on from."""
    return result._case


def notices_by_item(result: Result) -> Sequence[Notice]:
    """Its notices before those that several items share are joined."""
    return result._each_notice


def size_of(result: Result) -> float:
    """The largest amount in a financial plan. Ranges and rounding errors are measured by it."""
    model = result._case.law.model
    amounts = (row.name for row in model.rows if model.definitions[row.rule].type == types.MONEY)
    return max(float(np.abs(result.rows[name]).max()) for name in amounts) or 1.0


def discount_factors(result: Result) -> Array:
    """What one unit in each of the periods 0..n is worth in period 0."""
    return np.cumprod([1, *(1 / (1 + result.rows["discount_rate"][1:]))])


def _elections(run: Run, horizon: int) -> Iterator[tuple[str, str]]:
    for name, step in run.program.elections.items():
        choices = [step.definition.type.written(e) for e in run.series(step.node)[1 : horizon + 1]]
        yield name, choices[0] if len(set(choices)) == 1 else f"[{', '.join(choices)}]"
