"""Says what the author of a formula probably meant."""

import math
from collections.abc import Sequence

from rulesengine.compiler import terms
from rulesengine.compiler.names import Names
from rulesengine.compiler.scope import Scope, Typed
from rulesengine.compiler.types import RATE
from rulesengine.language import syntax
from rulesengine.language.source import Faults
from rulesengine.support import wording

_WORDS_FOR_THE_YEAR = ("year", "tax_year", "current_year", "fiscal_year", "this_year", "today")
_YEARS = range(1900, 2200)
_DATE_THE_LAW = (
    "The law is dated in braces, as in `param bonus: rate { until 2024: 0%  from 2025: 20% }`, "
    "or by `override rule NAME from 2025 = ...`."
)


def for_unknown_name(
    name: str, expected: Sequence[str], known: Sequence[str], names: Names, scope: Scope
) -> str:
    """The remedy for a name that nothing defines.

    `expected` are the words that fit the place best, such as the options of a choice.
    """
    if name == "inherited":
        return "Only an `override` has an inherited formula."
    if name in _WORDS_FOR_THE_YEAR:
        return _DATE_THE_LAW
    if expected:
        return wording.suggestion(name, [*expected, *known], wording.suggestion("", expected))
    for choice in known:
        symbol = names.by_name.get(names.find(choice, scope.prefixes, scope.standing) or "")
        if symbol and name in symbol.signature.result.options:
            return (
                f"It is an option of `{choice}`. Write `{choice} is {name}`, or test several with "
                f"`{choice} is one of (..., {name})`."
            )
    return wording.suggestion(name, known, "Declare it with `param`, `input` or `rule`.")


def lacks_percent(formula: syntax.Expression) -> tuple[str, str] | None:
    """A message and a remedy, if this is a number that makes an absurd rate."""
    if not isinstance(formula, syntax.Number) or formula.is_percent:
        return None
    if not 1 < abs(formula.value) < math.inf:
        return None
    text = formula.span.text
    message = f"{text} would be {wording.percent(formula.value)}"
    return message, f"Did you mean {text}%? Write the % sign."


def warn_of_bare_rates(formula: syntax.Expression, faults: Faults) -> None:
    """For a formula whose value is a rate: each number that it can give as it is."""
    match formula:
        case syntax.Conditional(_, _, then, otherwise):
            outcomes = [then, otherwise]
        case syntax.Call(_, syntax.Name(text="min" | "max" | "prev" | "next"), arguments):
            outcomes = [each.value for each in arguments]
        case _:
            outcomes = []
            if slip := lacks_percent(formula):
                faults.warn(formula.span, *slip)
    for each in outcomes:
        warn_of_bare_rates(each, faults)


def is_plain_rate(value: Typed) -> bool:
    """A name or a percentage, and not a factor such as `1 + rate`, which may well be above 1."""
    is_plain = isinstance(value.term, terms.Reference | terms.Local | terms.Constant)
    return is_plain and value.types == {RATE}


def warn_of_odd_operand(operand: syntax.Expression, other: Typed, faults: Faults) -> None:
    """For two values that are added or compared."""
    if is_plain_rate(other):
        warn_of_bare_rates(operand, faults)
    is_period = isinstance(other.term, terms.Operation) and other.term.name == "period"
    if is_period and isinstance(operand, syntax.Number) and operand.value in _YEARS:
        faults.warn(operand.span, "`period` counts from 0, and is not a year", _DATE_THE_LAW)
