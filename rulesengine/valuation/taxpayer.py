"""Runs a model's plans through the evaluator, and gathers the warnings of all those runs."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rulesengine.evaluator import evaluation
from rulesengine.evaluator.batch import Batch, evaluate_many
from rulesengine.evaluator.regime import Regime, law_of, load_regime
from rulesengine.evaluator.variation import find_variable
from rulesengine.linker.binding import bind
from rulesengine.linker.law import Law
from rulesengine.plans.facts import facts_of
from rulesengine.plans.fields import written_rate
from rulesengine.plans.plan import Plan
from rulesengine.support.errors import PlanError
from rulesengine.support.files import shipped_folder
from rulesengine.valuation.model import ModelKeys

_LARGE_AMOUNT = 1e9


class Taxpayer:
    """A model's taxpayer under one regime, with files of `regimes/lib/valuation` on top."""

    def __init__(
        self, model: ModelKeys, regime: Regime | str, *libraries: str, **keys: Any
    ) -> None:
        self.law = law_of(regime)
        self.regime = _linked(self.law, libraries)
        own = {key: getattr(model, key) for key in ("first_year", "entity", "inputs", "elections")}
        self._keys = own | keys
        self._warnings: dict[str, None] = {}
        self._runs: dict[tuple[str, ...], tuple[Plan, Sequence[str], Sequence[str]]] = {}

    def plan(self, **keys: Any) -> Plan:
        inputs = {**self._keys["inputs"], **keys.pop("inputs", {})}
        return Plan(**self._keys | keys | {"inputs": inputs})

    def plan_with_debt(self, rate: float, **keys: Any) -> Plan:
        """With the one loan that `firm_debt.regime` steers, and `rate` as the market rate."""
        loan = {"amount": 0, "rate": 0, "term": len(keys["cash_flows"])}
        written = written_rate(rate)
        return self.plan(loans=[loan], interest=written, discount_rate=written, **keys)

    def run(self, plan: Plan, scenarios: Mapping[str, Any], rows: Sequence[str] = ()) -> Batch:
        batch = evaluate_many(plan, self.regime, scenarios, rows=rows)
        self._runs[*sorted(plan.model_fields_set), *scenarios] = (plan, list(scenarios), rows)
        self.warn(
            *(each for each in batch.warnings if not each.startswith(("Varying ", "Setting ")))
        )
        return batch

    def tax_on(self, income: float, **keys: Any) -> float:
        """The tax of a first year that has this income and nothing else."""
        return float(self.first_year_with(income, **keys).rows["tax"].sum())

    def first_year_with(self, income: float, **keys: Any) -> evaluation.Result:
        plan = self.plan(cash_flows=[income], discount_rate=0, interest=0, **keys)
        return evaluation.evaluate(plan, Regime(self.law))

    @property
    def top_rate(self) -> float:
        """The average rate on a very large income."""
        return round(self.tax_on(_LARGE_AMOUNT) / _LARGE_AMOUNT, 14)

    def warn(self, *warnings: str) -> None:
        self._warnings |= dict.fromkeys(warnings)

    def warnings(self, *others: "Taxpayer") -> tuple[str, ...]:
        """Its own and the others'. An override counts as idle only if no run at all reads it."""
        everyone = (self, *others)
        overrides = [name for each in everyone for name in (*each.law.values, *each.law.schedules)]
        reached = {"first_year"}
        if overrides:
            reached.update(name for each in everyone for name in each._reached())
        warnings = list(self._warnings)
        for other in others:
            label = "" if other.law.name == self.law.name else f"Under {other.law.name}: "
            warnings += (label + each for each in other._warnings if each not in self._warnings)
        warnings += (
            f"Setting `{name}` has no effect: no result of this valuation depends on it."
            for name in overrides
            if name not in reached
        )
        return tuple(dict.fromkeys(warnings))

    def _reached(self) -> Iterator[str]:
        law = law_of(self.regime)
        for plan, names, rows in self._runs.values():
            facts = facts_of(plan)
            variables = [find_variable(name, law, facts) for name in names]
            varied = {(e.subjects[0], e.definition.name): np.ones((1, 1)) for e in variables}
            rules = ("npv", *(row.rule for row in law.model.rows if row.name in rows))
            yield from evaluation.link_rules(law, bind(law, facts, varied), rules).reached


def textbook(**overrides: float) -> Regime:
    """The shipped `standard`. A closed form describes a regime if that behaves just like this."""
    return _textbook(tuple(overrides.items()))


def checked(model: ModelKeys, kind: type[ModelKeys]) -> None:
    if not isinstance(model, kind):
        raise PlanError(
            f"a {type(model).__name__} is not a [{kind.table}] table. "
            f"Pass `{kind.__name__}(**keys)`."
        )


# Programs are cached by the identity of their law, so each law is made only once.
@functools.lru_cache(maxsize=32)
def _linked(law: Law, libraries: tuple[str, ...]) -> Regime:
    for library in libraries:
        law = law.with_library(f"valuation/{library}")
    return Regime(law)


@functools.lru_cache(maxsize=32)
def _textbook(overrides: tuple[tuple[str, float], ...]) -> Regime:
    return load_regime(shipped_folder("regimes") / "models" / "standard.regime", dict(overrides))
