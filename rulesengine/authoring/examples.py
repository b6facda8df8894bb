"""Runs the `example` blocks of a regime file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rulesengine.compiler import types
from rulesengine.evaluator.evaluation import TOTALS, Result, evaluate
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.evaluator.rules import series_of
from rulesengine.language import syntax
from rulesengine.language.source import Diagnostic
from rulesengine.linker.law import Law
from rulesengine.linker.settings import read_setting
from rulesengine.plans.plan import Plan
from rulesengine.support.errors import PlanError, RulesEngineError

_HALF_A_CENT = 0.005
_OTHER_TOLERANCE = 5e-7


@dataclass(frozen=True, kw_only=True)
class ExampleOutcome:
    """What became of one example. Each failure starts with its place in the file."""

    title: str
    failures: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


def run_examples(regime: Regime | str) -> tuple[ExampleOutcome, ...]:
    """Runs the examples in the regime's own file; those of its bases are about other law."""
    law = law_of(regime)
    return tuple(
        ExampleOutcome(title=each.title, failures=tuple(map(str, _failures(each, law))))
        for each in law.model.examples
    )


def setting_of(example: syntax.Example, law: Law) -> tuple[Plan, Law]:
    """The plan that an example gives, and the law with the rest of its givens as overrides."""
    keys = {key: value for key, value in example.givens.items() if key in Plan.model_fields}
    if "interest" not in keys:
        keys.setdefault("discount_rate", 0)
    if law.model.is_dated and example.as_of is None and "first_year" not in keys:
        raise PlanError("the law depends on the year. Give `first_year`, or write `as of YEAR`.")
    law = replace(law, frozen_at=None) if example.as_of is None else law.frozen(example.as_of)
    return Plan(**keys), law.overridden({k: v for k, v in example.givens.items() if k not in keys})


def _failures(example: syntax.Example, law: Law) -> Iterator[Diagnostic]:
    refusals = [e for e in example.expectations if e.is_message and e.name == "refusal"]
    try:
        plan, law = setting_of(example, law)
        result = evaluate(plan, Regime(law))
    except RulesEngineError as error:
        if not refusals or any(not _says(str(error), each) for each in refusals):
            remedy = "Correct what it gives, or write `expect refusal` with a part of this text."
            yield Diagnostic(example.span, f"this example is refused: {error}", remedy)
        return
    for expectation in example.expectations:
        try:
            mismatch = _mismatch(expectation, result, plan, law)
        except (RulesEngineError, ValueError) as error:
            mismatch = str(error)
        if mismatch:
            yield Diagnostic(expectation.span, mismatch, "Correct the rule or the expectation.")


def _mismatch(expected: syntax.Expectation, result: Result, plan: Plan, law: Law) -> str | None:
    if expected.is_message and expected.name == "refusal":
        return "the plan is not refused"
    if expected.is_message:
        found = any(_says(each, expected) for each in result.warnings)
        return None if found else f"no warning says this. {' '.join(result.warnings)}".strip()
    if row := next((each for each in law.model.rows if each.name == expected.name), None):
        definition, actual = law.model.definitions[row.rule], result.rows[row.name]
    else:
        definition, actual = series_of(expected.name, plan, law)
    wanted = read_setting(definition._replace(bounds=(-np.inf, np.inf)), expected.value)
    kind, tolerance = definition.type, expected.tolerance
    if tolerance is None:
        tolerance = _HALF_A_CENT if kind == types.MONEY else _OTHER_TOLERANCE
    periods = _periods(expected, wanted, len(plan.cash_flows))
    wrong = [
        f"{kind.written(actual[period])} in period {period}, not {kind.written(value)}"
        for period, value in zip(periods, np.broadcast_to(wanted, len(periods)), strict=True)
        if not (actual[period] == value or abs(actual[period] - value) <= tolerance + 1e-9)
    ]
    return f"`{expected.name}` is {'; '.join(wrong)}" if wrong else None


def _says(message: str, expected: syntax.Expectation) -> bool:
    return str(expected.value).lower() in message.lower()


def _periods(
    expected: syntax.Expectation, wanted: float | tuple[float, ...], horizon: int
) -> range:
    if expected.period is not None:
        if expected.period > horizon or isinstance(wanted, tuple):
            raise ValueError(f"expect one value, for one of the periods 0 to {horizon}")
        return range(expected.period, expected.period + 1)
    if not isinstance(wanted, tuple):
        return range(horizon if expected.name in TOTALS else 1, horizon + 1)
    if len(wanted) not in (horizon, horizon + 1):
        raise ValueError(
            f"expect a value for each of the periods 1 to {horizon}, or 0 to {horizon}"
        )
    return range(horizon + 1 - len(wanted), horizon + 1)
