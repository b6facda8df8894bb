"""What a formula is checked in, and what becomes of a part whose types do not fit."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, NoReturn

from rulesengine.compiler import terms
from rulesengine.compiler.standing import Standing
from rulesengine.compiler.terms import Term
from rulesengine.compiler.types import FLAG, MONEY, NUMBER, NUMERIC, UNKNOWN, YEARS, Type
from rulesengine.language.source import Diagnostic, Span

Combination = Callable[[Type, Type], Type | None]


class Typed(NamedTuple):
    term: Term
    types: frozenset[Type]


class Scope(NamedTuple):
    prefixes: tuple[str, ...]
    items: tuple[str, ...]  # the kinds of item that are at hand
    locals: Mapping[str, Typed]
    timeless: bool = False  # in a function or a sum over vintages, which has no past of its own
    standing: Standing = Standing()

    def with_vintage(self, span: Span, unit: Type, fields: Iterable[str]) -> "Scope":
        named = {
            f"vintage.{each}": exactly(
                terms.VintageField(span, each), YEARS if each == "age" else unit
            )
            for each in fields
        }
        return self._replace(locals={**self.locals, **named}, timeless=True)


class FormulaError(Exception):
    """Abandons one part of a formula. Without a diagnostic, the fault is already reported."""


def exactly(term: Term, only: Type) -> Typed:
    return Typed(term, frozenset({only}))


def combined(
    span: Span,
    left: frozenset[Type],
    right: frozenset[Type],
    combine: Combination,
    attempt: str,
    allowed: frozenset[Type] | None = None,
) -> frozenset[Type]:
    """Every type that the two sides can give together."""
    if UNKNOWN in left | right:
        return frozenset({UNKNOWN})
    pairs = itertools.product(*(side & allowed if allowed else side for side in (left, right)))
    if result := frozenset(filter(None, itertools.starmap(combine, pairs))):
        return result
    message = f"cannot {attempt.format(described(left), described(right))}"
    fail(span, message, conversion(left | right))


def described(possible: frozenset[Type]) -> str:
    likeliest = (NUMBER,) if possible == NUMERIC else (MONEY, NUMBER, min(possible))
    return str(next(each for each in likeliest if each in possible))


def conversion(involved: frozenset[Type]) -> str:
    if FLAG in involved:
        return "A comparison such as `x > 0` gives a flag; `if flag then ... else ...` reads one."
    if any(each.options for each in involved):
        return "Test a choice with `is`, as in `class is machinery`."
    if involved == {MONEY}:
        return "Make one side a rate or a number."
    if MONEY in involved:
        return "A rate times money is money, and money divided by money is a number."
    return "Change the formula, or the type that is declared."


def fail(span: Span, message: str, remedy: str) -> NoReturn:
    raise FormulaError(Diagnostic(span, message, remedy))
