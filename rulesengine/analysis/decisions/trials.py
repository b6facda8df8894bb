"""Batches for a search, in which a refused scenario is a gap and not the end."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rulesengine.evaluator.batch import Batch, evaluate_many
from rulesengine.evaluator.regime import Regime
from rulesengine.linker.law import Law
from rulesengine.plans.plan import Plan
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError, PlanError


class Trials:
    """Turns scenarios of one plan into one number each, or NaN where they are refused."""

    def __init__(
        self,
        plan: Plan,
        law: Law,
        measure: Callable[[Batch], Array],
        *,
        rows: Sequence[str] = (),
        totals: Sequence[str] = (),
    ) -> None:
        self.count = 0
        self.refusal: str | None = None  # the first reason that was given
        self._plan, self._regime, self._measure = plan, Regime(law), measure
        self._rows, self._totals = rows, totals

    def run(self, scenarios: Mapping[str, Array], *, gap: int = 0) -> Array:
        """Up to `gap` neighbours count as refused if the first and the last of them are."""
        values = np.full(len(next(iter(scenarios.values()))), np.nan)
        self.count += len(values)

        def accepts(start: int, stop: int) -> bool:
            part = {name: each[start:stop] for name, each in scenarios.items()}
            try:
                batch = evaluate_many(
                    self._plan, self._regime, part, rows=self._rows, totals=self._totals
                )
            except (EvaluationError, PlanError) as error:
                if stop - start == 1 and self.refusal is None:
                    self.refusal = error.reason.splitlines()[0]
                return False
            values[start:stop] = self._measure(batch)
            return True

        pending = [(0, len(values))] if len(values) else []
        while pending:
            start, stop = pending.pop()
            if stop - start == 1:
                accepts(start, stop)
            elif not accepts(start, stop) and (
                stop - start > gap or accepts(start, start + 1) or accepts(stop - 1, stop)
            ):
                middle = (start + stop) // 2
                pending += [(middle, stop), (start, middle)]
        return values
