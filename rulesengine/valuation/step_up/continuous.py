"""The closed forms for a step-up in continuous time, under a proportional tax."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rulesengine.support.arrays import Array
from rulesengine.valuation.step_up.keys import StepUp

_LARGEST_EXPONENT = 700


class Phase(NamedTuple):
    """A stretch of time in which deductions are used at a rate that grows steadily."""

    start: float
    rate: float
    growth: float
    amount: float

    def duration(self, amount: float) -> float:
        """How long it takes to use so much: for ever, if a falling rate never gets there."""
        relative = amount * self.growth / self.rate
        if relative <= -1:
            return math.inf
        return math.log1p(relative) / self.growth if relative else amount / self.rate


@dataclass(frozen=True)
class ContinuousClock:
    step_up: StepUp
    rate: float
    gains_rate: float
    refunds_losses: bool

    def savings(self, written_off: Array) -> Array:
        return np.array([self._savings(each, self.step_up.cash_flow) for each in written_off])

    def gains_tax(self, gains: Array) -> Array:
        return self.gains_rate * gains

    def npv(self, amounts: Array) -> Array:
        return self.savings(amounts) - self.gains_tax(amounts)

    def npv_at(self, dates: Array, amounts: Array, growth: Array) -> Array:
        savings = map(self._savings, amounts, self.step_up.cash_flow * growth)
        return np.fromiter(savings, np.float64) - self.gains_tax(amounts)

    def firm_value(self) -> float:
        keys = self.step_up
        resale = keys.failure_rate * keys.resale_value / keys.risky_rate
        return (1 - self.rate) * (keys.cash_flow / (keys.risky_rate - keys.growth) + resale)

    def phases(self, amount: float, cash_flow: float) -> Sequence[Phase]:
        """When the deductions are used. Cash flow or depreciation limits each phase."""
        life, growth = self.step_up.life, self.step_up.growth
        by_cash_flow = Phase(0, cash_flow, growth, amount)
        if life is None:
            return [by_cash_flow]
        yearly = amount / life
        lowest_flow = cash_flow * math.exp(min(growth, 0) * life)
        if self.refunds_losses or yearly <= lowest_flow:
            return [Phase(0, yearly, 0, amount)]
        if growth > 0 and by_cash_flow.duration(amount) < life:
            cleared = self._losses_cleared(yearly / cash_flow, life)
            early = by_cash_flow._replace(amount=yearly * cleared)
            return [early, Phase(cleared, yearly, 0, amount - early.amount)]
        if yearly < cash_flow:
            first_loss = math.log(yearly / cash_flow) / growth
            early = Phase(0, yearly, 0, yearly * first_loss)
            return [early, Phase(first_loss, yearly, growth, amount - early.amount)]
        return [by_cash_flow]

    def _savings(self, amount: float, cash_flow: float) -> float:
        """When the project fails, what is left is deducted as far as the resale absorbs it."""
        if amount == 0:
            return 0
        keys, phases = self.step_up, self.phases(amount, cash_flow)
        absorbed = amount if self.refunds_losses else min(keys.resale_value, amount)
        on_failure = absorbed + self._discounted(phases, amount - absorbed)
        mixed = keys.failure_rate * on_failure + keys.discount_rate * self._discounted(
            phases, amount
        )
        return self.rate * mixed / keys.risky_rate

    def _discounted(self, phases: Sequence[Phase], amount: float) -> float:
        """The first `amount` of the deductions, each counted if the project lasts until then."""
        rate, value = self.step_up.risky_rate, 0.0
        for phase in phases:
            used = min(amount, phase.amount)
            years = annuity(rate - phase.growth, phase.duration(used))
            value += math.exp(-rate * phase.start) * phase.rate * years
            amount -= used
        return value

    def _losses_cleared(self, multiple: float, life: float) -> float:
        """When a rising cash flow has caught up with depreciation of a multiple of its start."""
        from scipy.optimize import brentq
        from scipy.special import exprel

        growth = self.step_up.growth
        latest = min(life, _LARGEST_EXPONENT / growth)
        if exprel(growth * latest) <= multiple:
            return latest
        return float(brentq(lambda time: exprel(growth * time) - multiple, 0, latest))


def annuity(rate: float, years: float) -> float:
    """The value of a steady flow of one a year."""
    return -math.expm1(-rate * years) / rate if rate else years
