"""Tests whether the model of a levered firm describes a regime, and warns where it does not."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from rulesengine.evaluator.evaluation import evaluate_case
from rulesengine.evaluator.regime import Regime
from rulesengine.plans.fields import written_rate
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError
from rulesengine.valuation.firm.keys import Firm
from rulesengine.valuation.firm.taxes import Margins, PayoutFirm

_SAME = 1e-6
_NOISE = 1e-9
_SETTLED = 1e-7
# The small firm that is run both as the model and as a plan: it buys one machine in year 1.
_YEARS = 12
_LIFE = 10


def is_exact(
    payout: PayoutFirm, debt: Array, shields: Array, margins: Margins, drift: float
) -> bool:
    """Warns of each reason why not. `drift` says how far a perpetuity is from having settled."""
    faults = [*_disproportions(payout, debt, shields, margins), *_blind_spots(payout, debt)]
    taxes = payout.taxes(debt, is_final=True)
    if ((taxes.dividend < 0) & (taxes.owner_tax + taxes.payout_tax < 0)).any():
        text = (
            "The owners pay in for some periods. That counts as a dividend forgone, saving its tax."
        )
        faults.append(("dividend_rate", text))
    if drift > _SETTLED:
        text = (
            f"After {len(debt)} years the taxes still do not move in step with the EBIT. From then "
            "on they are taken to, so the values are approximations."
        )
        faults.append(("perpetuity", text))
    for subject, text in faults:
        payout.taxpayer.warn("approximation", subject, text)
    return not faults


def _disproportions(
    payout: PayoutFirm, debt: Array, shields: Array, margins: Margins
) -> Iterator[tuple[str, str]]:
    """The rates assume taxes that are linear in the interest and in the EBIT."""
    interest, ebits = payout.debt_return * debt, np.outer([0, 1, 10], payout.ebit)
    unlevered, levered = (payout.taxes(each, ebit=ebits).total for each in (0 * debt, debt))
    none, expected, tenfold = unlevered
    if not _agree(np.vstack([margins.shield * interest, unlevered - levered]), shields, interest):
        yield (
            "exact",
            "Under this regime the shield depends on the income or on the amount of debt. It is "
            "calculated at the expected EBIT, so the values and rates are approximations. "
            "A [tax_shield] table values it under risk.",
        )
    elif not _agree(none + (tenfold - none) / 10, expected, payout.ebit):
        yield (
            "exact",
            "Under this regime the tax rates depend on the income. They are those at the expected "
            "EBIT, so the values and rates are approximations.",
        )


def _blind_spots(payout: PayoutFirm, debt: Array) -> Iterator[tuple[str, str]]:
    """The model knows only totals. Plans with an owner, a machine or a loan show the rest."""
    keys, stated = payout.keys, slice(payout.keys.periods)
    income = float(np.abs(payout.ebit[stated]).max()) or 1.0
    cost = min(float(np.abs(payout.investment[stated]).max()), income)
    written_off = cost / _LIFE * np.isin(np.arange(_YEARS), range(1, _LIFE + 1))
    rates, none = payout.debt_return, np.zeros(_YEARS)

    def small_firm(**changes: Any) -> PayoutFirm:
        shared = {
            key: getattr(keys, key) for key in ("first_year", "entity", "inputs", "elections")
        }
        returns = {"unlevered_return": 0, "debt_return": written_rate(float(rates[0])), "debt": 0}
        firm: dict[str, Any] = {**shared, **returns, "ebit": none + income, **changes}
        return PayoutFirm(Firm(**firm), Regime(payout.taxpayer.law))

    def misses(modelled: Array, **items: Any) -> bool:
        with contextlib.suppress(EvaluationError):  # a regime need not know such an item
            market = written_rate(float(rates[0]))
            rows = evaluate_case(
                plain.taxpayer.ordinary_case(
                    cash_flows=plain.ebit, interest=market, discount_rate=market, **items
                )
            ).rows
            actual = rows["tax"] - rows["tax_without_plan"] + rows["owner_tax"]
            if "owner" not in items:
                actual -= rows["distribution_tax"]
            return not _agree(modelled, actual[1:], plain.ebit)
        return False

    plain = small_firm()
    ebits = np.stack([plain.ebit, np.append(plain.ebit[:-1], 2 * income)])
    level, rising = plain.taxes(none, ebit=ebits).profit_tax[:, :-1]
    if not _agree(level, rising, plain.ebit):
        yield (
            "exact",
            "This regime's tax depends on later years' income, which it discounts at "
            "`debt_return` as if it were safe. So the values and rates are approximations.",
        )
    if keys.personal_taxes:
        modelled = small_firm(personal_taxes=True).taxes(none).total[0]
        if misses(modelled, owner={"funding": "new_equity"}):
            yield (
                "personal_taxes",
                "This regime taxes an owner on more than the model counts, which is its "
                "`dividend_tax`. So the values and rates are approximations. Value the firm in a "
                "plan with [owner], with `rulesengine run`.",
            )
    if cost:
        investing = small_firm(
            ebit=income - written_off, investment=np.append(cost, -written_off[1:])
        )
        machine = {"name": "machine", "cost": cost, "life": _LIFE, "period": 1}
        if misses(investing.taxes(none).profit_tax[0], assets=[machine]):
            yield (
                "investment",
                "This regime's write-offs or incentives for a purchase depend on the asset, which "
                "the model does not know. The EBIT is taxed as it stands, so the values and rates "
                "are approximations. Value the purchases in a plan, with `rulesengine run`.",
            )
    if amount := float(debt[stated].max()):
        rate = float(rates[np.abs(rates - rates[0]).argmax()])
        modelled = plain.taxes(none + amount, interest=none + rate * amount).profit_tax[0]
        if misses(modelled, loans=[{"amount": amount, "rate": written_rate(rate), "term": _YEARS}]):
            yield (
                "debt",
                "This regime reads the terms of each loan, and the model has only the balance and "
                "the interest. So the values and rates are approximations. Value the loan in a "
                "plan, with `rulesengine run`.",
            )


def _agree(some: Array, others: Array, scale: Array) -> bool:
    """Growing amounts carry growing rounding errors, so each period goes by the largest so far."""
    largest = np.maximum.accumulate(np.abs(scale))
    tolerance = _SAME * np.where(largest > 0, largest, largest[-1])
    return bool((np.abs(some - others) <= tolerance[: some.shape[-1]] + _NOISE).all())
