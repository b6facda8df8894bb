"""The highest price that a buyer of a business can pay, and the lowest that its seller can take.

Schanz & Schanz, Business Taxation and Financial Decisions (2011), chapter 8.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from rulesengine.evaluator.regime import Regime
from rulesengine.plans import fields
from rulesengine.plans.items import AssetClass
from rulesengine.plans.plan import Plan
from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError
from rulesengine.valuation import search
from rulesengine.valuation.model import Entity, ModelKeys, Valuation
from rulesengine.valuation.taxpayer import Taxpayer, checked

# A perpetuity of nothing lets write-offs and losses run out. It shrinks, so that it has a value
# at a rate of zero too.
_NOTHING_FOR_EVER = {"cash_flow": 0, "growth": -0.99}
_NOISE = 1e-9


class Sale(ModelKeys):
    """A business for sale, with the keys of docs/valuation/sale.md."""

    table: ClassVar[str] = "sale"

    cash_flows: fields.CashFlows
    perpetuity: fields.Money | None = None
    interest: fields.Yield
    book_value: fields.Amount
    going_concern_value: fields.Amount | None = None
    step_up_life: fields.Life | None = None
    step_up_class: AssetClass = "machinery"
    remaining_life: fields.Life | None = None
    deal: Literal["asset", "share"] = "asset"
    share_cost: fields.Amount | None = None
    stake: fields.Share = 1
    price: fields.Amount | None = None
    seller_entity: Entity | None = None
    seller_interest: fields.Yield | None = None

    def _clashes(self) -> Iterator[str]:
        fair = self.book_value if self.going_concern_value is None else self.going_concern_value
        if fair < self.book_value:
            yield "going_concern_value: it is below `book_value`. Raise it to at least that."
        if fair > self.book_value and self.step_up_life is None and self.deal == "asset":
            yield "step_up_life: it is missing. Add the years over which a step-up is written off."
        if self.share_cost is not None and self.deal == "asset":
            yield 'share_cost: it belongs to a share deal. Add deal = "share", or remove it.'
        if (
            self.deal == "asset"
            and self.price is not None
            and self.price < self.stake * self.book_value
        ):
            yield "price: below the book value, the step-up would be negative. Raise it."
        if self.stake == 0:
            yield "stake: nothing is sold. Write a share above 0%."
        for key in self._given("interest", "seller_interest"):
            if self.perpetuity and (rate := getattr(self, key)) <= 0:
                yield (
                    f"{key}: at {wording.percent(rate)}, a perpetuity has no finite value. "
                    "Write a rate above 0."
                )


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
    buyer = _Party(
        sale, Taxpayer(sale, regime, "deal", interest=fields.written_rate(sale.interest))
    )
    sellers_interest = sale.interest if sale.seller_interest is None else sale.seller_interest
    sellers_keys = {
        "entity": sale.seller_entity or sale.entity,
        "interest": fields.written_rate(sellers_interest),
    }
    seller = _Party(
        sale, Taxpayer(sale, seller_regime or Regime(buyer.taxpayer.law), "deal", **sellers_keys)
    )
    if sale.deal == "share":
        seller.taxpayer.warn(
            "The gain on the shares is taxed like one on any other asset. If the seller has an "
            "exemption for shares, state it in the seller's regime."
        )
    buyer_price, kept = buyer.highest_price(), seller.value_of_keeping()
    seller_price = seller.lowest_price(kept)
    highest_rate = _highest_gains_rate(buyer_price, kept, seller)
    return SaleValue(
        regime=buyer.taxpayer.law.name,
        name=sale.name,
        seller_regime=seller.taxpayer.law.name,
        buyer_price=buyer_price,
        seller_price=seller_price,
        deal_possible=seller_price <= buyer_price + buyer.noise,
        step_up=float(buyer.layers(np.array(buyer_price))[0]),
        goodwill=float(buyer.layers(np.array(buyer_price))[1]),
        value_to_seller=kept,
        highest_gains_rate=highest_rate,
        offer=None if sale.price is None else _offer(sale.price, buyer, seller, kept),
        notices=buyer.taxpayer.notices(seller.taxpayer),
    )


class _Party:
    def __init__(self, sale: Sale, taxpayer: Taxpayer) -> None:
        self.taxpayer, self._sale = taxpayer, sale
        self._book_value = sale.stake * sale.book_value
        self.tax_cost = sale.stake * (
            sale.book_value if sale.share_cost is None else sale.share_cost
        )
        amounts = (*sale.cash_flows, sale.perpetuity or 0, sale.book_value, self.tax_cost)
        self._scale = sale.stake * max(map(abs, amounts)) or 1
        self.noise = _NOISE * self._scale
        self._owning = self._plan_of_owning()

    def layers(self, prices: Array) -> tuple[Array, Array]:
        """The step-up and the goodwill in each price."""
        sale = self._sale
        above_book = np.maximum(prices - self._book_value, 0) * (sale.deal == "asset")
        hidden = math.inf if sale.step_up_life else 0
        if sale.going_concern_value is not None:
            hidden = sale.stake * (sale.going_concern_value - sale.book_value)
        step_up = np.minimum(above_book, hidden)
        return step_up, above_book - step_up

    def value_of_buying(self, prices: Array) -> Array:
        step_up, goodwill = self.layers(prices)
        owned = {asset.name for asset in self._owning.assets}
        layers = {"book": np.full_like(prices, self._book_value)}
        layers |= {"step_up": step_up, "goodwill": goodwill}
        costs = {f"assets.{name}.cost": cost for name, cost in layers.items() if name in owned}
        # The plan pays for the layers, which in a share deal are not what the buyer pays.
        return self.taxpayer.run(self._owning, costs).npv + sum(costs.values()) - prices

    def value_of_keeping(self) -> float:
        return float(self.value_of_buying(np.full(2, self._book_value))[0]) + self._book_value

    def proceeds(self, prices: Array) -> Array:
        """What the seller keeps of each price."""
        sold = {"name": "sold", "class": "land", "cost": self.tax_cost}
        sold |= {"sale": {"period": 1, "price": 1}, "inputs": {"sold_at_closing": True}}
        plan = self.taxpayer.plan(
            cash_flows=[0] * len(self._sale.cash_flows), perpetuity=_NOTHING_FOR_EVER, assets=[sold]
        )
        return self.taxpayer.run(plan, {"assets.sold.sale.price": prices}).npv + self.tax_cost

    def highest_price(self) -> float:
        worth = self.value_of_keeping()
        floor = self._book_value if self._sale.deal == "asset" else 0
        if worth < floor - self.noise:
            raise EvaluationError(
                f"under {self.taxpayer.law.name}: the buyer has no marginal price. After tax the "
                f"business is worth {wording.money(worth)}, less than "
                + (
                    f"its book value of {wording.money(floor)}, and a negative step-up is not "
                    'modelled. Lower `book_value`, or value a share deal with deal = "share".'
                    if floor and worth >= 0
                    else "nothing. Check the signs of `cash_flows`."
                )
            )
        if worth <= floor + self.noise or self._sale.deal == "share":
            return worth
        price = search.last_root(
            self.value_of_buying, floor + search.doublings(worth - floor, -1, 24)
        )
        return self._found(price, "buyer", "write-offs repay any price")

    def lowest_price(self, kept: float) -> float:
        prices = search.doublings(max(abs(kept), self._scale), -1, 24)
        if self.proceeds(prices[:2])[0] >= kept:
            self.taxpayer.warn("The seller gains even by giving the business away.")
            return 0
        price = search.last_root(lambda each: kept - self.proceeds(each), prices)
        return self._found(price, "seller", "tax takes all of the gain")

    def _found(self, price: float | None, party: str, reason: str) -> float:
        if price is None:
            raise EvaluationError(
                f"under {self.taxpayer.law.name}: the {party} has no marginal price, because "
                f"{reason}. Check the regime's rates."
            )
        return price

    def _plan_of_owning(self) -> Plan:
        sale = self._sale
        # Without a remaining life, replacements cancel the depreciation of the book value.
        book = {"life": sale.remaining_life} if sale.remaining_life else {"class": "land"}
        assets: list[dict[str, Any]] = [{"name": "book", "class": sale.step_up_class, **book}]
        if sale.deal == "asset" and sale.step_up_life:
            assets += [{"name": "step_up", "class": sale.step_up_class, "life": sale.step_up_life}]
        if sale.deal == "asset" and (sale.going_concern_value is not None or not sale.step_up_life):
            assets += [{"name": "goodwill", "class": "goodwill"}]
        return self.taxpayer.plan(
            cash_flows=[sale.stake * each for each in sale.cash_flows],
            perpetuity=sale.stake * sale.perpetuity if sale.perpetuity else _NOTHING_FOR_EVER,
            assets=[each | {"cost": 1} for each in assets],
        )


def _highest_gains_rate(buyer_price: float, kept: float, seller: _Party) -> float | None:
    if buyer_price <= seller.tax_cost + seller.noise:
        seller.taxpayer.warn("There is no highest gains rate: the buyer's price leaves no gain.")
    elif buyer_price < kept - seller.noise:
        seller.taxpayer.warn("No gains rate allows a deal: even untaxed, the seller asks for more.")
    else:
        return max(buyer_price - kept, 0) / (buyer_price - seller.tax_cost)
    return None


def _offer(price: float, buyer: _Party, seller: _Party, kept: float) -> Offer:
    prices = np.full(2, price)
    step_up, goodwill = buyer.layers(prices)
    return Offer(
        price=price,
        step_up=float(step_up[0]),
        goodwill=float(goodwill[0]),
        buyer_npv=float(buyer.value_of_buying(prices)[0]),
        seller_npv=float(seller.proceeds(prices)[0]) - kept,
    )
