"""Narrows many brackets at once. A batch of points costs little more than one point.

Each function takes points with a row for each bracket, and returns an array of that shape. Neither
search needs a slope, because tax has kinks and cliffs.
"""

import math
from collections.abc import Callable

import numpy as np
import numpy.typing as npt

from rulesengine.support.arrays import Array

_POINTS_PER_BATCH = 512
_MOST_SECTIONS = 32
_EDGE_PRECISION = 1e-14
# Near a smooth peak the value changes with the square of this, which is all that float64 shows.
_PEAK_PRECISION = 1e-9


def narrow_to_edge(
    holds: Callable[[Array], npt.NDArray[np.bool_]],
    inside: Array,
    outside: Array,
    *,
    sections: int = _MOST_SECTIONS,
) -> tuple[Array, Array]:
    """The two sides of a point where a condition, true `inside` and false `outside`, ends."""
    if not len(inside):
        return inside, outside
    sections = max(2, min(sections, _POINTS_PER_BATCH // len(inside)))
    each = np.arange(len(inside))
    for _ in range(math.ceil(-math.log(_EDGE_PRECISION, sections))):
        points = np.linspace(inside, outside, sections + 1, axis=1)
        last = np.cumprod(holds(points[:, 1:-1]), axis=1).sum(axis=1)
        inside, outside = points[each, last], points[each, last + 1]
    return inside, outside


def narrow_to_peak(
    value: Callable[[Array], Array], low: Array, high: Array, *, sections: int = _MOST_SECTIONS
) -> tuple[Array, Array]:
    """Where the value is highest in each bracket, and that value. NaN is lower than any number."""
    if not len(low):
        return low, high
    each = np.arange(len(low))
    for _ in range(math.ceil(-math.log(_PEAK_PRECISION, sections / 2))):
        points = np.linspace(low, high, sections + 1, axis=1)
        values = np.fmax(value(points), -np.inf)
        best = values.argmax(axis=1)
        low = points[each, np.maximum(best - 1, 0)]
        high = points[each, np.minimum(best + 1, sections)]
    return points[each, best], values[each, best]
