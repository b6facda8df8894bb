"""The highest price that a buyer of a business can pay, and the lowest that its seller can take.

Schanz & Schanz, Business Taxation and Financial Decisions (2011), chapter 8.
"""

from dataclasses import dataclass

import numpy as np

from rulesengine.evaluator.regime import Regime
from rulesengine.valuation.model import Valuation
from rulesengine.valuation.sale.keys import Sale
from rulesengine.valuation.sale.parties import Buyer, Seller
from rulesengine.valuation.taxpayer import checked


@dataclass(frozen=True, kw_only=True)
class Offer:
    """What one price means for both parties."""

    price: float
    step_up: float
    goodwill: float
    buyer_npv: float
    seller_npv: float


@dataclass(frozen=True, kw_only=True)
class SaleValue(Valuation):
    seller_regime: str
    buyer_price: float
    """At this price, buying is as good as the alternative deposit."""
    seller_price: float
    """At this price, selling is as good as keeping the business."""
    deal_possible: bool
    step_up: float
    """Of the buyer's price, as `goodwill` is."""
    goodwill: float
    value_to_seller: float
    """Of keeping the business, after tax."""
    highest_gains_rate: float | None
    """The average rate on the seller's gain at which the two prices meet."""
    offer: Offer | None


def value_sale(
    sale: Sale, regime: Regime | str, *, seller_regime: Regime | str | None = None
) -> SaleValue:
    """Both marginal prices. `regime` is the buyer's, and the seller's unless that is given."""
    checked(sale, Sale)
    buyer = Buyer(sale, regime)
    seller = Seller(sale, seller_regime or Regime(buyer.taxpayer.law))
    if sale.deal == "share" and {sale.entity, sale.seller_entity or sale.entity} != {"corporation"}:
        buyer.taxpayer.warn(
            "approximation",
            "deal",
            "A party that is no corporation is taxed on the cash flows as on its own profit, in "
            "place of the company's tax and that on dividends. Only the gain is one on shares.",
        )
    buyer_price, seller_price = buyer.highest_price(), seller.lowest_price()
    # The regimes' warnings are those at the two prices.
    buyer.npv(np.array([buyer_price]), is_final=True)
    seller.npv(np.array([seller_price]), is_final=True)
    step_up, goodwill = buyer.layers(np.array([buyer_price]))
    return SaleValue(
        regime=buyer.taxpayer.law.name,
        name=sale.name,
        seller_regime=seller.taxpayer.law.name,
        buyer_price=buyer_price,
        seller_price=seller_price,
        deal_possible=seller_price <= buyer_price + buyer.noise,
        step_up=float(step_up[0]),
        goodwill=float(goodwill[0]),
        value_to_seller=seller.value_of_keeping,
        highest_gains_rate=_highest_gains_rate(buyer_price, seller),
        offer=None if sale.price is None else _offer(sale.price, buyer, seller),
        notices=buyer.taxpayer.notices(seller.taxpayer),
    )


def _highest_gains_rate(buyer_price: float, seller: Seller) -> float | None:
    if buyer_price <= seller.tax_cost + seller.noise:
        reason = "There is no highest gains rate: the buyer's price leaves no gain."
    elif buyer_price < seller.value_of_keeping - seller.noise:
        reason = "No gains rate allows a deal: even untaxed, the seller asks for more."
    else:
        return max(buyer_price - seller.value_of_keeping, 0) / (buyer_price - seller.tax_cost)
    seller.taxpayer.warn("no_figure", "highest_gains_rate", reason)
    return None


def _offer(price: float, buyer: Buyer, seller: Seller) -> Offer:
    prices = np.array([price])
    step_up, goodwill = buyer.layers(prices)
    return Offer(
        price=price,
        step_up=float(step_up[0]),
        goodwill=float(goodwill[0]),
        buyer_npv=float(buyer.npv(prices, is_final=True)[0]),
        seller_npv=float(seller.npv(prices, is_final=True)[0]),
    )
