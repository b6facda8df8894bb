"""Unlevers and relevers a beta, in a CAPM whose returns are scaled by the personal tax rates."""

from dataclasses import dataclass

from rulesengine.support.errors import EvaluationError
from rulesengine.valuation.firm.keys import Beta, Firm
from rulesengine.valuation.firm.taxes import Margins


@dataclass(frozen=True, kw_only=True)
class Betas:
    debt: float
    unlevered: float
    unlevered_return: float
    """Before personal tax."""
    relevered: float | None


def unlever(firm: Firm, beta: Beta, margins: Margins) -> Betas:
    """With the first period's tax rates. Fixed debt is taken to be owed, and to grow, for ever."""
    kept_of_dividend = 1 - float(margins.dividend_rate[0])
    kept_of_interest = 1 - float(margins.interest_rate[0])
    shield, premium = float(margins.shield[0]), beta.market_return - beta.risk_free
    debt_return = float(firm.by_period(firm.debt_return)[0])
    debt_rate = debt_return * kept_of_interest
    # The share of the debt whose risk the shield does not offset.
    exposed = 1 - shield / kept_of_interest
    if firm.targets_leverage:
        exposed = 1 - shield * debt_return / (1 + debt_rate)
    elif firm.growth:
        if debt_rate <= firm.growth:
            raise EvaluationError(
                "beta: fixed debt that grows as fast as its rate after tax has no finite shield. "
                'Lower `growth`, or write policy = "target_leverage".'
            )
        exposed = 1 - shield * debt_return / (debt_rate - firm.growth)

    def beta_of(rate: float) -> float:
        return (rate / kept_of_dividend - beta.risk_free) / premium

    equity_rate = kept_of_dividend * (beta.risk_free + beta.equity * premium)
    gearing = exposed * beta.debt_to_equity
    unlevered = (equity_rate + gearing * debt_rate) / (1 + gearing)
    relevered = None
    if beta.relever_at is not None:
        relevered = beta_of(unlevered + (unlevered - debt_rate) * exposed * beta.relever_at)
    return Betas(
        debt=(debt_return - beta.risk_free) / premium,
        unlevered=beta_of(unlevered),
        unlevered_return=unlevered / kept_of_dividend,
        relevered=relevered,
    )
