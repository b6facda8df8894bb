"""What each operation of a program means, stated in NumPy. Other back ends must agree with it.

A flag is 1 or 0. NaN stands for "no value" and spreads through everything but an untaken branch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def _comparison(compare: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda left, right: np.where(
        np.isnan(np.maximum(left, right)), np.nan, compare(left, right)
    )


def _select(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(condition == 1, then, np.where(condition == 0, otherwise, np.nan))


def _divide(dividend: Any, divisor: Any) -> Any:
    # Infinity means `unlimited`, which a division by zero must not pass for.
    return np.divide(dividend, np.where(divisor == 0, np.nan, divisor))


def _power(base: Any, exponent: Any) -> Any:
    undefined = np.isnan(np.maximum(base, exponent)) | ((base == 0) & (exponent < 0))
    return np.where(undefined, np.nan, np.power(base, exponent))


ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": _divide,
    "power": _power,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "less": _comparison(np.less),
    "at_most": _comparison(np.less_equal),
    "equal": _comparison(np.equal),
    "select": _select,
}
# The sign of each operation that is written with one, and how tightly it binds.
SIGNS = {
    "less": ("<", 0),
    "at_most": ("<=", 0),
    "equal": ("=", 0),
    "add": ("+", 1),
    "subtract": ("-", 1),
    "multiply": ("*", 2),
    "divide": ("/", 2),
    "power": ("^", 3),
}
