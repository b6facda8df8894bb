import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rulesengine import EvaluationError, PlanError, fisher_optimum, load_regime

UNTAXED = load_regime("standard", {"rate": 0})
MARKET = {
    "endowment": 100,
    "returns": lambda invested: 15 * math.sqrt(invested),
    "utility": lambda now, later: now**2 * later,
    "interest": 0.2,
}
# Schanz & Schanz (2011): the regime, its overrides, what differs from MARKET, and the optimum's
# investment, lending, consumption at both dates and NPV.
EXAMPLES = {
    "2.23": (
        ("standard", {"rate": 0}),
        {
            "returns": lambda invested: 20 * math.sqrt(invested),
            "utility": lambda now, later: now * later,
            "may_lend": False,
            "may_borrow": False,
        },
        (33.3333, 0, 66.6667, 115.4701),
    ),
    "2.24": (
        ("standard", {"rate": 0}),
        {
            "returns": lambda _: 0,
            "utility": lambda now, later: math.sqrt(now) * later,
            "interest": "10%",
            "may_borrow": False,
        },
        (0, 66.6667, 33.3333, 73.3333),
    ),
    "2.25": (("standard", {"rate": 0}), {}, (39.0625, -31.7708, 92.7083, 55.625, 39.0625)),
    "3.22": (
        ("standard", {"rate": 0.4, "capital_income_rate": 0}),
        {},
        (31.6406, -12.3698, 80.7292, 48.4375, 21.0938),
    ),
    "3.23 with the transfer and the later tax": (
        ("standard", {"rate": 0}),
        {
            "endowment": 100 + 20,
            "later_income": 120 - 22,
            "returns": lambda _: 0,
            "utility": lambda now, later: math.log(now) + math.log(later) / 1.1,
            "interest": 0.1,
        },
        (0, 120 - 109.5238, 109.5238, 109.5238),
    ),
    "5.8": (("cash_flow_tax", {"rate": 0.3}), {}, (39.0625, -12.2396, 84.8958, 50.9375, 27.34375)),
}


@pytest.mark.parametrize(("regime", "keys", "expected"), EXAMPLES.values(), ids=EXAMPLES)
def test_worked_example(regime, keys, expected):
    best = fisher_optimum(load_regime(*regime), **MARKET | keys)
    actual = (best.investment, best.lending, *best.consumption, best.npv)
    assert actual[: len(expected)] == pytest.approx(expected, abs=1e-4)


@settings(max_examples=3)
@given(st.floats(0.2, 4), st.floats(0, 0.6), st.integers(10, 90))
def test_in_a_perfect_market_the_investment_does_not_depend_on_taste(weight, rate, scale):
    keys = {"utility": lambda a, b: a**weight * b, "returns": lambda e: scale * math.sqrt(e)}
    best = fisher_optimum(UNTAXED.with_overrides({"rate": rate}), **MARKET | keys)
    growth = 1 + 0.2 * (1 - rate)
    invested = (scale * (1 - rate) / (2 * (growth - rate))) ** 2
    assert best.investment == pytest.approx(invested, rel=1e-5)
    assert best.consumption[0] == pytest.approx((100 + best.npv) * weight / (weight + 1), rel=1e-5)


@pytest.mark.parametrize(
    ("weight", "invested", "side"),
    [(0.2, (7.5 / 1.2) ** 2, 1), (4, (7.5 / 1.5) ** 2, -1), (1, 100 / 3, 0)],
    ids=["lender", "borrower", "neither"],
)
def test_with_a_borrowing_rate_it_does(weight, invested, side):
    keys = {"utility": lambda now, later: now**weight * later, "borrowing_rate": 0.5}
    best = fisher_optimum(UNTAXED, **MARKET | keys)
    assert best.investment == pytest.approx(invested, abs=1e-4)
    assert (best.lending > 1e-4) - (best.lending < -1e-4) == side


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"returns": lambda invested: 2 * invested}, EvaluationError, "no optimum"),
        ({"returns": math.log}, PlanError, r"returns\(0\) has no value"),
        ({"utility": 3}, PlanError, r"utility\(.*has no value"),
        ({"endowment": 0}, PlanError, "no means"),
        ({"endowment": "100"}, PlanError, "Pass a number"),
    ],
)
def test_refusals(keys, error, message):
    with pytest.raises(error, match=message):
        fisher_optimum(UNTAXED, **MARKET | keys)


def test_the_result_gives_the_rate_of_its_npv_and_names_an_idle_override():
    regime = load_regime("standard", {"rate": 0.4, "capital_income_rate": 0.25, "salary_rate": 0})
    best = fisher_optimum(regime, **MARKET, borrowing_rate=0.3)
    returned = 0.6 * MARKET["returns"](best.investment) + 0.4 * best.investment
    assert best.to_dict()["discount_rate"] == pytest.approx(0.15)
    assert best.npv == pytest.approx(returned / 1.15 - best.investment)
    assert [(e.code, e.subject) for e in best.notices] == [("unread_override", "salary_rate")]
