"""How the search for every IRR grows with the periods, when the flows keep changing sign."""

from functools import partial

import numpy as np
from workload import best_times

from rulesengine.support.irr import rates_of_return

PERIODS = 2_400


def streams(periods: int) -> list[np.ndarray]:
    """Pure noise, a risky project, a seasonal one, and flows that alternate."""
    generator = np.random.default_rng(1)
    return [
        generator.normal(size=periods),
        np.append(-1e6, generator.normal(1e4, 3e4, periods)),
        np.append(-1e3, np.resize([50.0, 50.0, -80.0], periods)),
        np.resize([-1.0, 1.0], periods),
    ]


def measure() -> list[float]:
    """The best times in seconds, for all periods and for a tenth of them."""

    def search(all_flows: list[np.ndarray]) -> None:
        for flows in all_flows:
            rates_of_return(flows)

    return list(best_times(*(partial(search, streams(each)) for each in (PERIODS, PERIODS // 10))))


if __name__ == "__main__":
    long, short = measure()
    print(f"{long / short:.2f} times as long: {long * 1e3:.0f} ms against {short * 1e3:.0f} ms")
