"""Formulas for each vintage of a ledger, and inputs that are flows."""

import pytest

from rulesengine import Plan, RegimeError, evaluate, evaluate_many, run_examples

HALF_OF_EACH = """
param cap: rate = 50%
ledger pool {
  opening opening.losses
  expire after 3 years
  use up to max(cash_flow, 0) oldest first at most cap * vintage.added per vintage
  add -cash_flow
}
rule used: money = pool.used
rule lost: money = pool.expired
row used "Used"
row lost "Lost"
"""


def rows_of(regime, flows, **keys):
    return evaluate(Plan(discount_rate=0, cash_flows=flows, **keys), regime).rows


def test_each_vintage_gives_at_most_a_share_of_what_it_started_with(regime_from):
    rows = rows_of(regime_from(HALF_OF_EACH), [-100, -60, 500, 20, 500, 500])
    # Year 3: 50 + 30. Year 4: 20 of the first, whose last 30 then expire. Year 5: 30 of the second.
    assert rows["used"].tolist() == [0, 0, 0, 80, 20, 30, 0]
    assert rows["lost"].tolist() == [0, 0, 0, 0, 0, 30, 0]


def test_an_opening_balance_is_a_vintage_too(regime_from):
    rows = rows_of(regime_from(HALF_OF_EACH), [500, 500, 500], opening={"losses": [80, 40]})
    assert rows["used"].tolist() == [0, 60, 60, 0]


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_the_ceiling_can_vary_by_scenario(regime_from, backend):
    plan = Plan(discount_rate=0, cash_flows=[-100, 500, 500])
    batch = evaluate_many(
        plan, regime_from(HALF_OF_EACH), {"cap": [0.25, 0.8]}, rows=["used"], backend=backend
    )
    assert batch.rows["used"].tolist() == [[0, 0, 25, 25], [0, 0, 80, 20]]


def test_the_ceiling_is_that_of_the_vintages_own_year(regime_from):
    dated = HALF_OF_EACH.replace("= 50%", "{ until 2020: 10%  from 2021: 50% }")
    rows = rows_of(regime_from(dated), [-100, -100, 500], first_year=2020)
    assert rows["used"][3] == 60


def test_closing_fields_add_up_to_the_ledgers_own(regime_from):
    regime = regime_from("""
        param uplift: rate { until 2020: 100%  from 2021: 104% }
        ledger fund {
          opening [10]
          expire after 2 years
          use up to (if period = 2 then 30 else 0) oldest first within 1 years
          add cash_flow
        }
        rule whole: money = sum(vintage.balance for each vintage of fund)
        rule back: money = sum(uplift * vintage.expired for each vintage of fund)
        rule first: money = sum(vintage.added for each vintage of fund where vintage.balance > 0)
        example "a reserve" {
          given first_year = 2020, cash_flows = [100, 50, 0, 0, 0]
          expect fund.balance = [10, 110, 130, 120, 50, 0]
          expect whole = [10, 110, 130, 120, 50, 0]
          expect back = [0, 0, 0, 10, 70, 52]
          expect first = [10, 110, 160, 150, 50, 0]
        }
    """)
    assert [each.failures for each in run_examples(regime)] == [()]


def test_an_explanation_shows_growth(regime_from):
    regime = regime_from("""
        ledger fund { grow by 10%  use up to max(-cash_flow, 0) oldest first  add cash_flow }
        rule kept: money = fund.balance
    """)
    result = evaluate(Plan(discount_rate=0, cash_flows=[100, 0, -21]), regime)
    explanation = result.explain("kept", 3)
    (vintage,) = explanation.vintages
    assert (vintage.amount, vintage.balance) == pytest.approx((100, 100))
    assert vintage.grown == pytest.approx({2: 10, 3: 11})
    assert "10 of growth in 2, 11 of growth in 3, 21 used in 3; 100 left" in str(explanation)


RESEARCH = """regime "Credit" extends income_tax
param rate = 25%
input research: money flow = 0
override rule other_taxes = -20% * research
"""


@pytest.mark.parametrize("other_income", [None, 50_000])
def test_a_flow_is_the_plans_own(regime_from, other_income):
    keys = {"inputs": {"research": [1_000, 0]}, "other_income": other_income}
    plan = Plan(discount_rate=0, cash_flows=[4_000, 4_000], **keys)
    regime = regime_from(RESEARCH)
    assert evaluate(plan, regime).npv == 8_000 - 2_000 + 200
    assert evaluate_many(plan, regime, {"research": [100, 0]}).npv.tolist() == [6_040, 6_000]


@pytest.mark.parametrize("line", ["param x: money flow = 1", "input x: flag flow = true"])
def test_only_an_amount_of_the_plan_is_a_flow(regime_from, line):
    with pytest.raises(RegimeError, match="only an input of money or a number is a flow"):
        regime_from(line)
