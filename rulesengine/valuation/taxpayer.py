"""Runs a model's plans through the evaluator, and gathers the warnings of all those runs."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from rulesengine.evaluator import evaluation
from rulesengine.evaluator.batch import Batch, run_batch
from rulesengine.evaluator.case import Case
from rulesengine.evaluator.notices.unread import UNREAD, of_all_runs
from rulesengine.evaluator.regime import Law, Regime, law_of, load_regime
from rulesengine.plans.fields import written_rate
from rulesengine.plans.plan import Plan
from rulesengine.support.errors import PlanError
from rulesengine.support.files import shipped_folder
from rulesengine.support.notices import Notice, prefixed, warning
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
        self._notices: list[Notice] = []
        self._runs: dict[Sequence[Notice], None] = {}

    def plan(self, **keys: Any) -> Plan:
        inputs = {**self._keys["inputs"], **keys.pop("inputs", {})}
        return Plan(**self._keys | keys | {"inputs": inputs})

    def plan_with_debt(self, rate: float, **keys: Any) -> Plan:
        """With the one loan that `firm_debt.regime` steers, and `rate` as the market rate."""
        loan = {"amount": 0, "rate": 0, "term": len(keys["cash_flows"])}
        written = written_rate(rate)
        return self.plan(loans=[loan], interest=written, discount_rate=written, **keys)

    def run(self, plan: Plan, scenarios: Mapping[str, Any], rows: Sequence[str] = ()) -> Batch:
        batch = run_batch(Case(plan, law_of(self.regime)), scenarios, rows=rows)
        # The model's own libraries have inputs too, which it fills in whether needed or not.
        own = {*plan.inputs, *scenarios} - {*self._keys["inputs"]}
        self._runs[tuple(e for e in batch.notices if e.subject not in own)] = None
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

    def warn(self, text: str, code: str = "valuation") -> None:
        self._notices.append(warning(code, text))

    def notices(self, *others: "Taxpayer") -> list[Notice]:
        """Its own and the others'. An override counts as unread only if no run at all reads it."""
        notices = [*self._notices, *of_all_runs(self._runs)]
        for other in others:
            theirs = [e for e in (*other._notices, *of_all_runs(other._runs)) if e not in notices]
            label = "" if other.law.name == self.law.name else f"Under {other.law.name}: "
            notices += prefixed(label, theirs)
        everyone = [each for taxpayer in (self, *others) for each in taxpayer._runs]
        unread = of_all_runs(everyone)
        return [each for each in notices if each.code not in UNREAD] + [
            e for e in unread if e.code in UNREAD
        ]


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
