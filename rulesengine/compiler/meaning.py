"""What a term means, apart from layout, citations and the order of operands."""

import functools
import itertools
from collections.abc import Hashable

import numpy as np

from rulesengine.compiler import terms
from rulesengine.compiler.operations import ELEMENTWISE
from rulesengine.compiler.terms import Constant, Operation, Term

_ORDERLESS = ("add", "multiply", "min", "max")


def meaning_of(term: Term | None, days: terms.Days) -> Hashable:
    """Equal for two terms that differ only in how they are written. A constant is its number."""
    match term:
        case None:
            return None
        case Constant():
            return float(f"{term.value:.15g}")
        case terms.Stated() | Operation(name="inherited"):
            return meaning_of(terms.parts(term)[0], days)
        case terms.Missing():
            return "missing"
        case terms.Dated():
            values = ((at[0], meaning_of(e, at)) for at, e in terms.stretches(term, days))
            steps = [next(run) for _, run in itertools.groupby(values, lambda each: each[1])]
            return ("dated", steps[0][1], *steps[1:]) if steps[1:] else steps[0][1]
    operands = [meaning_of(each, days) for each in terms.parts(term)]
    if isinstance(term, terms.Guarded | Operation):
        name = "select" if isinstance(term, terms.Guarded) or term.name == "if" else term.name
        return _operation(name, operands)
    labels = (each for each in term[1:] if isinstance(each, str | int))
    return (type(term).__name__, *labels, *operands)


def _operation(name: str, operands: list[Hashable]) -> Hashable:
    if name == "select" and (isinstance(operands[0], float) or operands[1] == operands[2]):
        return operands[1 if operands[0] else 2]
    if name in ELEMENTWISE and all(isinstance(each, float) for each in operands):
        with np.errstate(all="ignore"):
            value = functools.reduce(ELEMENTWISE[name], operands)
        return float(f"{value:.15g}") if value == value else "missing"
    if name in _ORDERLESS:
        nested = (e[1:] if isinstance(e, tuple) and e[0] == name else (e,) for e in operands)
        operands = sorted(itertools.chain.from_iterable(nested), key=repr)
    return (name, *operands)
