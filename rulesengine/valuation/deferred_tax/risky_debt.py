"""The coupon at which a risky firm's debt is worth its face value, and the best amount of it."""

import functools
import math
from dataclasses import dataclass

from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError
from rulesengine.valuation.deferred_tax.risky_firm import Financing, RiskyFirm, State
from rulesengine.valuation.model import Estimate
from rulesengine.valuation.sampling import estimate

_FIRST_SPREAD = 0.002
_SPREAD_GROWTH = 1.6
_PRECISION = 1e-7
# Shares of the assets: a coarse grid, then steps to either side of the best trial so far.
_DEBT_SHARES = tuple(tenths / 10 for tenths in range(1, 10))
_FINER_STEPS = (0.05, 0.025, 0.0125)
_BARRIER_SHARES = (1, 0.75, 0.5, 0.25, 0)
_DEFAULT_LIMIT_WITH_FREE_BARRIER = 0.1


class NoParCouponError(EvaluationError):
    """No coupon makes the debt worth its face value."""


@dataclass(frozen=True, kw_only=True)
class CapitalStructure:
    """The best of the amounts of debt that were tried. The maximum is flat: trust its value."""

    debt: float
    default_barrier: float
    par_coupon: Estimate
    firm_value: Estimate
    leverage_premium: Estimate
    default_probability: Estimate


def par_coupon(firm: RiskyFirm, state: State, debt: float, barrier: float) -> Estimate:
    """The smallest one. A larger coupon also hastens default, so the value can fall again."""
    from scipy.optimize import brentq

    @functools.cache
    def surplus(coupon: float) -> float:
        return float(firm.outcome(state, Financing(debt, coupon, barrier)).debt_value.mean()) - debt

    riskless = debt * math.expm1(firm.keys.risk_free)
    coupon, spread = riskless, _FIRST_SPREAD * debt
    if surplus(riskless) < -_PRECISION * debt:
        while surplus(riskless + spread) < 0:
            coupon, spread = riskless + spread, spread * _SPREAD_GROWTH
            if spread > state.assets:
                raise NoParCouponError(
                    f"under {firm.taxpayer.law.name}: no coupon makes a debt of "
                    f"{wording.money(debt)} worth its face value. Lower `debt`, or give a `coupon`."
                )
        coupon = float(brentq(surplus, coupon, riskless + spread, xtol=_PRECISION * debt))
    noise = estimate(firm.outcome(state, Financing(debt, coupon, barrier)).debt_value)
    step = max(_FIRST_SPREAD * debt, (coupon - riskless) / 4)
    slope = abs(noise.value - debt - surplus(coupon - step)) / step
    return Estimate(value=coupon, standard_error=noise.standard_error / slope)


def best_structure(firm: RiskyFirm, state: State) -> CapitalStructure | None:
    """None, with a warning, if there is no maximum."""
    keys = firm.keys
    shares = _BARRIER_SHARES if keys.optimize == "debt_and_barrier" else (1,)
    [unlevered] = firm.values([state], Financing())
    searches = [_Search(firm, state, share, unlevered) for share in shares]
    best = max(searches, key=lambda search: search.first_peak())
    if best.leader is None:
        firm.taxpayer.warn(
            "no_figure",
            "optimal_structure",
            "No amount of debt within the limit on default adds value.",
        )
    elif best.leader.debt > _DEBT_SHARES[-1] * state.assets:
        firm.taxpayer.warn(
            "no_figure",
            "optimal_structure",
            "There is no optimal debt: the value rises until the debt nearly equals the assets. "
            "Add a `bankruptcy_cost` or a `max_default_probability`.",
        )
        return None
    return best.leader


class _Search:
    """Tries amounts of debt, each at its own par coupon, with the barrier at a share of it."""

    def __init__(
        self, firm: RiskyFirm, state: State, barrier_share: float, unlevered: Array
    ) -> None:
        self._firm, self._state, self._barrier_share = firm, state, barrier_share
        self._unlevered = unlevered
        self._limit = firm.keys.max_default_probability
        if self._limit is None and firm.keys.optimize == "debt_and_barrier":
            self._limit = _DEFAULT_LIMIT_WITH_FREE_BARRIER
        self.leader: CapitalStructure | None = None
        self._premium = 0.0

    def first_peak(self) -> float:
        """Far beyond it the value can rise again, as a huge coupon pays the assets out untaxed."""
        assets = self._state.assets
        for share in _DEBT_SHARES:
            if not self._improves(share * assets):
                break
        for step in _FINER_STEPS:
            centre = self.leader.debt if self.leader else 0
            if not self._improves(centre + step * assets) and centre > step * assets:
                self._improves(centre - step * assets)
        return self._premium

    def _improves(self, debt: float) -> bool:
        barrier = self._barrier_share * debt
        try:
            coupon = par_coupon(self._firm, self._state, debt, barrier)
        except NoParCouponError:
            return False
        outcome = self._firm.outcome(self._state, Financing(debt, coupon.value, barrier))
        premium, defaults = estimate(outcome.value - self._unlevered), estimate(outcome.defaults)
        is_too_risky = self._limit is not None and defaults.value > self._limit
        if is_too_risky or premium.value <= self._premium:
            return False
        self._premium = premium.value
        self.leader = CapitalStructure(
            debt=debt,
            default_barrier=barrier,
            par_coupon=coupon,
            firm_value=estimate(outcome.value),
            leverage_premium=premium,
            default_probability=defaults,
        )
        return True
