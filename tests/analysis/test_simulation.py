import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulesengine import (
    EvaluationError,
    Plan,
    PlanError,
    RulesEngineError,
    evaluate,
    load_regime,
    simulate,
)
from rulesengine.analysis.uncertainty import shocks
from rulesengine.analysis.uncertainty.workers import Parcel
from rulesengine.evaluator.regime import law_of

GERMAN_LOSSES = {
    "loss_refund": False,
    "carry_back_years": 1,
    "carry_back_cap": 511_500,
    "offset_allowance": 1_000_000,
    "offset_share": "60%",
}
A1, A2 = [30_000, 30_000, 30_000, 330_000], [100_000, 100_000, 92_000, 75_000]
B = [65_000, 65_000, 61_000, 202_500]
PATHS = 40_000


def project(**uncertainty):
    assets = [{"name": "press", "cost": 300_000, "life": 4}]
    return Plan(interest="10%", cash_flows=B, assets=assets, uncertainty=uncertainty or None)


def normal(sd, **keys):
    return {"distribution": "normal", "sd": sd, **keys}


def untaxed(uncertainty, flows=(100, 100, 100), **options):
    """Without tax and interest, the NPV is the sum of what is drawn."""
    plan = Plan(discount_rate=0, cash_flows=flows, uncertainty=uncertainty)
    return simulate(plan, load_regime("standard", {"rate": 0}), **{"paths": PATHS} | options).npv


def assert_moments(outcomes, mean, sd):
    assert outcomes.mean == pytest.approx(mean, abs=4 * sd / math.sqrt(len(outcomes.values)))
    assert outcomes.sd == pytest.approx(sd, rel=0.02)


@pytest.mark.parametrize(
    ("uncertainty", "options"),
    [
        ({"scenarios": [{"probability": 0.5, "cash_flows": each} for each in (A1, A2)]}, {}),
        ({"cash_flows": {"distribution": "discrete", "values": [A1, A2]}}, {}),
        ({}, {"scenarios": {"cash_flows": [A1, A2]}}),
        ({}, {"scenarios": {"cash_flows": [A1, B, A2]}, "probabilities": [0.5, 0, 0.5]}),
    ],
)
def test_case_7_14_loss_limits_turn_a_risky_project_negative(uncertainty, options):
    limited = load_regime("standard", GERMAN_LOSSES)
    refund, german = simulate(project(**uncertainty), ["standard", limited], **options)
    assert (refund.npv.mean, german.npv.mean) == pytest.approx((1_473.40, -792.11), abs=0.005)
    assert evaluate(project(), limited).npv == pytest.approx(402.42, abs=0.005)
    assert german.npv.sd == pytest.approx((3_020.67 + 4_604.89) / 2, abs=0.01)
    assert (german.npv.standard_error, german.npv.chance_of_loss, german.seed) == (0, 0.5, None)
    quantiles = german.npv.quantiles
    assert (quantiles[0.5], quantiles[0.75]) == pytest.approx((-4_604.89, 3_020.67), abs=0.005)
    assert german.difference.mean == pytest.approx(-792.11 - 1_473.40, abs=0.01)


def test_case_7_15_monte_carlo():
    plan = Plan(
        entity="sole_proprietor",
        interest="10%",
        cash_flows=[1_000_000] * 4,
        assets=[{"cost": 800_000, "life": 4}],
        uncertainty={"cash_flows": normal(6_000_000)},
    )
    taxed = {"rate": 0.45, "capital_income_rate": 0.25}
    regimes = [load_regime("standard", taxed), load_regime("standard", taxed | GERMAN_LOSSES)]
    before = simulate(plan, load_regime("standard", {"rate": 0}), paths=1_000_000).npv
    refund, german = (each.npv for each in simulate(plan, regimes, paths=1_000_000))
    assert_moments(before, 2_369_865, 9_563_257)
    assert_moments(refund, 1_343_569, 5_544_390)
    assert german.mean == pytest.approx(-732_000, abs=8_000 + 3 * german.standard_error)
    assert german.sd == pytest.approx(7_580_000, rel=0.005)
    assert refund.standard_error == pytest.approx(5_544.39, rel=0.005)
    assert refund.quantiles[0.05] == pytest.approx(1_343_569 - 1.644854 * 5_544_390, rel=0.005)
    chance = math.erfc(1_343_569 / 5_544_390 / math.sqrt(2)) / 2
    assert refund.chance_of_loss == pytest.approx(chance, abs=0.002)


@pytest.mark.parametrize(
    ("distribution", "mean", "variance"),
    [
        (normal([10, 20, 20], mean=50), 150, 900),
        (normal(10, process="constant"), 300, 900),
        (normal(10, process="random_walk"), 300, 100 * (9 + 4 + 1)),
        (normal(10, process="mean_reversion", reversion=0.75), 300, 13.125**2 + 12.5**2 + 100),
        (normal(10, floor=100), 300 + 30 / math.sqrt(2 * math.pi), 150 * (1 - 1 / math.pi)),
        ({"distribution": "normal", "relative_sd": "10%"}, 300, 300),
        ({"distribution": "lognormal", "sd": 40}, 300, 3 * 40**2),
        (
            {"distribution": "lognormal", "relative_sd": "20%", "process": "random_walk"},
            300,
            100**2 * sum(1.04 ** min(s, t) - 1 for s in (1, 2, 3) for t in (1, 2, 3)),
        ),
        ({"distribution": "uniform", "low": 0, "high": 60}, 90, 3 * 60**2 / 12),
        ({"distribution": "triangular", "low": 0, "high": 400}, 500, 3 * 130_000 / 18),
    ],
)
def test_distributions_have_their_moments(distribution, mean, variance):
    assert_moments(untaxed({"cash_flows": distribution}), mean, math.sqrt(variance))


@pytest.mark.parametrize("coefficient", [-0.6, 0.5, 1])
def test_correlation(coefficient):
    pair = {"between": ["cash_flows.2", "cash_flows.1"], "coefficient": coefficient}
    drawn = untaxed(
        {"cash_flows.1": normal(30), "cash_flows.2": normal(40), "correlations": [pair]}
    )
    assert_moments(drawn, 300, math.sqrt(2_500 + 2_400 * coefficient))


def test_discrete_values_are_drawn_beside_continuous_ones():
    coin = {"distribution": "discrete", "values": [-1_000, 0], "probabilities": [0.2, 0.8]}
    drawn = untaxed({"cash_flows.1": coin, "cash_flows.2": normal(1)})
    assert drawn.chance_of_loss == pytest.approx(0.2, abs=0.008)


def test_discrete_values_alone_are_combined_exactly():
    plan = Plan(
        discount_rate=0,
        cash_flows=[-100, 0, 300],
        uncertainty={
            "rate": {
                "distribution": "discrete",
                "values": ["20%", 0.4],
                "probabilities": [0.25, 0.75],
            },
            "carry_forward_years": {"distribution": "discrete", "values": [1, "unlimited"]},
        },
    )
    result = simulate(plan, load_regime("standard", {"loss_refund": False}), paths=10)
    assert result.npv.values == pytest.approx([140, 160, 80, 120])
    assert result.npv.mean == pytest.approx(0.25 * 150 + 0.75 * 100)
    assert any("no paths are drawn" in each for each in result.warnings)


def test_what_a_scenario_leaves_out_follows_what_it_changes():
    listed = [{"probability": 0.5, "rate": "40%"}, {"probability": 0.5, "gains_rate": 0}]
    asset = {"cost": 100, "life": 1, "sale": {"period": 1, "price": 200}}
    plan = Plan(
        discount_rate=0, cash_flows=[100], assets=[asset], uncertainty={"scenarios": listed}
    )
    assert simulate(plan, "standard").npv.values == pytest.approx([120, 200])


def test_an_uncertain_tax_rate():
    rate = {"distribution": "uniform", "low": "20%", "high": "50%"}
    plan = Plan(discount_rate=0, cash_flows=[100, 100], uncertainty={"rate": rate})
    assert_moments(simulate(plan, "standard", paths=PATHS).npv, 130, 60 / math.sqrt(12))


@pytest.mark.parametrize("name", ["rate", "multiplier", "interest", "assets.press.cost"])
def test_draws_centre_on_the_plan_and_on_each_years_law(name):
    plan = project(**{name: normal(0)}).model_copy(update={"first_year": 2026})
    assert simulate(plan, "de", paths=4).npv.values == pytest.approx([evaluate(plan, "de").npv] * 4)


def test_a_regime_without_an_uncertain_parameter_keeps_the_other_draws():
    flows = {"cash_flows": normal(9_000)}
    plan = project(multiplier=normal("20%"), **flows)
    _, standard = simulate(plan, ["de@2026", "standard"], paths=100)
    assert (
        standard.npv.values == simulate(project(**flows), "standard", paths=100).npv.values
    ).all()
    assert "Varying `multiplier` has no effect" in standard.warnings[-1]
    assert evaluate(plan, "standard").npv == evaluate(project(), "standard").npv


def test_the_owner_has_a_distribution_too():
    plan = project(cash_flows=normal(0)).model_copy(update={"owner": {}})
    owner_npv = evaluate(plan, "standard").owner_npv
    assert simulate(plan, "standard", paths=2).owner_npv.mean == pytest.approx(owner_npv)


def test_antithetic_pairs_cancel_under_a_linear_tax():
    drawn = untaxed({"cash_flows": normal(50)}, antithetic=True)
    assert (drawn.mean, drawn.standard_error) == pytest.approx((300, 0), abs=1e-9)
    assert drawn.sd == pytest.approx(50 * math.sqrt(3), rel=0.02)


def test_the_antithetic_standard_error_is_that_of_the_pairs():
    drawn = untaxed({"cash_flows": normal(1, floor=0)}, flows=[0], antithetic=True)
    assert drawn.standard_error == pytest.approx(
        math.sqrt((1 - 2 / math.pi) / 4 / (PATHS / 2)), rel=0.03
    )


@given(st.lists(st.integers(-(10**9), 10**9).map(lambda cents: cents / 100), min_size=1))
def test_the_histogram_counts_each_scenario_in_its_bin(values):
    outcomes = untaxed(None, flows=[0], scenarios={"cash_flows": [[each] for each in values]})
    bins = outcomes.histogram
    assert bins.below + sum(bins.shares) + bins.above == pytest.approx(1)
    counts, _ = np.histogram(np.array(values) + 1e-4, np.array(bins.edges))
    if bins.edges[1] - bins.edges[0] > 1e-3:
        assert bins.shares == pytest.approx(counts / len(values))
    assert outcomes.chance_of_loss == pytest.approx(np.mean(np.array(values) < 0))
    assert outcomes.quantiles[0.25] == np.quantile(values, 0.25, method="inverted_cdf")


def test_a_seed_gives_one_result_on_any_threads_or_processes(regime_from, tmp_path, monkeypatch):
    regime = regime_from("override param rate = 41%", {"loss_refund": False})
    (tmp_path / "test.regime").unlink()
    plan, seen = project(cash_flows=normal(90_000)), []

    def values(seed=7, **options):
        return simulate(plan, regime, paths=600_001, seed=seed, **options).npv.values

    monkeypatch.setenv("RULESENGINE_THREADS", "1")
    alone = values(progress=lambda *counts: seen.append(counts))
    assert len(np.unique(alone)) == len(alone)
    assert (len(seen), seen[-1]) == (19, (600_001, 600_001))
    monkeypatch.setenv("RULESENGINE_THREADS", "5")
    assert (values() == alone).all()
    assert (values(seed=8) != alone).all()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert (values(executor=pool) == alone).all()


def test_a_worker_unpacks_a_regime_once():
    packed = pickle.dumps(Parcel(law_of("de@2017")))
    assert pickle.loads(packed).law == pickle.loads(packed).law


def test_an_interrupt_cancels_the_blocks_that_have_not_begun(monkeypatch):
    drawn, draw = [], shocks.Shocks.draw
    monkeypatch.setattr(shocks.Shocks, "draw", lambda *each: drawn.append(1) or draw(*each))

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(project(cash_flows=normal(1)), "standard", paths=10**8, progress=interrupt)
    assert len(drawn) < 300  # of 3,052


def test_a_dead_executor_is_reported():
    (pool := ThreadPoolExecutor()).shutdown()
    with pytest.raises(RulesEngineError, match="a worker failed"):
        simulate(project(cash_flows=normal(1)), "standard", executor=pool)


def test_a_refusal_names_its_path_in_the_whole_run(regime_from):
    plan = Plan(discount_rate=0, cash_flows=[0], uncertainty={"cash_flows": normal(1)})
    drawn = untaxed({"cash_flows": normal(1)}, flows=[0], paths=300_000).values
    path = int(drawn.argmax())
    assert path > shocks.block_size(1)
    regime = regime_from(f'refuse when cash_flows > {drawn.max() - 1e-6:.9f} "too high."')
    with pytest.raises(EvaluationError, match=f"path {path}: Too high"):
        simulate(plan, regime, paths=300_000)


def correlated(*pairs):
    names = {f"cash_flows.{at}": normal(1) for at in (1, 2, 3)}
    listed = [
        {"between": [f"cash_flows.{a}", f"cash_flows.{b}"], "coefficient": c} for a, b, c in pairs
    ]
    return names | {"correlations": listed}


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({}, "uncertainty: it is missing"),
        ({"cash_flow": normal(1)}, "Did you mean `cash_flows`"),
        ({"cash_flows": 5}, "uncertainty.cash_flows: write a table"),
        ({"cash_flows": {"distribution": "normall", "sd": 1}}, "Did you mean `normal`"),
        ({"cash_flows": {"distribution": "normal"}}, "either `sd` or `relative_sd`"),
        ({"cash_flows": normal(-1)}, "cash_flows.sd: -1 is negative"),
        ({"cash_flows": normal("10%")}, "Write a share as `relative_sd`"),
        ({"cash_flows": normal([1, 2])}, "Write 4 values"),
        ({"cash_flows": normal(1, low=0)}, "has no `low`"),
        ({"cash_flows": normal(1, process="mean_reversion")}, "go together"),
        ({"cash_flows": normal(1, floor=2, cap=1)}, "`floor` is above `cap`"),
        ({"cash_flows": {"distribution": "lognormal", "sd": 1, "mean": 0}}, "mean of 0"),
        ({"cash_flows.9": normal(1)}, "no such entry"),
        ({"rate": normal(5)}, "Did you mean 5%"),
        ({"rate": normal("30%")}, r"path \d+: `rate`: .* out of range.*`floor` and `cap`"),
        ({"rate": {"distribution": "triangular", "low": 0.4, "high": 0.5}}, "the planned value"),
        ({"carry_back_cap": normal(1)}, "no finite value"),
        ({"carry_back_years": normal(1)}, '"discrete"'),
        ({"assets": {"press": {"cost": normal(1, process="random_walk")}}}, "Remove `process`"),
        ({"scenarios": [{"probability": 0.4}]}, "add up to 40%"),
        ({"scenarios": [{"probability": 1, "name": "x", "rate": 7}]}, "scenarios.x: .*`rate`"),
        ({"scenarios": [{"probability": 1}], "rate": normal(0)}, "give either"),
        (correlated((1, 2, 0.9), (2, 3, 0.9)), "contradict"),
        (correlated((1, 2, 1), (2, 3, 0.5)), "contradict"),
        (correlated((1, 4, 0.5)), "but no distribution"),
        (correlated((1, 2, 0.5), (2, 1, 0.5)), "two correlations"),
    ],
)
def test_bad_uncertainty_is_refused(uncertainty, message):
    with pytest.raises(PlanError, match=message):
        simulate(project(**uncertainty), "standard", paths=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 10**12}, "2 to 100,000,000"),
        ({"paths": 2.5}, "whole number"),
        ({"paths": 11, "antithetic": True}, "Write 12"),
        ({"seed": -1}, "seed"),
        ({"executor": 4}, "not an executor"),
        ({"probabilities": [1]}, "no scenarios"),
        ({"scenarios": {"rate": [0.1, 0.2]}, "probabilities": [1]}, r"Pass \(2,\)"),
        ({"scenarios": {"rate": [0.1, 0.2]}, "probabilities": [0.5, np.nan]}, "scenario 1"),
        ({"scenarios": {"rate": [0.1, 0.2]}, "probabilities": [0.5, 0.6]}, "110%"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(RulesEngineError, match=message):
        simulate(project(cash_flows=normal(1)), "standard", **options)


def test_paths_may_be_a_whole_float():
    uncertainty = {"cash_flows": {"distribution": "normal", "sd": 1}}
    plan = Plan(interest=0, cash_flows=[100], uncertainty=uncertainty)
    assert simulate(plan, "standard", paths=1e3).paths == 1_000
    with pytest.raises(PlanError, match="Write a whole number"):
        simulate(plan, "standard", paths=10.5)
