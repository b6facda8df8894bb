"""Numbers, lists and spelling suggestions as messages write them."""

import difflib
import math
from collections.abc import Iterable, Sequence

_MOST_LISTED = 12


def closest(word: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known word that `word` most likely misspells."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """A remedy for an unknown word: its likely spelling, else `otherwise`, else the choices."""
    names = list(known)
    if match := closest(word, names):
        return f"Did you mean `{match}`?"
    if otherwise:
        return otherwise
    if not names:
        return "Remove it."
    listed = [f"`{name}`" for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        listed.append(f"one of {len(names) - _MOST_LISTED} more")
    return f"Write {series(listed, 'or')}."


def series(words: Iterable[str], conjunction: str = "and") -> str:
    """`a, b and c`."""
    *rest, last = words
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def some_of(words: Sequence[str]) -> str:
    """`a, b and c`, or the first few and how many more there are."""
    more = len(words) - _MOST_LISTED
    return series([*words[:_MOST_LISTED], f"{more:,} more"] if more > 1 else words)


def counted(count: int, noun: str) -> str:
    """`1 period`, `3 periods`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def money(value: float, decimals: int = 2) -> str:
    """`-1,234.50`, and never a negative zero."""
    return "unlimited" if value == math.inf else f"{value:z,.{decimals}f}"


def number(value: float, decimals: int = 6) -> str:
    """`1,234.5`, without trailing zeros."""
    text = money(value, decimals)
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(value: float, decimals: int = 4) -> str:
    """`26.375%`, without trailing zeros."""
    return "unlimited" if value == math.inf else f"{number(100 * value, decimals)}%"


def from_percent(digits: str) -> float:
    """The float nearest to so many percent: dividing by 100 would round twice."""
    return float(f"{digits.strip()}e-2")
