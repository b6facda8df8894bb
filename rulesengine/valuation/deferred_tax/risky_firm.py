"""Runs the firm of `risky_firm.regime` over random paths, the same ones in every variant."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rulesengine.evaluator.regime import Regime
from rulesengine.evaluator.variation import current_values, find_variable
from rulesengine.plans.plan import Plan
from rulesengine.support.arrays import Array
from rulesengine.valuation.deferred_tax.keys import DeferredTax
from rulesengine.valuation.sampling import Draws, pair_means
from rulesengine.valuation.taxpayer import Taxpayer

_ROWS_OF_DEBT = ("firm.debt_value", "firm.in_default", "firm.lost_value")


class State(NamedTuple):
    """How a firm starts."""

    assets: float
    losses: float = 0
    carry_back_room: float = 0
    latent_gain: float = 0

    @property
    def reference(self) -> "State":
        """The same firm without a tax history."""
        return State(self.assets)


class Financing(NamedTuple):
    debt: float = 0
    coupon: float = 0
    barrier: float = 0


class Outcome(NamedTuple):
    """One entry for each pair of paths."""

    value: Array
    debt_value: Array
    defaults: Array
    bankruptcy_cost: Array


class RiskyFirm:
    def __init__(self, keys: DeferredTax, regime: Regime | str, party: str = "") -> None:
        self.keys = keys
        self.taxpayer = Taxpayer(keys, regime, "firm_debt", "risky_firm", party=party)
        self.taxpayer.passes_on({"rate": "rate_switch"})
        draws = functools.partial(Draws, paths=keys.paths, years=keys.years, seed=keys.seed)
        self._returns = draws(self._fill_returns)
        self._switches = draws(self._fill_switches, stream=1)

    def values(self, states: Sequence[State], financing: Financing) -> list[Array]:
        """The value of each firm to all its investors, for each pair of paths."""
        plans = [self.plan(state) for state in states]
        blocks = [
            [self.taxpayer.run(plan, scenarios).npv for plan in plans]
            for scenarios in self._scenarios(financing)
        ]
        return [pair_means(each) for each in zip(*blocks, strict=True)]

    def outcome(self, state: State, financing: Financing) -> Outcome:
        plan, blocks = self.plan(state), []
        for scenarios in self._scenarios(financing):
            batch = self.taxpayer.run(plan, scenarios, _ROWS_OF_DEBT)
            blocks.append([batch.npv, *(batch.rows[row][:, -1].copy() for row in _ROWS_OF_DEBT)])
        return Outcome(*(pair_means(each) for each in zip(*blocks, strict=True)))

    def plan(self, state: State, years: int | None = None) -> Plan:
        inputs = {
            "firm.assets": state.assets,
            "firm.latent_gain": state.latent_gain,
            "firm.bankruptcy_cost": self.keys.bankruptcy_cost,
            "firm.assessment": self.keys.assessment,
        }
        return self.taxpayer.plan_with_debt(
            math.expm1(self.keys.risk_free),
            cash_flows=[0] * (years or self.keys.years),
            opening={"losses": state.losses, "carry_back_room": state.carry_back_room},
            inputs=inputs,
        )

    def _scenarios(self, financing: Financing) -> Iterator[dict[str, Any]]:
        switches = iter(self._switches) if self.keys.rate_switch else None
        for returns in self._returns:
            scenarios: dict[str, Any] = {"cash_flows": returns}
            # As scenarios, the terms stay open, and a search needs only one program.
            for name, value in financing._asdict().items() if any(financing) else ():
                scenarios[f"firm.{name}"] = np.full(len(returns), value, dtype=float)
            if self.keys.rate_switch and switches:
                switched = next(switches)
                switched = (switched.cumsum(axis=1) - switched[:, :1]) % 2 == 1
                scenarios["rate"] = np.where(switched, self.keys.rate_switch.rate, self._own_rates)
            yield scenarios

    @functools.cached_property
    def _own_rates(self) -> Array:
        case = self.taxpayer.ordinary_case(cash_flows=[0] * self.keys.years, interest=0)
        return current_values(find_variable("rate", case), case)

    def _fill_returns(self, generator: np.random.Generator, first: Array, mirror: Array) -> None:
        drift = self.keys.risk_free - self.keys.volatility**2 / 2
        generator.standard_normal(out=first)
        first *= self.keys.volatility
        first += drift
        np.exp(first, out=first)
        np.divide(math.exp(2 * drift), first, out=mirror)
        first -= 1
        mirror -= 1

    def _fill_switches(self, generator: np.random.Generator, first: Array, mirror: Array) -> None:
        assert self.keys.rate_switch
        chance = -math.expm1(-self.keys.rate_switch.intensity)
        for half in (first, mirror):
            half[:] = generator.random(len(half)) < chance
