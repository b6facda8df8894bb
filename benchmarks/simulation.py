"""Times `simulate` against only drawing its random numbers, and measures its memory."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import rulesengine
from rulesengine.analysis.uncertainty.shocks import block_size
from rulesengine.analysis.uncertainty.simulation import simulate
from rulesengine.support.threads import thread_count

PATHS, MANY_PATHS, YEARS = 100_000, 10_000_000, 30
ROUNDS = 25


def measure_speed() -> tuple[float, float]:
    """The best seconds of `simulate` and of its draws alone, which take turns."""
    plan, regime = _workload()
    size = block_size(YEARS)

    def draw_block(first: int) -> None:
        np.random.default_rng(first).standard_normal((YEARS, min(size, PATHS - first)))

    with ThreadPoolExecutor(thread_count()) as pool:
        contenders = (
            lambda: simulate(plan, regime, paths=PATHS, seed=1),
            lambda: list(pool.map(draw_block, range(0, PATHS, size))),
        )
        best = [np.inf, np.inf]
        for _ in range(ROUNDS):
            for at, contender in enumerate(contenders):
                start = time.perf_counter()
                contender()
                best[at] = min(best[at], time.perf_counter() - start)
    return best[0], best[1]


def measure_memory() -> float:
    """The peak resident megabytes of a fresh process that simulates 10 million paths."""
    child = subprocess.run([sys.executable, __file__, "--peak"], capture_output=True, check=True)
    return float(child.stdout)


def _workload() -> tuple[rulesengine.Plan, rulesengine.Regime]:
    """After depreciation, about 30% of the years make a loss."""
    plan = rulesengine.Plan(
        interest="6%",
        cash_flows=[3_800_000] * YEARS,
        assets=[{"cost": 30_000_000, "life": 10}],
        uncertainty={"cash_flows": {"distribution": "normal", "sd": 5_000_000}},
    )
    limits = {"loss_refund": False, "offset_allowance": 1_000_000, "offset_share": 0.6}
    return plan, rulesengine.load_regime("standard", {"rate": 0.3, **limits})


def _own_peak() -> float:
    # On Linux, `getrusage` would also count the peak of the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


if __name__ == "__main__":
    if sys.argv[1:] == ["--peak"]:
        simulate(*_workload(), paths=MANY_PATHS, seed=1)
        print(_own_peak())
    else:
        whole, draws = measure_speed()
        print(f"simulate: {whole * 1e3:.1f} ms, {whole / draws:.2f} times its draws alone")
        print(f"{MANY_PATHS:,} paths: {measure_memory():.0f} MB")
