"""The closed forms for a tax shield under a flat rate, when losses are refunded or forfeited.

Kruschwitz and Löffler, Valuing the Tax Shield under Asymmetric Taxation.
"""

import math
from typing import NamedTuple

from rulesengine.valuation.tax_shield.growth import Growth, Uniform

_NEGLIGIBLE = 1e-13
_MOST_TERMS = 6_000


class FlatTaxFirm(NamedTuple):
    """Every amount is per unit of today's cash flow before tax."""

    rate: float
    unlevered_return: float
    risk_free: float
    growth: Growth

    @property
    def unlevered_value(self) -> float:
        return (1 - self.rate) / self.unlevered_return

    def shield_of_debt(self, debt: float, *, refunded: bool) -> float | None:
        """None if the distribution has no closed form."""
        if refunded or debt == 0:
            return self.rate * debt
        if isinstance(self.growth, Uniform):
            return None
        fastest = max(self.unlevered_return, self.risk_free)
        terms = min(math.ceil(-math.log(_NEGLIGIBLE) / math.log1p(fastest)), _MOST_TERMS)
        return self.rate * math.fsum(
            self.growth.capped_mean(self.risk_free * debt, year) * (1 + self.risk_free) ** -year
            for year in range(1, terms + 1)
        )

    def shield_of_leverage(self, leverage: float, *, refunded: bool) -> float | None:
        """None if the shield has no limit."""
        wacc = self.wacc(leverage, refunded=refunded)
        return (1 - self.rate) / wacc - self.unlevered_value if wacc > 0 else None

    def wacc(self, leverage: float, *, refunded: bool) -> float:
        from scipy.optimize import brentq

        unlevered, interest = self.unlevered_return, self.risk_free * leverage
        relief = self.rate * interest * (1 + unlevered) / (1 + self.risk_free)

        def excess(wacc: float) -> float:
            return wacc - unlevered + relief * self.usable_share(interest * (1 - self.rate) / wacc)

        lowest = max(unlevered - relief, _NEGLIGIBLE)
        if refunded or relief == 0 or excess(lowest) >= 0:
            return unlevered - relief
        return float(brentq(excess, lowest, unlevered, xtol=1e-15))

    def usable_share(self, interest: float) -> float:
        """How much of next year's interest the cash flow is expected to absorb."""
        return self.growth.capped_mean(interest, 1) / interest
