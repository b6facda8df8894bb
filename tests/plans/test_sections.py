"""A plan is checked whichever way it, or a part of it, was made."""

import pickle
import types

import pydantic
import pytest

from rulesengine import Plan, PlanError, evaluate
from rulesengine.plans.plan import ReadingReport, as_read, reading_report
from rulesengine.valuation import Firm

KEYS = {
    "interest": "6%",
    "cash_flows": [100, 200, 300],
    "assets": [{"name": "van", "class": "vehicle", "cost": 90, "life": 3}],
    "loans": [{"name": "bank", "amount": 90, "rate": "150%", "term": 3}],
    "inventories": [{"price": 1, "bought": 2, "used": [1, 1, 1]}],
    "owner": {"payout": [0, 0, 1]},
    "uncertainty": {"cash_flows": {"distribution": "normal", "sd": 5}},
}
PLAN = Plan(**KEYS)
(LOAN,), (VAN,) = PLAN.loans, PLAN.assets
SHORT = {"interest": "6%", "cash_flows": [100, 200]}
WAYS = {
    "call": lambda keys: Plan(**keys),
    "copy": lambda keys: Plan(**SHORT).model_copy(update=keys),
    "replace": lambda keys: Plan(**SHORT).__replace__(**keys),
    "construct": lambda keys: Plan.model_construct(**keys),
    "validate": Plan.model_validate,
    "mapping": lambda keys: Plan.model_validate(types.MappingProxyType(keys)),
    "attributes": lambda keys: Plan.model_validate(
        types.SimpleNamespace(**keys), from_attributes=True
    ),
    "adapter": pydantic.TypeAdapter(Plan).validate_python,
}
each_way = pytest.mark.parametrize("make", WAYS.values(), ids=list(WAYS))


def constructed(**keys):
    return type(LOAN).model_construct(**{"amount": 90, "rate": 0.05, "term": 2} | keys)


@each_way
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"loans": PLAN.loans}, "loans.bank.term: the loan is repaid in period 3"),
        ({"owner": PLAN.owner}, "owner.payout: the list has a length of 3"),
        ({"inventories": PLAN.inventories}, "inventories.1.used: the list has a length of 3"),
        (
            {"assets": [VAN.model_copy(update={"sale": {"period": 3, "price": 1}})]},
            "assets.van.sale.period: this falls in period 3",
        ),
        ({"assets": PLAN.loans}, r"assets\.\w+\.amount: unknown key"),
        ({"loans": [constructed(amount=-1)]}, "loans.1.amount: -1 is negative"),
        ({"loans": [constructed(rate=6.0)]}, "Did you mean 6%"),
        ({"loans": [constructed(disagoi=0.1)]}, "Did you mean `disagio`"),
        ({"uncertainty": type(PLAN.uncertainty).model_construct()}, "give either distributions"),
    ],
)
def test_objects_are_checked_against_the_new_plan(make, keys, message):
    with pytest.raises(PlanError, match=message):
        make(SHORT | keys)


@each_way
def test_objects_that_fit_keep_their_values_and_which_keys_were_set(make):
    parts = {key: getattr(PLAN, key) for key in KEYS}
    plan = make(parts)
    assert plan == PLAN == pickle.loads(pickle.dumps(plan))
    assert plan.loans[0].rate == 1.5
    assert plan.loans[0].model_fields_set == {"name", "amount", "rate", "term"}
    assert plan.model_fields_set == set(KEYS)


def test_a_constructed_item_is_read_as_its_keys_would_be():
    plan = Plan(discount_rate=0, cash_flows=[100, 100], loans=[constructed(rate="10%")])
    assert evaluate(plan, "standard").npv == pytest.approx((200 - 2 * 9) * 0.7)


@pytest.mark.parametrize(
    ("part", "update", "message"),
    [
        (LOAN, {"amount": -1}, "loan: amount: -1 is negative"),
        (LOAN, {"rate": 6}, "Did you mean 6%"),
        (LOAN, {"trem": 2}, "Did you mean `term`"),
        (VAN, {"life": None}, "life: it is missing"),
        (PLAN.owner, {"payout": 50}, "Did you mean 50%"),
        (PLAN.uncertainty.distributions["cash_flows"], {"low": 1}, "distribution: a normal"),
    ],
)
def test_a_copy_of_a_part_is_checked(part, update, message):
    with pytest.raises(PlanError, match=message):
        part.model_copy(update=update)
    with pytest.raises(PlanError, match=message), pytest.deprecated_call():
        part.copy(update=update)


@pytest.mark.parametrize("key", ["class", "class_"])
def test_a_copy_takes_either_spelling_of_class(key):
    assert VAN.model_copy(update={key: "computer"}).class_ == "computer"


def test_items_from_a_generator_are_checked():
    with pytest.raises(PlanError, match="only a partnership"):
        Plan(**SHORT, partners=({"share": 0.5} for _ in range(2)))


def test_what_is_no_plan_at_all():
    with pytest.raises(PlanError, match=r"^plan: write a table"):
        Plan.model_validate(5)
    with pytest.raises(PlanError, match=r"^plan: this is not valid JSON"):
        Plan.model_validate_json("{")
    assert Plan.model_validate_json(PLAN.model_dump_json(by_alias=True)) == PLAN


def test_a_copy_remembers_how_the_plan_was_read():
    plan = as_read(Plan(**SHORT), ReadingReport(may_be_scaled=True))
    for copy in (plan.model_copy(update={"name": "B"}), Plan.model_validate(plan)):
        assert reading_report(copy).may_be_scaled


def test_the_tables_of_a_valuation_are_checked_too():
    beta = {"equity": 1, "debt_to_equity": 0, "risk_free": 0.02, "market_return": 0.07}
    firm = Firm(perpetuity=100, debt=0, debt_return=0.05, beta=beta)
    assert firm.model_copy(update={"debt_return": "4%"}).debt_return == 0.04
    with pytest.raises(PlanError, match="cannot stand beside"):
        firm.model_copy(update={"leverage": 0.5})
    with pytest.raises(PlanError, match=r"beta\.risk_free: 2 would be"):
        firm.model_copy(update={"beta": firm.beta.model_construct(**beta | {"risk_free": 2})})
