"""Batches for a search, in which a refused scenario is a gap and not the end."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rulesengine.evaluator.batch import Batch, run_batch
from rulesengine.evaluator.case import Case
from rulesengine.support.arrays import Array


class Trials:
    """Turns scenarios of one plan into one number each, or NaN where they are refused."""

    def __init__(
        self,
        case: Case,
        measure: Callable[[Batch], Array],
        *,
        rows: Sequence[str] = (),
        totals: Sequence[str] = (),
    ) -> None:
        self.count = 0
        self.refusal: str | None = None  # the first reason that was given
        self._case, self._measure = case, measure
        self._rows, self._totals = rows, totals

    def run(self, scenarios: Mapping[str, Array]) -> Array:
        if not (size := len(next(iter(scenarios.values())))):
            return np.empty(0)
        self.count += size
        batch = run_batch(
            self._case, scenarios, rows=self._rows, totals=self._totals, errors="report"
        )
        if batch.errors and self.refusal is None:
            self.refusal = next(iter(batch.errors.values())).splitlines()[0]
        return self._measure(batch)
