"""Measures every speed and memory target as a ratio within one run, and prints the table."""

import itertools
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import deferred_tax
import irr
import numpy as np
import peers
import simulation
import workload
from workload import best_times

import rulesengine
from rulesengine.support.threads import thread_count

ROOT = Path(__file__).resolve().parent.parent
REGIME = rulesengine.load_regime("standard", workload.LIMITS)
_fresh = itertools.count(1)


class Line(NamedTuple):
    measure: str
    target: str
    result: str
    is_met: bool | None  # None if it has no target of its own


def main() -> None:
    print(f"{_processor()}, {thread_count()} threads, Python {platform.python_version()}\n")
    print("| Measure | Target | Measured | Met |\n|---|---|---|---|")
    for part in (against_peers, against_numpy, simulations, scaling, latency, cold_start):
        for measure, target, result, is_met in part():
            verdict = "" if is_met is None else "yes" if is_met else "**no**"
            print(f"| {measure} | {target} | {result} | {verdict} |", flush=True)


def ours(flows: np.ndarray, plan=None, regime=REGIME, **options: str) -> Callable[[], np.ndarray]:
    plan = plan or workload.plan(flows.shape[1])
    return lambda: rulesengine.evaluate_many(plan, regime, {"cash_flows": flows}, **options).npv


def faster(measure: str, own: float, other: float, at_least: float) -> Line:
    result = f"{other / own:.1f}\u00d7 ({_ms(own)} against {_ms(other)})"
    return Line(measure, f"at least {at_least:g}\u00d7 faster", result, other / own >= at_least)


def within(measure: str, own: float, other: float, at_most: float | None) -> Line:
    result = f"{own / other:.2f}\u00d7 ({_ms(own)} against {_ms(other)})"
    if at_most is None:
        return Line(measure, "", result, None)
    return Line(measure, f"at most {at_most:g}\u00d7 the time", result, own / other <= at_most)


def against_peers() -> Iterator[Line]:
    flows = workload.cash_flows()
    by_scenario = np.ascontiguousarray(flows)
    rivals = [
        partial(each, flows) for each in (peers.openfisca, peers.numpy_loop, peers.numba_kernel)
    ]
    calls = [ours(flows), ours(by_scenario), *rivals]
    # OpenFisca keeps its variables in float32.
    for call, tolerance in zip(calls[1:], (0, 1e-6, 1e-12, 1e-12), strict=True):
        np.testing.assert_allclose(call(), calls[0](), rtol=0, atol=tolerance * 10 * workload.COST)
    own, strided, openfisca, loop, numba, one_pass = best_times(*calls, flows.max, rounds=15)
    yield faster("Against OpenFisca-core", own, openfisca, 25)
    yield faster("Against a NumPy loop over years", own, loop, 15)
    yield within("Or against one single-threaded pass over the input", own, one_pass, 1.5)
    yield within("Against hand-tuned numba", own, numba, 1.25)
    yield within("Input with a contiguous row per scenario, against the above", strided, own, None)


def against_numpy() -> Iterator[Line]:
    flows = workload.cash_flows()
    vintages = REGIME.with_overrides({"carry_forward_years": 20, "carry_back_years": 2})
    loan = {"amount": 60e6, "rate": 0.06, "term": 20, "repayment": "annuity"}
    cases = {
        "`de` with a loan above the interest barrier": ("de", workload.plan(loans=[loan])),
        "20-year expiry and 2-year carry-back": (vintages, workload.plan()),
    }
    for label, (regime, plan) in cases.items():
        regime = rulesengine.load_regime(regime) if isinstance(regime, str) else regime
        native, numpy = (ours(flows, plan, regime, backend=each) for each in ("native", "numpy"))
        np.testing.assert_allclose(native(), numpy(), rtol=0, atol=1e-12 * workload.COST)
        yield faster(
            f"{label}, against our NumPy back end", *best_times(native, numpy, rounds=3), 8
        )


def simulations() -> Iterator[Line]:
    yield within("`simulate`, against only drawing its numbers", *simulation.measure_speed(), 1.5)
    peak = simulation.measure_memory()
    yield Line("`simulate` with 10 million paths", "under 400 MB", f"{peak:.0f} MB", peak < 400)
    label = "A deferred-tax value on 1,000,000 paths, against hand-written NumPy"
    yield faster(label, *deferred_tax.measure(), 5)


def scaling() -> Iterator[Line]:
    base = ours(workload.cash_flows())
    larger = {
        "scenarios": workload.cash_flows(1_000_000),
        "periods": workload.cash_flows(years=300),
    }
    for label, flows in larger.items():
        yield within(f"10\u00d7 the {label}", *best_times(ours(flows), base), 12)

    beyond_cache = (ours(workload.cash_flows(each)) for each in (4_000_000, 400_000))
    label = "10\u00d7 the scenarios, from 400,000, so that neither input fits the cache"
    yield within(label, *best_times(*beyond_cache), 12)

    def first_run(assets: int) -> None:
        """With a regime not seen before, as the work for each asset is done only once."""
        ours(flows, workload.plan(assets=assets), _unseen(REGIME))()

    flows = workload.cash_flows()
    times = best_times(partial(first_run, 100), partial(first_run, 10), rounds=3)
    yield within("10\u00d7 the assets, from 10, with compiling", *times, 12)
    yield within("10\u00d7 the periods of mixed sign, for every IRR", *irr.measure(), 12)


def latency() -> Iterator[Line]:
    germany, few = rulesengine.load_regime("de"), workload.cash_flows(64)
    plan = workload.plan(loans=[{"amount": 60e6, "rate": 0.06, "term": 20}])
    (compiling,) = best_times(lambda: ours(few, plan, _unseen(germany), backend="native")())
    yield Line("Compiling `de` to native code", "under 500 ms", _ms(compiling), compiling < 0.5)
    one = np.full((1, workload.YEARS), workload.MEAN)
    # Each call gets another plan, so that it cannot be answered from a cache.
    plans = itertools.cycle([workload.plan(initial_cash_flow=each) for each in range(1, 100)])
    times = best_times(
        lambda: rulesengine.evaluate(next(plans), REGIME), partial(peers.openfisca, one)
    )
    yield within("One warm `evaluate`, against OpenFisca on one scenario", *times, 1)


def cold_start() -> Iterator[Line]:
    def process(*arguments: str, cache: str) -> Callable[[], object]:
        environment = os.environ | {"RULESENGINE_CACHE": cache}
        command = [sys.executable, *arguments]
        return partial(
            subprocess.run, command, check=True, capture_output=True, cwd=ROOT, env=environment
        )

    run = ("-m", "rulesengine", "run", "examples/press.toml", "--regime", "de")
    with tempfile.TemporaryDirectory() as cache:
        calls = [process(*run, cache=cache), process(*run, cache="")]
        cached, uncached, imports = best_times(
            *calls, process("-c", "import numpy, pydantic", cache="")
        )
    yield within(
        "`rulesengine run` in a new process, against importing numpy and pydantic",
        cached,
        imports,
        3,
    )
    yield within("The same for the first run after a regime file changes", uncached, imports, 3)


def _unseen(regime: rulesengine.Regime) -> rulesengine.Regime:
    return regime.with_overrides({"offset_allowance": workload.ALLOWANCE + next(_fresh)})


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.{2 if seconds < 0.01 else 0}f} ms"


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


if __name__ == "__main__":
    main()
