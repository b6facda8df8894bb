import json

import numpy as np
import pytest

from rulesengine import Plan, PlanError, evaluate, load_plan

BASE = {"interest": "6%", "cash_flows": [100, 200, 300]}
ASSET = {"cost": 90, "life": 3}
LOAN = {"amount": 90, "rate": 0.05, "term": 3}
LEASE = {"cost": 90, "life": 3, "term": 2, "payment": 40}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interest": 6}, 'interest: 6 would be 600%. Did you mean 6%? Write "6%" or 0.06.'),
        ({"interest": "6"}, "is not a rate"),
        ({"interest": "\ud800"}, "is not a rate"),
        ({"interest": "-100%"}, "out of range"),
        ({"interest": None}, "interest: it is missing"),
        ({"interest": [0.1, 0.1]}, "a length of 2, but `cash_flows` of 3"),
        ({"intrest": 0.1}, "intrest: unknown key. Did you mean `interest`?"),
        ({"cash_flows": []}, "the list has 0 entries"),
        ({"cash_flows": 5}, "is not a list"),
        ({"cash_flows": [1, float("nan")]}, "cash_flows: period 2: NaN"),
        ({"cash_flows": [float("inf")]}, "too large or infinite"),
        ({"cash_flows": [10**400]}, "too large or infinite"),
        ({"cash_flows": ["1,000"]}, '"1,000" is not a number'),
        ({"cash_flows": [True]}, "is not a number"),
        ({"entity": "corporatoin"}, "Did you mean `corporation`?"),
        ({"first_year": 26}, "1800 to 3000"),
        ({"assets": ASSET}, "[[assets]]"),
        ({"assets": [{"cost": 1}]}, "assets.1.life: it is missing"),
        ({"assets": [ASSET | {"cost": -1, "name": "van"}]}, "assets.van.cost: -1 is negative"),
        ({"assets": [ASSET | {"life": 0}]}, "out of range"),
        ({"assets": [ASSET | {"month": 13}]}, "1 to 12"),
        ({"assets": [ASSET | {"interest": 0.1}]}, "Move it above the first [table]"),
        ({"assets": [ASSET | {"sale": {"period": 4, "price": 1}}]}, "after the last period (3)"),
        ({"assets": [ASSET | {"period": 2, "sale": {"period": 1, "price": 1}}]}, "after the start"),
        ({"assets": [ASSET | {"depreciation": [60, 60]}]}, "more than `cost`"),
        ({"assets": [ASSET | {"name": "a"}] * 2}, 'are called "a"'),
        ({"loans": [LOAN | {"period": 1}]}, "the loan is repaid in period 4"),
        ({"loans": [LOAN | {"repayment": [30, 30, 20]}]}, "it adds up to 80"),
        ({"loans": [LOAN | {"repayment": [45, 45]}]}, "`term` is 3"),
        ({"loans": [LOAN | {"repayment": "installment"}]}, "Did you mean `instalment`?"),
        ({"loans": [LOAN | {"disagio": 2}]}, "Did you mean 2%?"),
        ({"leases": [LEASE | {"sale": {"period": 3, "price": 1}}]}, "this side cannot sell it"),
        ({"provisions": [{"amount": 1, "period": 1, "released": 5}]}, "after the last period"),
        ({"inventories": [{"price": 1, "bought": 1, "used": [1, 2, 0]}]}, "period 2 uses more"),
        ({"owner": {}, "cash": "withdraw"}, "`payout` governs the cash"),
        ({"owner": {}, "entity": "partnership"}, "only a corporation"),
        ({"interest": None, "discount_rate": 0.1, "cash": "reinvest"}, "needs a market rate"),
        ({"withdrawals": 5}, "needs a cash account"),
        ({"entity": "partnership", "partners": [{"share": "60%"}]}, "add up to 60%"),
    ],
)
def test_refused(keys, message):
    with pytest.raises(PlanError) as error:
        Plan(**BASE | keys)
    assert message in str(error.value)


def test_all_problems_come_at_once():
    sale = {"period": 9, "price": 1}
    with pytest.raises(PlanError) as error:
        Plan(cash_flows=[1, "x"], colour="red", assets=[{"cost": -1, "life": 2, "sale": sale}])
    places = [line.split(": ")[1] for line in str(error.value).splitlines()]
    assert places == ["cash_flows", "assets.1.cost", "assets.1.sale.period", "colour", "interest"]


def test_arrays_are_lists_and_a_copy_is_checked():
    plan = Plan(interest="150%", cash_flows=np.arange(3), assets=[ASSET | {"class": "vehicle"}])
    assert plan.cash_flows == (0.0, 1.0, 2.0)
    assert plan.model_copy() == plan
    with pytest.raises(PlanError, match="Did you mean 6%"):
        plan.model_copy(update={"interest": 6})


def test_toml_and_json_agree(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(BASE | {"assets": [ASSET]}))
    text = 'interest = "6%"\r\ncash_flows = [100,200,300]\r\n[[assets]]\r\ncost = 90\r\nlife = 3'
    (tmp_path / "a.toml").write_text(text, encoding="utf-16")
    assert load_plan(tmp_path / "a.json") == load_plan(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "interest = 6%", "a.toml:1:13: not valid TOML"),
        (
            "a.toml",
            "interest = 0.1\ncash_flows = [300,500, 420,100]",
            "a.toml:2:15: 300,500 could be",
        ),
        ("a.toml", "interest = 6\ncash_flows = [1]", "a.toml: interest: 6 would be"),
        ("a.json", '{"interest": 0.1,}', "a.json:1:"),
        ("a.json", '{"interest": 0.1, "interest": 0.2}', "given twice"),
        ("a.json", "[1]", "not a JSON object"),
        ("a.json", "[" * 100_000, "nest too deeply"),
        ("a.yaml", "", "cannot tell the file's format"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(PlanError) as error:
        load_plan(tmp_path / name)
    assert message in str(error.value)


def test_a_regimes_own_inputs(regime_from):
    regime = regime_from("input levy: money between 0 and 9 = 0\noverride rule other_taxes = levy")

    def run(**inputs):
        return evaluate(Plan(discount_rate=0, cash_flows=[0], inputs=inputs), regime)

    assert run(levy=4).npv == -8
    assert "`multiplier` has no effect" in run(multiplier="400%").warnings[0]
    for inputs, message in [
        ({"levyy": 4}, "Did you mean `levy`"),
        ({"levy": 10}, "out of range"),
        ({"levy": [1, 2]}, "a length of 2"),
        ({"rate": 0.1}, "it is the law"),
        ({"interest": 0.1}, "a key of the plan"),
    ]:
        with pytest.raises(PlanError, match=message):
            run(**inputs)
