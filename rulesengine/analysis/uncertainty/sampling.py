"""Draws paths block by block, and evaluates each block while it is still in the cache."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from rulesengine.analysis.uncertainty.distributions import Sampler
from rulesengine.analysis.uncertainty.shocks import Shocks
from rulesengine.analysis.uncertainty.workers import Parcel, Progress, answer_of, spread
from rulesengine.evaluator.batch import (
    Backend,
    Batch,
    joined,
    run_batch,
    why_not_native,
)
from rulesengine.evaluator.case import Case
from rulesengine.plans.plan import Plan
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError, PlanError, RulesEngineError, ScenarioError

# From here on, compiling pays. Only the number of paths decides, so a seed gives one result.
_NATIVE_FROM_PATHS = 50_000
# A task for another process must be worth its postage.
_BLOCKS_IN_A_REMOTE_TASK = 16
_PATHS_TO_WARM_UP = 64


class Experiment(NamedTuple):
    """All that a worker needs to evaluate any block of paths."""

    plan: Plan
    parcel: Parcel
    shocks: Shocks
    samplers: Mapping[str, Sampler]
    lists: frozenset[str]  # the names that take a row for each path, even one of a single value
    totals: tuple[str, ...]

    def run(self, blocks: range) -> list[Batch]:
        return [self._run_block(block) for block in blocks]

    def evaluate(self, shocks: Mapping[str, Array]) -> Batch:
        scenarios: dict[str, Any] = {}
        for name, sampler in self.samplers.items():
            with np.errstate(over="ignore", invalid="ignore"):  # a batch refuses those
                columns = sampler.values(shocks[name])
            scenarios[name] = columns.T if name in self.lists or len(columns) > 1 else columns[0]
        is_native = self.shocks.paths >= _NATIVE_FROM_PATHS and not why_not_native()
        backend: Backend = "native" if is_native else "numpy"
        case = Case(self.plan, self.parcel.law)
        return run_batch(case, scenarios, totals=self.totals, backend=backend, counts=True)

    def _run_block(self, block: int) -> Batch:
        first, under = block * self.shocks.block_size, f"under {self.parcel.law.name}"
        try:
            return self.evaluate(self.shocks.draw(block))
        except ScenarioError as error:
            path = first + error.scenario
            raise EvaluationError(f"{under}: path {path}: {error.reason}") from None
        except PlanError as error:
            if error.scenario is None:
                raise
            period = f", period {error.period}" if error.period else ""
            raise PlanError(
                f"{under}: path {first + error.scenario}{period}: {error.reason} In [uncertainty], "
                "bound the draws with `floor` and `cap`, or choose another distribution."
            ) from None


def sample(experiment: Experiment, executor: Executor | None, progress: Progress) -> Batch:
    """The totals of all paths. Of several faults, that of the first block is raised."""
    shocks, step = experiment.shocks, 1 if executor is None else _BLOCKS_IN_A_REMOTE_TASK
    if executor is None and len(shocks.blocks) > 1:
        _warm_up(experiment)
    tasks = (shocks.blocks[first : first + step] for first in shocks.blocks[::step])

    def batches(futures: Iterable[Future[list[Batch]]]) -> Iterator[Batch]:
        done = 0
        for batch in (batch for future in futures for batch in answer_of(future)):
            yield batch
            progress(done := done + len(batch.npv), shocks.paths)

    with spread(experiment.run, tasks, executor) as futures:
        return joined(experiment.parcel.law.name, batches(futures), experiment.totals, shocks.paths)


def _warm_up(experiment: Experiment) -> None:
    """Compiles the program here, or every thread would do so at once."""
    rows = experiment.shocks.rows
    with contextlib.suppress(RulesEngineError):  # a real path reports it, with its number
        experiment.evaluate({name: np.zeros((rows[name], _PATHS_TO_WARM_UP)) for name in rows})
