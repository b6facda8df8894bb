"""The taxes of a firm, its owners and its lenders, and the rates that small changes reveal."""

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
    """Runs `payout_firm.regime` for one firm."""

    def __init__(self, keys: Firm, regime: Regime | str) -> None:
        self.keys, self.taxpayer = keys, Taxpayer(keys, regime, "firm_debt", "payout_firm")
        self.taxpayer.passes_on({"firm.book_value": "book_value"})
        self.taxpayer.stands_in("investment")
        perpetuity = () if keys.perpetuity is None else (keys.perpetuity,)
        self.ebit = keys.amounts((*keys.ebit, *perpetuity))
        self.investment = keys.amounts(keys.investment)
        self.debt_return = keys.by_period(keys.debt_return)
        asset = {"name": "investment", "class": "land", "cost": 0, "depreciation": [0]}
        rates = self._padded(self.debt_return)
        self._plan = self.taxpayer.plan_with_debt(
            tuple(rates) if np.ptp(rates) else float(rates[0]),
            cash_flows=self._padded(self.ebit),
            assets=[asset] if self.investment.any() else [],
            inputs={
                "firm.personal_taxes": keys.personal_taxes,
                "firm.book_value": keys.book_value,
                "firm.for_ever": keys.perpetuity is not None,
            },
        )
        # Small beside the EBIT, yet a multiple of the steps that a tax base is rounded to.
        size = np.abs(self.ebit[: keys.periods]).max() or 1
        digits = np.floor(np.log10(np.maximum(np.abs(self.ebit), size)))
        self._bumps = 4 * 10.0 ** np.maximum(digits - 3, np.minimum(digits - 2, 2))

    def taxes(
        self,
        debt: Array,
        *,
        ebit: Array | None = None,
        interest: Array | None = None,
        is_final: bool = False,
    ) -> Taxes:
        """`debt` is owed at the start of each period. `ebit` and `interest` replace the firm's."""
        values = {
            "cash_flows": self.ebit if ebit is None else ebit,
            "firm.debt": np.atleast_2d(debt),
            "firm.interest": self.debt_return * debt if interest is None else interest,
        }
        if self.investment.any():
            values["firm.investment"] = self.investment
        columns = map(self._padded, np.broadcast_arrays(*values.values()))
        rows = [f"firm.{name}" for name in Taxes._fields]
        scenarios = dict(zip(values, columns, strict=True))
        batch = self.taxpayer.run(self._plan, scenarios, rows, is_final=is_final)
        return Taxes(*(batch.rows[row][:, 1 : len(self.ebit) + 1] for row in rows))

    def shields(self, debt: Array) -> Array:
        """Everyone's taxes without the debt, less those with it."""
        without, with_debt = self.taxes(np.stack([0 * debt, debt])).total
        shields: Array = without - with_debt
        return shields

    def margins(self, debt: Array) -> Margins:
        """Raises each period's interest in turn, and then its EBIT.

        A dividend is raised by the profit behind it, as a law may tax the owners on that."""
        bumps = np.vstack([0 * debt, np.diag(self._bumps)])
        more_interest = self.taxes(debt, interest=self.debt_return * debt + bumps)
        more_profit = self.taxes(debt, ebit=self.ebit + bumps)

        def change(row: Array) -> Array:
            return np.asarray((row[1:] - row[0]) / self._bumps[:, None])

        interest_rate = change(more_interest.lender_tax).diagonal()
        dividend = change(more_profit.dividend).diagonal()
        owner_tax = change(more_profit.owner_tax).diagonal()
        kept = np.minimum((dividend - owner_tax) * np.sign(dividend), 1 - interest_rate)
        if (kept <= 1e-9).any():
            raise EvaluationError(
                f"under {self.taxpayer.law.name}: tax takes all of a dividend or of the interest, "
                "so there is no cost of capital. Check the regime's rates."
            )
        # Relief that comes in another year counts at its value in this one.
        factors = np.cumprod(1 + self.debt_return * (1 - interest_rate))
        return Margins(
            interest_relief=-(change(more_interest.profit_tax) @ (1 / factors)) * factors,
            payout_rate=change(more_profit.payout_tax).diagonal() / dividend,
            dividend_rate=owner_tax / dividend,
            interest_rate=interest_rate,
        )

    def _padded(self, values: Array) -> Array:
        """A plan repays its debt in its last period, so a perpetuity gets one that is not read."""
        if self.keys.perpetuity is None:
            return values
        return np.concatenate([values, values[..., -1:]], axis=-1)
