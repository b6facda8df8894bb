"""What a plan can hold any number of: assets, loans, leases, accruals, inventories, partners.

Validators look at one field each and read earlier fields from `info.data`, so that a fault in one
field does not hide those in the others.
"""

import itertools
import math
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, StrictBool, ValidationInfo, field_validator

from rulesengine.plans import fields
from rulesengine.plans.fields import Amount, Period, Section, Share
from rulesengine.support import wording

AssetClass = Literal[
    "machinery", "vehicle", "computer", "building", "intangible", "goodwill", "land"
]
# The law sets their lives, or never writes them off.
_CLASSES_WITHOUT_LIFE = ("building", "goodwill", "land")


class Item(Section):
    name: str | None = None
    inputs: fields.Settings = Field(default_factory=fields.FrozenDict)
    elections: fields.Settings = Field(default_factory=fields.FrozenDict)


class Disposal(Section):
    period: Period
    price: Amount


class WriteDown(Section):
    period: Period
    value: Amount


class PurchaseOption(Section):
    price: Amount
    exercised: StrictBool = False


class _Acquisition(Item):
    model_config = ConfigDict(populate_by_name=True)

    class_: AssetClass = Field("machinery", alias="class")
    cost: Amount
    period: Period = 0
    month: Annotated[int, fields.whole_number(1, 12)] = 1
    day: Annotated[int, fields.whole_number(1, 31)] = 1
    sale: Disposal | None = None

    @field_validator("sale")
    @classmethod
    def _refuse_early_sale(cls, sale: Disposal | None, info: ValidationInfo) -> Disposal | None:
        if sale:
            _refuse_before_start(sale.period, "the sale", info)
        return sale


class Asset(_Acquisition):
    depreciation: fields.Amounts | None = None
    life: fields.Life | None = Field(None, validate_default=True)
    write_downs: tuple[WriteDown, ...] = ()

    @field_validator("depreciation")
    @classmethod
    def _refuse_excess(
        cls, amounts: tuple[float, ...] | None, info: ValidationInfo
    ) -> tuple[float, ...] | None:
        if amounts and (total := math.fsum(amounts)) > info.data.get("cost", math.inf) + 0.005:
            raise ValueError(f"it adds up to {wording.number(total)}, more than `cost`. Lower it.")
        return amounts

    @field_validator("life")
    @classmethod
    def _refuse_missing_life(cls, life: float | None, info: ValidationInfo) -> float | None:
        needed = info.data.get("class_", "land") not in _CLASSES_WITHOUT_LIFE
        if life is None and needed and info.data.get("depreciation", ()) is None:
            raise ValueError("it is missing. Add the useful life in years, such as `life = 6`.")
        return life

    @field_validator("write_downs")
    @classmethod
    def _refuse_write_down_out_of_service(
        cls, write_downs: tuple[WriteDown, ...], info: ValidationInfo
    ) -> tuple[WriteDown, ...]:
        sale = info.data.get("sale")
        for write_down in write_downs:
            _refuse_before_start(write_down.period, "a write-down", info)
            if sale and write_down.period > sale.period:
                raise ValueError("a write-down comes after the sale. Move it earlier.")
        return write_downs


class Lease(_Acquisition):
    side: Literal["lessee", "lessor"] = "lessee"
    life: fields.Life
    term: fields.Duration
    payment: fields.AmountOrAmounts
    cancellable: StrictBool = False
    specialised: StrictBool = False
    option: PurchaseOption | None = Field(None, validate_default=True)

    @field_validator("term")
    @classmethod
    def _refuse_late_end(cls, term: int, info: ValidationInfo) -> int:
        end = info.data.get("period", 0) + term
        fields.refuse_past_horizon(end, "the last payment falls", info)
        if (sale := info.data.get("sale")) and sale.period < end:
            raise ValueError(f"the lease runs to period {end}, past its `sale`. Sell it later.")
        return term

    @field_validator("payment")
    @classmethod
    def _refuse_wrong_length(
        cls, payment: float | tuple[float, ...], info: ValidationInfo
    ) -> float | tuple[float, ...]:
        if isinstance(payment, tuple):
            _refuse_other_length_than_term(payment, info)
        return payment

    @field_validator("option")
    @classmethod
    def _refuse_sale_by_non_owner(
        cls, option: PurchaseOption | None, info: ValidationInfo
    ) -> PurchaseOption | None:
        keeper = "lessee" if option and option.exercised else "lessor"
        if info.data.get("sale") and info.data.get("side", keeper) != keeper:
            raise ValueError(
                f"the {keeper} ends up with the asset, so this side cannot sell it. "
                "Remove `sale`, or change whether the option is `exercised`."
            )
        return option


class Loan(Item):
    amount: Amount
    rate: fields.Yield
    period: Period = 0
    term: fields.Duration
    repayment: fields.Repayment = "bullet"
    disagio: Share = 0
    purpose: Literal["business", "private"] = "business"

    @field_validator("term")
    @classmethod
    def _refuse_late_repayment(cls, term: int, info: ValidationInfo) -> int:
        fields.refuse_past_horizon(info.data.get("period", 0) + term, "the loan is repaid", info)
        return term

    @field_validator("repayment")
    @classmethod
    def _refuse_partial_repayment(
        cls, repayment: str | tuple[float, ...], info: ValidationInfo
    ) -> str | tuple[float, ...]:
        if isinstance(repayment, tuple):
            _refuse_other_length_than_term(repayment, info)
            total = math.fsum(repayment)
            if not math.isclose(total, info.data.get("amount", total), abs_tol=0.005):
                raise ValueError(f"it adds up to {wording.number(total)}. Make it equal `amount`.")
        return repayment

    @field_validator("disagio")
    @classmethod
    def _refuse_no_payout(cls, disagio: float) -> float:
        if disagio == 1:
            raise ValueError('at 100% nothing is paid out. Did you mean 1%? Write "1%".')
        return disagio


class Accrual(Item):
    """A provision, a prepaid expense or deferred income: it moves profit, never cash."""

    amount: Amount
    period: Period
    released: Period | None = None
    evenly: StrictBool = False

    @field_validator("released")
    @classmethod
    def _refuse_early_release(cls, released: int | None, info: ValidationInfo) -> int | None:
        if released is not None:
            _refuse_before_start(released, "the release", info)
        return released

    @field_validator("evenly")
    @classmethod
    def _refuse_open_end(cls, evenly: bool, info: ValidationInfo) -> bool:
        if evenly and info.data.get("released", 0) is None:
            raise ValueError("an even release needs an end. Add `released`.")
        return evenly


class Inventory(Item):
    initial_units: Amount = 0
    initial_price: Amount | None = None
    price: fields.AmountPerPeriod
    bought: fields.AmountPerPeriod
    used: fields.AmountPerPeriod

    @field_validator("used")
    @classmethod
    def _refuse_overdrawn_stock(
        cls, used: float | tuple[float, ...], info: ValidationInfo
    ) -> float | tuple[float, ...]:
        periods = fields.horizon(info)
        if periods is None or not {"bought", "initial_units"} <= info.data.keys():
            return used
        arriving, leaving = (
            units if isinstance(units, tuple) else (units,) * periods
            for units in (info.data["bought"], used)
        )
        supply = itertools.accumulate(arriving, initial=info.data["initial_units"])
        demand = itertools.accumulate(leaving, initial=0)
        for period, (held, needed) in enumerate(zip(supply, demand, strict=True)):
            if needed > held * (1 + 1e-9):
                raise ValueError(f"period {period} uses more than is in stock. Raise `bought`.")
        return used


class Partner(Item):
    share: Share
    salary: fields.AmountPerPeriod = 0


def _refuse_before_start(period: int, event: str, info: ValidationInfo) -> None:
    if period <= (start := info.data.get("period", -1)):
        raise ValueError(f"{event} is in period {period}. Put it after the start, period {start}.")


def _refuse_other_length_than_term(amounts: tuple[float, ...], info: ValidationInfo) -> None:
    if len(amounts) != (term := info.data.get("term", len(amounts))):
        raise ValueError(
            f"the list has a length of {len(amounts)}, but `term` is {term}. "
            "Write one amount for each year of the term."
        )
