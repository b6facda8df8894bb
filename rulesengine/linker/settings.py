"""Reads a value that a user gives for a parameter, input or election, from any source."""

import math
import re
from typing import Any

from rulesengine.compiler import types
from rulesengine.compiler.model import Definition
from rulesengine.plans.fields import as_list
from rulesengine.support import wording

_DIGITS = r"[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+"
_NUMBER = re.compile(rf"([-+]?(?:{_DIGITS}))(?:\s*(%)|\s*/\s*({_DIGITS})|(e[-+]?[0-9]+))?")


def read_setting(definition: Definition, value: Any) -> float | tuple[float, ...]:
    """One value, or one for each period or table entry. Raises `ValueError` with a remedy."""
    if isinstance(value, str) and value.strip()[:1] + value.strip()[-1:] == "[]":
        value = value.strip()[1:-1].split(",")
    entries = as_list(value)
    if entries is None:
        number = _read_one(definition, value)
        return (number,) if definition.is_table else number
    if not entries:
        raise ValueError("the list is empty. Write at least one value.")
    return tuple(_read_one(definition, entry) for entry in entries)


def refuse_out_of_range(definition: Definition, value: float, *, is_bare: bool = True) -> None:
    kind, bounds = definition.type, definition.bounds
    forgot_percent = kind == types.RATE and is_bare and 1 < abs(value) < math.inf
    hint = f" Did you mean {wording.number(value)}%?" if forgot_percent else ""
    if bounds and not bounds[0] <= value <= bounds[1]:
        low, high = map(kind.written, bounds)
        raise ValueError(
            f"{kind.written(value)} is out of range.{hint} Keep it between {low} and {high}."
        )
    if forgot_percent and not bounds:
        raise ValueError(
            f"{wording.number(value)} would be {kind.written(value)}.{hint} Write the % sign."
        )


def _read_one(definition: Definition, value: Any) -> float:
    kind = definition.type
    value = value.item() if hasattr(value, "item") else value
    text = value.strip().replace("\u2212", "-") if isinstance(value, str) else str(value)
    if kind.options or kind == types.FLAG:
        options, text = (kind.options, text) if kind.options else (("false", "true"), text.lower())
        if text not in options:
            raise ValueError(f"`{text}` is not an option. {wording.suggestion(text, options)}")
        return float(options.index(text))
    number, is_percent = _read_number(value, text, kind)
    if is_percent and kind not in (types.RATE, types.NUMBER):
        raise ValueError(f"{text} is a rate, but {kind} is needed. Leave out the % sign.")
    refuse_out_of_range(definition, number, is_bare=not is_percent)
    return number


def _read_number(value: Any, text: str, kind: types.Type) -> tuple[float, bool]:
    if isinstance(value, int | float) and not isinstance(value, bool) and value == value:
        return float(text), False
    if text == "unlimited":
        return math.inf, False
    match = _NUMBER.fullmatch(text)
    if match is None or float(match[3] or 1) == 0:
        example = "30% or 0.3" if kind == types.RATE else "5, 1_000_000 or unlimited"
        raise ValueError(f"`{text}` is not {kind}. Write a value such as {example}.")
    digits, percent, denominator, exponent = match.groups("")
    if percent:
        return wording.from_percent(digits), True
    return float(digits + exponent) / float(denominator or 1), False
