"""Evaluates one plan in many scenarios at once."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
import numpy.typing as npt

from rulesengine.evaluator import evaluation
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.evaluator.tabular import Tabular
from rulesengine.evaluator.variation import (
    UNSCREENED,
    Variable,
    find_variable,
    merged,
    read_columns,
    refuse_bad_values,
    with_values,
)
from rulesengine.linker.binding import Binding, Open, bind
from rulesengine.linker.law import Law
from rulesengine.linker.program import Program
from rulesengine.plans.facts import Facts, facts_of
from rulesengine.plans.plan import Plan
from rulesengine.runtime.job import Request
from rulesengine.runtime.many import Backend, run_many
from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.errors import (
    EvaluationError,
    PlanError,
    RulesEngineError,
    ScenarioError,
    located,
)

Varied = Mapping[Variable, Array]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(Tabular):
    """The results of many scenarios. The first axis of each array is the scenario."""

    regime: str
    totals: Mapping[str, Array]
    """`npv` and the other totals that were asked for."""
    rows: Mapping[str, Array]
    """The rows that were asked for, over the periods 0..n."""
    warnings: tuple[str, ...]
    """Those that do not depend on the scenario."""

    @property
    def npv(self) -> Array:
        return self.totals["npv"]

    def _columns(self) -> dict[str, Array]:
        by_period = {
            f"{n}.{at}": each for n, row in self.rows.items() for at, each in enumerate(row.T)
        }
        return {**self.totals, **by_period}

    def __repr__(self) -> str:
        return f"<Batch under {self.regime}: {wording.counted(len(self.npv), 'scenario')}>"


def evaluate_many(
    plan: Plan,
    regime: Regime | str,
    scenarios: Mapping[str, Any],
    *,
    rows: Sequence[str] = (),
    totals: Sequence[str] = (),
    backend: Backend = "auto",
) -> Batch:
    """Runs the plan once for each scenario, with the named values replaced.

    `scenarios` maps a key of the plan or a parameter of the regime to an array with one entry, or
    one row of periods 1..n, for each scenario. Only `npv` is kept, unless `rows` or `totals`
    (`future_value`, `pre_tax_npv`, `owner_npv`) ask for more. `backend` is `numpy`, `native`, or
    `auto` for whichever is quicker, counting the time to compile.
    """
    case = _case(_Same(evaluation.checked_plan(plan)), law_of(regime))
    law, facts = case.law, case.facts
    varied = {}
    for name, values in named_arrays(scenarios).items():
        variable = _variable(case, name)
        varied[variable] = read_columns(variable, values, facts.horizon)
    counts = {each.name: columns.shape[1] for each, columns in varied.items()}
    if len(set(counts.values())) > 1:
        found = wording.series(f"`{name}` has {count:,}" for name, count in counts.items())
        raise PlanError(f"the numbers of scenarios differ: {found}. Make them equal.")
    if backend not in (backends := get_args(Backend)):
        raise PlanError(
            f"there is no back end `{backend}`. {wording.suggestion(backend, backends)}"
        )
    wanted = _Wanted(
        rows=_names(rows),
        totals=tuple(dict.fromkeys(("npv", *_names(totals)))),
        backend=backend,
    )
    try:
        if any(variable.is_structural for variable in varied):
            return _run_in_groups(case, varied, wanted)
        return _run(case, varied, counts[variable.name], wanted)
    except ScenarioError as error:
        for variable, columns in varied.items():
            if variable.definition.name == UNSCREENED:
                refuse_bad_values(variable, columns[:, error.scenario, None], error.scenario)
        raise located(error, regime=law.name) from None


def named_arrays(scenarios: Any) -> Mapping[str, Any]:
    if hasattr(scenarios, "columns"):  # a data frame
        scenarios = {name: scenarios[name] for name in scenarios.columns}
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise PlanError('there are no scenarios. Pass a mapping such as {"cash_flows": array}.')
    return scenarios


class _Wanted(NamedTuple):
    rows: tuple[str, ...]
    totals: tuple[str, ...]
    backend: Backend


# A simulation or solver calls again and again with one plan, and a call can be over in half a
# millisecond. So all that does not depend on the scenarios' numbers is kept.


@dataclass(frozen=True, eq=False)
class _Same:
    """Compares plans by identity, which is quicker than by their numbers."""

    plan: Plan

    def __hash__(self) -> int:
        return id(self.plan)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.plan is self.plan


@dataclass(frozen=True, eq=False)
class _Case:
    plan: Plan
    law: Law
    facts: Facts


class _Prepared(NamedTuple):
    binding: Binding
    slots: Sequence[Sequence[tuple[str, slice]]]  # for each variable, where its rows go
    program: Program
    request: Request
    warnings: tuple[str, ...]


@functools.lru_cache(maxsize=32)
def _case(same: _Same, law: Law) -> _Case:
    return _Case(same.plan, law, facts_of(same.plan))


@functools.lru_cache(maxsize=256)
def _variable(case: _Case, name: str) -> Variable:
    return find_variable(name, case.law, case.facts)


def _names(given: Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given or ()))


def _rules_of_rows(law: Law, rows: Sequence[str]) -> list[str]:
    known = {row.name: row.rule for row in law.model.rows}
    for name in rows:
        if name not in known:
            raise PlanError(f"{law.name} has no row `{name}`. {wording.suggestion(name, known)}")
    return [known[name] for name in rows]


def _run_in_groups(case: _Case, varied: Varied, wanted: _Wanted) -> Batch:
    """One program for each combination of the values that shape it."""
    plan, law, facts = case.plan, case.law, case.facts
    structural = {each: columns for each, columns in varied.items() if each.is_structural}
    keys = np.concatenate(list(structural.values()))
    totals = {name: np.empty(keys.shape[1]) for name in wanted.totals}
    rows = {name: np.empty((keys.shape[1], facts.horizon + 1)) for name in wanted.rows}
    warnings: list[str] = []
    own_overrides = {evaluation.idle_override(each.definition.name) for each in structural}
    for members in _groups(keys):
        first = {each: columns[:, members[:1]] for each, columns in structural.items()}
        rest = {each: c[:, members] for each, c in varied.items() if each not in structural}
        try:
            group_plan, group_law = with_values(plan, law, facts, merged(first, law, facts))
            part = _run(
                _Case(group_plan, group_law, facts_of(group_plan)), rest, len(members), wanted
            )
        except ScenarioError as error:
            raise located(error, scenario=int(members[error.scenario])) from None
        except EvaluationError as error:
            raise located(ScenarioError(error.reason), scenario=int(members[0])) from None
        except RulesEngineError as error:
            raise located(PlanError(error.reason), scenario=int(members[0])) from None
        for whole, share in ((totals, part.totals), (rows, part.rows)):
            for name, values in share.items():
                whole[name][members] = values
        # The group's own values reach it as overrides, which the user did not set.
        notes = (each for each in part.warnings if each not in own_overrides)
        warnings = [each for each in notes if members[0] == 0 or each in warnings]
    return Batch(regime=law.name, totals=totals, rows=rows, warnings=tuple(warnings))


def _groups(columns: Array) -> list[npt.NDArray[np.intp]]:
    """The scenarios that have equal columns, the group of scenario 0 first."""
    order = np.lexsort(columns)
    ordered = columns[:, order]
    starts = np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).any(axis=0)) + 1
    return sorted(np.split(order, starts), key=lambda members: members[0])


def _run(case: _Case, varied: Varied, scenarios: int, wanted: _Wanted) -> Batch:
    whole = merged(varied, case.law, case.facts)
    prepared = _prepare(
        case, tuple((each, len(columns)) for each, columns in whole.items()), wanted
    )
    inputs = dict(prepared.binding.inputs)
    for columns, slots in zip(whole.values(), prepared.slots, strict=True):
        inputs.update((slot, columns[rows]) for slot, rows in slots)
    results, notes = run_many(prepared.program, inputs, prepared.request, scenarios, wanted.backend)
    shown = [series[: case.facts.horizon + 1].T for series in results.series]
    return Batch(
        regime=case.law.name,
        totals=dict(zip(wanted.totals, results.finals, strict=True)),
        rows=dict(zip(wanted.rows, shown, strict=True)),
        warnings=(*prepared.binding.warnings, *notes, *prepared.warnings),
    )


@functools.lru_cache(maxsize=32)
def _prepare(case: _Case, heights: tuple[tuple[Variable, int], ...], wanted: _Wanted) -> _Prepared:
    """`heights` has the number of rows of each variable: one, or one for each period or entry."""
    law = case.law
    blanks = {
        (subject, variable.definition.name): np.zeros((height, 1))
        for variable, height in heights
        for subject in variable.subjects
    }
    binding = bind(law, case.facts, blanks)
    available = evaluation.totals_of(binding)
    for name in wanted.totals:
        if name not in available:
            raise PlanError(f"this plan has no `{name}`. {wording.suggestion('', available)}")
    rules = _rules_of_rows(law, wanted.rows)
    program = evaluation.link_rules(law, binding, (*rules, *wanted.totals))
    request = Request(
        series=tuple(program.outputs[rule].node for rule in rules),
        finals=tuple(program.outputs[rule].node for rule in wanted.totals),
        unscreened=frozenset({UNSCREENED} & binding.inputs.keys()),
    )
    idle = (each.name for each, _ in heights if each.definition.name not in program.reached)
    warnings = [*evaluation.idle_overrides(law, program), *evaluation.unverified_values(program)]
    warnings += (f"Varying `{name}` has no effect: no result depends on it." for name in idle)
    slots = [list(_slots(variable, binding)) for variable, _ in heights]
    return _Prepared(binding, slots, program, request, tuple(warnings))


def _slots(variable: Variable, binding: Binding) -> Iterator[tuple[str, slice]]:
    for subject in variable.subjects:
        value = dict(binding.shape.subjects[subject].values)[variable.definition.name]
        if isinstance(value, Open):
            yield value.slot, slice(None)
        elif isinstance(value, tuple):
            yield from (
                (e.slot, slice(at, at + 1)) for at, e in enumerate(value) if isinstance(e, Open)
            )
