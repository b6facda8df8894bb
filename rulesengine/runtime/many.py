"""Runs many scenarios on the back end that suits the work, and keeps only what was asked for."""

import functools
import importlib.util
import weakref
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from rulesengine.linker.binding import Inputs
from rulesengine.linker.program import Program
from rulesengine.plans.fields import MAX_AMOUNT
from rulesengine.runtime.job import Job, Request, Results, Shared, plan_job
from rulesengine.runtime.numpy_backend import Values, compute
from rulesengine.runtime.single import Run, run_one
from rulesengine.support.errors import EvaluationError, ScenarioError, located

Backend = Literal["auto", "numpy", "native"]

# Wide enough to pay for a NumPy call, small enough that a block's values stay near the cache.
_WIDEST_BLOCK = 4_096
_BLOCK_BYTES = 64 * 2**20
# Costs in units of one NumPy operation on one number, which takes about a nanosecond.
_COST_OF_A_NUMPY_CALL = 1_000
_COST_OF_ANY_COMPILING = 30_000_000
_COST_OF_COMPILING_A_NODE = 300_000
_MOST_NATIVE_NODES = 20_000

_spent_in_numpy: weakref.WeakKeyDictionary[Job, int] = weakref.WeakKeyDictionary()


class Outcome(NamedTuple):
    results: Results
    warnings: Sequence[str]  # those that hold whatever the scenario


def run_many(
    program: Program, inputs: Inputs, request: Request, scenarios: int, backend: Backend = "auto"
) -> Outcome:
    varied = frozenset(slot for slot, given in inputs.items() if given.shape[1] > 1)
    job = plan_job(program, request, varied)
    common = tuple((slot, given.tobytes()) for slot, given in inputs.items() if slot not in varied)
    shared = _share(job, common)
    results = Results(
        series=[np.empty((job.periods, scenarios)) for _ in request.series],
        finals=[np.empty(scenarios) for _ in request.finals],
    )
    done = 0
    if _goes_native(job, scenarios, backend):
        from rulesengine.runtime.native.launch import run_native

        done = run_native(job, inputs, shared, results, scenarios)
    # Native code stops short of a scenario at fault, and leaves the verdict to the reference.
    _run_in_blocks(job, inputs, shared.values, results, range(done, scenarios))
    return Outcome(results, shared.warnings)


@functools.lru_cache(maxsize=32)
def _share(job: Job, common: tuple[tuple[str, bytes], ...]) -> Shared:
    """Cached, as a simulation or solver asks again with the same plan."""
    inputs = {slot: np.frombuffer(numbers)[:, None] for slot, numbers in common}
    values = compute(job.program, job.shared, inputs, {})
    warnings = tuple(Run(job.program, values).messages(job.warnings))
    return Shared({node: values[node] for node in job.frontier}, warnings)


def _goes_native(job: Job, scenarios: int, backend: Backend) -> bool:
    if backend == "native" and not _has_llvm():
        raise EvaluationError("the native back end needs llvmlite. Run `pip install llvmlite`.")
    if backend == "numpy" or "irr" in job.operations or not (job.members and _has_llvm()):
        return False
    if backend == "native":
        return True
    cost = len(job.members) * job.periods * (scenarios + _COST_OF_A_NUMPY_CALL)
    # Small batches add up, unless a power would let the last bit depend on what ran before.
    if "power" not in job.operations:
        cost = _spent_in_numpy[job] = cost + _spent_in_numpy.get(job, 0)
    compiling = _COST_OF_ANY_COMPILING + _COST_OF_COMPILING_A_NODE * len(job.members)
    return cost > compiling and len(job.members) <= _MOST_NATIVE_NODES


@functools.cache
def _has_llvm() -> bool:
    return importlib.util.find_spec("llvmlite") is not None


def _run_in_blocks(
    job: Job, inputs: Inputs, shared: Values, results: Results, scenarios: range
) -> None:
    bytes_per_scenario = 8 * job.periods * max(1, len(job.members))
    width = max(16, min(_WIDEST_BLOCK, _BLOCK_BYTES // bytes_per_scenario))
    for start in scenarios[::width]:
        block = slice(start, min(start + width, scenarios.stop))
        given = _columns(inputs, block)
        values = compute(job.program, job.varying, given, dict(shared))
        sound = [np.abs(given[slot]) <= MAX_AMOUNT for slot in job.request.unscreened]
        sound += [values[node] == 0 for node in job.refusals]
        for series, node in zip(results.series, job.request.series, strict=True):
            series[:, block] = values[node]
            sound.append(np.isfinite(values[node]))
        for final, node in zip(results.finals, job.request.finals, strict=True):
            final[block] = values[node][-1]
            sound.append(np.isfinite(values[node][-1:]))
        if faulty := [int(each.all(axis=0).argmin()) for each in sound if not each.all()]:
            raise _failure(job.program, inputs, start + min(faulty))


def _columns(inputs: Inputs, block: slice) -> Inputs:
    return {slot: each[:, block] if each.shape[1] > 1 else each for slot, each in inputs.items()}


def _failure(program: Program, inputs: Inputs, scenario: int) -> ScenarioError:
    try:
        run_one(program, _columns(inputs, slice(scenario, scenario + 1)))
    except EvaluationError as error:
        return located(ScenarioError(error.reason), scenario=scenario, subjects=error.subjects)
    unusable = ScenarioError("one of its amounts is not a usable number. Replace it.")
    return located(unusable, scenario=scenario)
