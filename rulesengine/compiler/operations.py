"""What each operation of a program means, stated in NumPy. Other back ends must agree with it.

A flag is 1 or 0. NaN stands for "no value" and spreads through everything but an untaken branch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rulesengine.support.arrays import Array

# The search for a rate of return covers -99.995% to 2,200,000%, down to the last bit.
_WIDEST_LOG_RETURN = 10.0
_BISECTIONS = 62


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


def only_rate_of_return(flows: Array) -> Array:
    """The IRR of each column, or NaN unless it changes sign exactly once."""
    periods = np.arange(len(flows))[:, None]
    first_sign = np.sign(np.take_along_axis(flows, np.argmax(flows != 0, 0)[None], 0))
    signed = flows * first_sign
    turn = np.argmax(signed < 0, 0)
    turns_once = (signed < 0).any(0) & ~((signed > 0) & (periods > turn)).any(0)
    # Valued at the turning period, the flows rise with the rate, and only one side can overflow.
    lead = np.where(flows == 0, 0, turn - periods)
    low, high = (np.full(flows.shape[1], side * _WIDEST_LOG_RETURN) for side in (-1, 1))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_high = (signed * np.exp(middle * lead)).sum(0) > 0
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    found = turns_once & (np.abs(low) < _WIDEST_LOG_RETURN - 1e-9) & np.isfinite(flows).all(0)
    return np.where(found, np.expm1(low), np.nan)[None]
