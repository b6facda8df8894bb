"""Evaluates discrete scenarios, whose probabilities give exact results."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rulesengine.evaluator.batch import Batch, evaluate_many
from rulesengine.evaluator.evaluation import evaluate
from rulesengine.evaluator.regime import Regime
from rulesengine.linker.law import Law
from rulesengine.plans.plan import Plan
from rulesengine.plans.uncertainty import Distribution, Scenario, refuse_incomplete
from rulesengine.support.arrays import Array
from rulesengine.support.errors import PlanError, RulesEngineError, located


def run_listed(
    plan: Plan,
    law: Law,
    scenarios: Sequence[Scenario],
    known: Collection[str],
    totals: Sequence[str],
) -> Batch:
    """One by one, as what a scenario leaves out may follow what it changes."""
    batches = []
    for number, scenario in enumerate(scenarios, 1):
        changes = {name: [value] for name, value in scenario.changes.items() if name in known}
        try:
            batches.append(run_table(plan, law, changes, 1, totals))
        except RulesEngineError as error:
            place = f"plan: uncertainty.scenarios.{scenario.name or number}"
            raise PlanError(f"{place}: {located(error, scenario=None)}") from None
    return Batch(
        regime=law.name,
        totals={name: np.concatenate([each.totals[name] for each in batches]) for name in totals},
        rows={},
        warnings=tuple(dict.fromkeys(text for each in batches for text in each.warnings)),
    )


def run_table(
    plan: Plan, law: Law, table: Mapping[str, Any], count: int, totals: Sequence[str]
) -> Batch:
    """Like `evaluate_many`, but the table may be empty: then all `count` scenarios are the plan."""
    if table:
        return evaluate_many(plan, Regime(law), table, totals=totals)
    result = evaluate(plan, Regime(law))
    values = {name: np.full(count, getattr(result, name)) for name in totals}
    return Batch(regime=law.name, totals=values, rows={}, warnings=result.warnings)


def combinations(distributions: Mapping[str, Distribution]) -> tuple[dict[str, Any], Array]:
    """The table of every combination of independent discrete values, and its probabilities."""
    table, weights = {}, np.ones(1)
    count = math.prod(len(each.values or ()) for each in distributions.values())
    for name, given in distributions.items():
        values = given.values or ()
        shares = np.array(given.probabilities or [1.0] * len(values))
        run = count // (len(weights) * len(values))
        table[name] = [value for value in values for _ in range(run)] * len(weights)
        weights = np.outer(weights, shares / shares.sum()).ravel()
    return table, weights


def read_probabilities(given: Any, count: int) -> Array:
    """Equal ones, if none are given."""
    if given is None:
        return np.full(count, 1 / count)
    try:
        weights: Array = np.array(given, dtype=float)
    except (ValueError, TypeError):
        raise PlanError("probabilities: they are not numbers. Pass a list of numbers.") from None
    if weights.shape != (count,):
        raise PlanError(f"probabilities: the shape is {weights.shape}. Pass ({count},).")
    if not (usable := (weights >= 0) & (weights <= 1)).all():
        at = int(usable.argmin())
        raise PlanError(f"scenario {at}: its probability is {weights[at]:g}. Keep it in 0 to 1.")
    try:
        refuse_incomplete(weights.tolist())
    except ValueError as problem:
        raise PlanError(f"scenarios: {problem}") from None
    return weights / math.fsum(weights)
