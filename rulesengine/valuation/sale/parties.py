"""What a price means to the buyer of a business and to its seller, each under their own regime."""

import math
from typing import Any

import numpy as np

from rulesengine.analysis.decisions.scan import doublings, last_root
from rulesengine.evaluator.regime import Regime
from rulesengine.plans import fields
from rulesengine.plans.plan import Plan
from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError
from rulesengine.valuation.sale.keys import Sale
from rulesengine.valuation.taxpayer import Taxpayer

# A perpetuity of nothing lets write-offs and losses run out. It shrinks, so that it has a value
# at a rate of zero too.
_NOTHING_FOR_EVER = {"cash_flow": 0, "growth": -0.99}
_NOISE = 1e-9
# Keeps the sum of a schedule from passing the cost.
_ROUNDING = 1e-15


class _Party:
    def __init__(self, sale: Sale, regime: Regime | str, party: str, **keys: str) -> None:
        """`keys` names the sale's key for the party's `entity` and for its `interest`."""
        self._sale, self._book_value = sale, sale.stake * sale.book_value
        share_cost = self._book_value if sale.share_cost is None else sale.stake * sale.share_cost
        amounts = (*sale.cash_flows, sale.perpetuity or 0, sale.book_value, sale.share_cost or 0)
        self._scale = sale.stake * max(map(abs, amounts)) or 1
        self.noise = _NOISE * self._scale
        self.taxpayer = Taxpayer(
            sale,
            regime,
            "deal",
            "sale",
            party=party,
            entity=getattr(sale, keys["entity"]),
            interest=fields.written_rate(getattr(sale, keys["interest"])),
            inputs={
                "deal.reserves": sale.stake * sale.hidden_reserves,
                "terms.book_value": self._book_value,
                "terms.share_cost": share_cost,
                "terms.stake": sale.stake,
                "terms.shares": sale.deal == "share",
            },
        )
        self.taxpayer.passes_on(keys)
        self.taxpayer.passes_on({"deal.reserves": "going_concern_value"})
        self.taxpayer.passes_on({"terms.share_cost": "share_cost"})
        self.taxpayer.stands_in("land", "sold")
        land = {"name": "land", "class": "land", "cost": 1}
        self._terms = self.taxpayer.plan(cash_flows=[0], assets=[land])
        # Under a law that deducts every purchase as it is paid, no old cost is left to deduct.
        self._undeducted = 1 - float(self._closing("depreciation", np.zeros(1))[0])

    def _closing(self, row: str, prices: Array) -> Array:
        """A row of the regime in period 0, at each price."""
        return self.taxpayer.run(self._terms, {"terms.price": prices}, [row]).rows[row][:, 0]

    def _owning(self, *assets: dict[str, Any]) -> Plan:
        sale = self._sale
        return self.taxpayer.plan(
            cash_flows=[sale.stake * each for each in sale.cash_flows],
            perpetuity=sale.stake * sale.perpetuity if sale.perpetuity else _NOTHING_FOR_EVER,
            assets=assets,
        )

    def _book_layer(self, *, is_bought: bool) -> dict[str, Any]:
        """Only a purchase is written off by the law for new assets. Old ones go on evenly."""
        cost = self._book_value * (1 if is_bought else self._undeducted)
        if (life := self._sale.remaining_life) is None:  # replacements cancel its depreciation
            return {"name": "land", "class": "land", "cost": cost}
        layer = {"name": "book", "class": self._sale.step_up_class, "cost": cost, "life": life}
        if is_bought:
            return layer
        written_off = cost * np.minimum(np.arange(math.ceil(life) + 1) / life, 1)
        return layer | {"depreciation": np.diff(written_off) * (1 - _ROUNDING)}

    def _found(self, price: float | None, party: str, reason: str) -> float:
        if price is None:
            raise self._refusal(
                f"the {party} has no marginal price, because {reason}. Check the regime's rates."
            )
        return price

    def _refusal(self, reason: str) -> EvaluationError:
        return EvaluationError(f"under {self.taxpayer.law.name}: {reason}")


class Buyer(_Party):
    def __init__(self, sale: Sale, regime: Regime | str) -> None:
        super().__init__(sale, regime, "the buyer", entity="entity", interest="interest")
        self.taxpayer.passes_on({"assets.step_up.life": "step_up_life"})
        self.taxpayer.passes_on({f"assets.{e}.class": "step_up_class" for e in ("book", "step_up")})
        prices = self._book_value + doublings(self._scale, -1, 24)
        has_step_up, has_goodwill = (bool(each.any()) for each in self.layers(prices))
        self._steps_up = has_step_up or has_goodwill
        if has_step_up and sale.step_up_life is None:
            raise self._refusal(
                "this deal steps up the assets. Add `step_up_life`, the years over which a step-up "
                "is written off."
            )
        step_up = {"name": "step_up", "class": sale.step_up_class, "life": sale.step_up_life}
        goodwill = {"name": "goodwill", "class": "goodwill"}
        if has_goodwill:
            self._check_goodwill(goodwill)
        layers = [
            each | {"cost": 1} for each in [step_up] * has_step_up + [goodwill] * has_goodwill
        ]
        self._plan = self._owning(self._book_layer(is_bought=self._steps_up), *layers)

    def _check_goodwill(self, goodwill: dict[str, str]) -> None:
        """The regime's own remedy would be to change a plan, and the user has none."""
        try:
            self.taxpayer.evaluate(self._owning(goodwill | {"cost": self._scale}))
        except EvaluationError:
            self.taxpayer.evaluate(self._owning())  # raises what goodwill does not cause
            raise self._refusal(
                "the regime has no write-off for the goodwill in the price. To count all of the "
                "price above book value as a step-up, give `step_up_life` and `step_up_class` "
                "without `going_concern_value`."
            ) from None

    def layers(self, prices: Array) -> tuple[Array, Array]:
        """The step-up and the goodwill in each price."""
        rows = ("deal.step_up", "deal.goodwill")
        batch = self.taxpayer.run(self._terms, {"terms.price": prices}, rows)
        step_up, goodwill = (batch.rows[row][:, 0] for row in rows)
        return step_up, goodwill

    def npv(self, prices: Array, *, is_final: bool = False) -> Array:
        book, *others = self._plan.assets
        layers = dict(zip(("step_up", "goodwill"), self.layers(prices), strict=True))
        costs = {f"assets.{each.name}.cost": layers[str(each.name)] for each in others}
        batch = self.taxpayer.run(self._plan, costs | {"terms.price": prices}, is_final=is_final)
        # The plan pays for the layers, which need not be what the buyer pays.
        return batch.npv + book.cost + sum(costs.values()) - prices

    def highest_price(self) -> float:
        worth = float(self.npv(np.array([self._book_value]))[0]) + self._book_value
        floor = self._book_value if self._steps_up else 0
        if worth < floor - self.noise:
            raise self._refusal(
                "the buyer has no marginal price. After tax the business is worth "
                f"{wording.money(worth)}, less than "
                + (
                    f"its book value of {wording.money(floor)}, and a negative step-up is not "
                    'modelled. Lower `book_value`, or value a share deal with deal = "share".'
                    if floor and worth >= 0
                    else "nothing. Check the signs of `cash_flows`."
                )
            )
        if worth <= floor + self.noise or not self._steps_up:
            return worth
        price = last_root(self.npv, floor + doublings(worth - floor, -1, 24))
        return self._found(price, "buyer", "write-offs repay any price")


class Seller(_Party):
    def __init__(self, sale: Sale, regime: Regime | str) -> None:
        super().__init__(
            sale,
            regime,
            "the seller",
            entity="seller_entity" if sale.seller_entity else "entity",
            interest="interest" if sale.seller_interest is None else "seller_interest",
        )
        self.tax_cost = self._undeducted * float(self._closing("terms.tax_cost", np.zeros(1))[0])
        book = self._book_layer(is_bought=False)
        keeping = self.taxpayer.run(self._owning(book), {"terms.price": [0]}, is_final=True)
        self.value_of_keeping: float = float(keeping.npv[0]) + book["cost"]
        sold = {"name": "sold", "class": "land", "cost": self.tax_cost}
        sold |= {"sale": {"period": 1, "price": 1}, "inputs": {"sold_at_closing": True}}
        self._plan = self.taxpayer.plan(
            cash_flows=[0] * len(sale.cash_flows), perpetuity=_NOTHING_FOR_EVER, assets=[sold]
        )

    def npv(self, prices: Array, *, is_final: bool = False) -> Array:
        """What the seller keeps of each price, less the value of keeping the business."""
        batch = self.taxpayer.run(self._plan, {"assets.sold.sale.price": prices}, is_final=is_final)
        return batch.npv + self.tax_cost - self.value_of_keeping

    def lowest_price(self) -> float:
        prices = doublings(max(abs(self.value_of_keeping), self._scale), -1, 24)
        if self.npv(prices[:2])[0] >= 0:
            text = "The seller gains even by giving the business away."
            self.taxpayer.warn("zero_value", "seller_price", text)
            return 0
        price = last_root(lambda each: -self.npv(each), prices)
        return self._found(price, "seller", "tax takes all of the gain")
