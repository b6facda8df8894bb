"""The taxes of a firm, its owners and its lenders, and the rates that small changes reveal."""

import math
from typing import NamedTuple

import numpy as np

from rulesengine.evaluator.regime import Regime
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError
from rulesengine.valuation.firm.keys import Firm
from rulesengine.valuation.taxpayer import Taxpayer


class Taxes(NamedTuple):
    """The rows of `payout_firm.regime`: a row for each scenario, a column for each period."""

    profit_tax: Array
    payout_tax: Array
    owner_tax: Array
    lender_tax: Array
    dividend: Array

    @property
    def total(self) -> Array:
        return self.profit_tax + self.payout_tax + self.owner_tax + self.lender_tax


class Margins(NamedTuple):
    """What one more unit of interest or dividend does, in each period."""

    interest_relief: Array
    payout_rate: Array
    dividend_rate: Array
    interest_rate: Array

    @property
    def shield(self) -> Array:
        """Per unit of interest, which displaces a dividend."""
        displaced = (1 - self.interest_relief) / (1 + self.payout_rate)
        return (1 - self.interest_rate) - displaced * (1 - self.dividend_rate)


class PayoutFirm:
    def __init__(self, keys: Firm, regime: Regime | str) -> None:
        self.keys, self.taxpayer = keys, Taxpayer(keys, regime, "firm_debt", "payout_firm")
        perpetuity = () if keys.perpetuity is None else (keys.perpetuity,)
        self.ebit = keys.by_period((*keys.ebit, *perpetuity))
        self.investment = keys.by_period(keys.investment)
        self._plan = self.taxpayer.plan_with_debt(
            keys.debt_return,
            cash_flows=self.ebit,
            inputs={"firm.personal_taxes": keys.personal_taxes, "firm.book_value": keys.book_value},
        )
        # Small beside the EBIT, yet a multiple of the steps that a tax base is rounded to.
        digits = math.floor(math.log10(np.abs(self.ebit).max() or 1))
        self._bump = 4 * 10.0 ** max(digits - 3, min(digits - 2, 2))

    def taxes(self, debt: Array, **changes: Array) -> Taxes:
        """`debt` is owed at the start of each period. A change replaces a value of the library."""
        values = {
            "cash_flows": changes.pop("ebit", self.ebit),
            "firm.debt": debt,
            "firm.interest": self.keys.debt_return * debt,
            "firm.investment": self.investment,
            "firm.extra_payout": 0 * self.ebit,
        }
        values |= {f"firm.{name}": change for name, change in changes.items()}
        scenarios = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        rows = [f"firm.{name}" for name in Taxes._fields]
        batch = self.taxpayer.run(self._plan, scenarios, rows)
        return Taxes(*(batch.rows[row][:, 1:] for row in rows))

    def shields(self, debt: Array, **changes: Array) -> Array:
        """Everyone's taxes without the debt, less those with it."""
        without, with_debt = self.taxes(np.stack([0 * debt, debt]), **changes).total
        shields: Array = without - with_debt
        return shields

    def margins(self, debt: Array) -> Margins:
        """Raises each period's interest in turn, and then its payout."""
        periods = len(debt)
        bumps = self._bump * np.eye(periods + 1, periods, k=-1)
        more_interest = self.taxes(debt, interest=self.keys.debt_return * debt + bumps)
        more_payout = self.taxes(debt, extra_payout=bumps)

        def change(row: Array) -> Array:
            return np.asarray((row[1:] - row[0]) / self._bump)

        interest_rate = change(more_interest.lender_tax).diagonal()
        # Relief that comes in another year counts at its value in this one.
        factors = np.cumprod(1 + self.keys.debt_return * (1 - interest_rate))
        relief = -(change(more_interest.profit_tax) @ (1 / factors)) * factors
        dividend = change(more_payout.dividend).diagonal()
        owner_tax = change(more_payout.owner_tax).diagonal()
        if (owner_tax >= dividend - 1e-9).any() or (interest_rate >= 1 - 1e-9).any():
            raise EvaluationError(
                f"under {self.taxpayer.law.name}: tax takes all of a dividend or of the interest, "
                "so there is no cost of capital. Check the regime's rates."
            )
        return Margins(
            interest_relief=relief,
            payout_rate=change(more_payout.payout_tax).diagonal() / dividend,
            dividend_rate=owner_tax / dividend,
            interest_rate=interest_rate,
        )
