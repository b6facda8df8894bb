"""A step-up as plans that the evaluator runs, one for each period in which the project may fail."""

import math
from typing import Any

import numpy as np

from rulesengine.plans.fields import MAX_PERIODS, written_rate
from rulesengine.plans.plan import Plan
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError
from rulesengine.valuation.step_up.continuous import annuity
from rulesengine.valuation.step_up.keys import StepUp
from rulesengine.valuation.taxpayer import Taxpayer

# The plan ends when so little of a unit's value is left, or else after so many years.
_NEGLIGIBLE = 1e-8
MOST_YEARS = 1_000
# Cash flows level off here. By then they absorb any step-up, and more would only cost digits.
_MOST_GROWTH = 1e8
_LARGEST_FLOW = 1e17


def years_that_matter(step_up: StepUp) -> float:
    return max(-math.log(_NEGLIGIBLE) / step_up.risky_rate, (step_up.life or 0) + 1)


class PeriodClock:
    """Each period is one assessment, with the cash that flows in during it."""

    def __init__(
        self, step_up: StepUp, taxpayer: Taxpayer, per_year: int = 1, years: float | None = None
    ) -> None:
        self._step_up, self._taxpayer, self._per_year = step_up, taxpayer, per_year
        years = years or min(years_that_matter(step_up), MOST_YEARS)
        periods = math.ceil(max(years, step_up.life or 0) * per_year)
        if periods > MAX_PERIODS:
            raise EvaluationError(
                f"periods_per_year: {per_year} would need {periods:,} periods, and a plan has at "
                f"most {MAX_PERIODS:,}. Write {int(MAX_PERIODS * per_year / periods)} or fewer."
            )
        starts = np.arange(periods) / per_year
        grown = np.exp(np.minimum(step_up.growth * starts, math.log(_MOST_GROWTH)))
        self._first_flow = step_up.cash_flow * annuity(-step_up.growth, 1 / per_year)
        self._cash_flows = np.minimum(self._first_flow * grown, _LARGEST_FLOW)
        alive = np.exp(-step_up.failure_rate * np.arange(periods + 1) / per_year)
        # The first outcome is that the project outlasts the plan; each further one fails earlier.
        self._chances = np.diff(alive[::-1], prepend=0) if step_up.failure_rate else np.ones(1)
        self._interest = None if step_up.interest is None else _rate(step_up.interest / per_year)
        self._plan = self._plan_from(step_up.first_year)

    def savings(self, written_off: Array) -> Array:
        return self._effect(self._plan, written_off, 0) + written_off

    def gains_tax(self, gains: Array) -> Array:
        return gains - self._effect(self._plan, 0, gains)

    def npv(self, amounts: Array, growth: Array | float = 1) -> Array:
        return self._effect(self._plan, amounts, amounts, growth)

    def final_npv(self) -> float:
        """Of the file's `amount`. The regime's warnings are those of this run."""
        amount = self._step_up.amount
        return float(self._effect(self._plan, amount, amount, is_final=True)[0])

    def npv_at(self, dates: Array, amounts: Array, growth: Array) -> Array:
        law, first_year = self._taxpayer.law, self._step_up.first_year
        if first_year is None or law.frozen_at or not law.model.is_dated:
            return self.npv(amounts, growth)
        plans = (self._plan_from(first_year + int(date)) for date in dates)
        values = map(self._effect, plans, amounts, amounts, growth)
        return np.concatenate(list(values))

    def firm_value(self) -> float:
        keys = self._step_up

        def for_ever(cash_flow: float, growth: float) -> float:
            plan = self._taxpayer.plan(
                cash_flows=[cash_flow],
                perpetuity={"cash_flow": cash_flow * math.exp(growth), "growth": _rate(growth)},
                discount_rate=_rate(keys.risky_rate),
                interest=self._interest,
            )
            return self._taxpayer.evaluate(plan).npv

        resale = math.expm1(keys.failure_rate) * for_ever(keys.resale_value, 0)
        return for_ever(self._first_flow, keys.growth) + resale

    def _effect(
        self, plan: Plan, written_off: Any, gains: Any, growth: Any = 1.0, *, is_final: bool = False
    ) -> Array:
        """What selling the reserves and buying them back adds to the project's expected NPV."""
        written_off, gains, growth = map(np.atleast_1d, (written_off, gains, growth))
        written_off, gains = np.broadcast_arrays(written_off, gains)
        count, untouched = len(gains), np.zeros(len(growth))
        cases = {
            "assets.new.cost": np.append(written_off, untouched),
            "assets.old.sale.price": np.append(gains, untouched),
            "deal.scale": np.append(np.broadcast_to(growth, count), growth),
        }
        outcomes = len(self._chances)
        scenarios = {name: np.repeat(values, outcomes) for name, values in cases.items()}
        if outcomes > 1:
            scenarios["deal.failure"] = np.tile(np.arange(outcomes, 0, -1), count + len(growth))
        npv = self._taxpayer.run(plan, scenarios, is_final=is_final).npv.reshape(-1, outcomes)
        effects: Array = (npv[:count] - npv[count:]) @ self._chances
        return effects

    def _plan_from(self, first_year: int | None) -> Plan:
        keys = self._step_up
        old = {"name": "old", "class": "land", "cost": 0, "sale": {"period": 1, "price": 1}}
        new: dict[str, Any] = {"name": "new", "class": keys.asset_class, "cost": 1}
        new |= {"life": (keys.life or 1) * self._per_year}
        reserves = 0 if keys.asset_class in ("goodwill", "land") else keys.amount
        return self._taxpayer.plan(
            first_year=first_year,
            cash_flows=self._cash_flows,
            discount_rate=_rate(keys.discount_rate / self._per_year),
            interest=self._interest,
            assets=[
                old | {"inputs": {"sold_at_closing": True}},
                new | {"inputs": {"written_off_at_once": keys.life is None}},
            ],
            inputs={"deal.resale_value": keys.resale_value, "deal.reserves": reserves},
        )


def _rate(continuous: float) -> object:
    return written_rate(math.expm1(continuous))
