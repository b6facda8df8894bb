"""Finds the zeros and the peak of a function with kinks, cliffs, flat stretches and gaps."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from rulesengine.analysis.decisions.brackets import narrow_to_edge, narrow_to_peak
from rulesengine.plans.fields import MAX_AMOUNT
from rulesengine.support.arrays import Array

Function = Callable[[Array], Array]  # keeps the shape, and gives NaN where it has no value

_MOST_DIPS = 8
# A step that survives the narrowing of its bracket by 14 digits with this share is no slope.
_CLIFF = 1e-9
# For a function whose every point is many scenarios.
_FEW_SECTIONS = 8


class Crossing(NamedTuple):
    """Neighbouring points on either side of zero."""

    low: float
    high: float
    at_low: float
    at_high: float


class Zeros(NamedTuple):
    points: tuple[float, ...]
    stretches: tuple[tuple[float, float], ...]  # zero throughout
    jumps: tuple[Crossing, ...]
    gaps: tuple[tuple[float, float], ...]  # without a value
    closest: tuple[float, float] | None  # the point nearest to zero, and the value there
    is_constant: bool


def find_zeros(function: Function, grid: Array, *, noise: float, is_whole: bool) -> Zeros:
    """Scans the ascending grid, and then narrows down what it shows unless it is all there is."""
    points, values = grid, function(grid)
    if not is_whole:
        extra = np.concatenate([_rims(function, points, values), _dips(function, points, values)])
        points, order = np.unique(np.concatenate([grid, extra]), return_index=True)
        values = np.concatenate([values, function(extra)])[order]
    signs = np.where(np.abs(values) <= noise, 0, np.sign(values))
    found = [float(points[first]) for first, last in _runs(signs == 0) if first == last]
    stretches = [
        (float(points[first]), float(points[last]))
        if is_whole
        else _whole_stretch(function, points, first, last, noise)
        for first, last in _runs(signs == 0)
        if first < last
    ]
    at = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    low, high = points[at], points[at + 1]
    if not is_whole:
        low, high = narrow_to_edge(lambda e: function(e) * signs[at, None] > 0, low, high)
    jumps = []
    for before, *ends in zip(at, low, high, function(low), function(high), strict=True):
        crossing = Crossing(*map(float, ends))
        miss, point = min(
            (abs(crossing.at_low), crossing.low), (abs(crossing.at_high), crossing.high)
        )
        if miss <= noise + _CLIFF * abs(values[before + 1] - values[before]):
            found.append(point)
        elif not np.isnan(crossing.at_high):
            jumps.append(crossing)
    nearest = None if np.isnan(values).all() else int(np.nanargmin(np.abs(values)))
    return Zeros(
        points=tuple(sorted(found)),
        stretches=tuple(stretches),
        jumps=tuple(jumps),
        gaps=tuple((float(points[a]), float(points[b])) for a, b in _runs(np.isnan(values))),
        closest=None if nearest is None else (float(points[nearest]), float(values[nearest])),
        is_constant=bool(np.ptp(values) <= noise),
    )


def last_root(function: Function, grid: Array) -> float | None:
    """Where a function of a flat array turns negative for good; None if not within the grid."""
    gains = np.flatnonzero(function(grid) >= 0)
    if not gains.size or gains[-1] == len(grid) - 1:
        return None
    inside, outside = grid[gains[-1:]], grid[gains[-1:] + 1]
    edge = narrow_to_edge(
        lambda e: function(e[0])[None] >= 0, inside, outside, sections=_FEW_SECTIONS
    )
    return edge[0].item()


def peak(function: Function, grid: Array, values: Array) -> tuple[float, float]:
    """The place and height of the maximum near the largest of `values`, which belong to `grid`."""
    at = int(values.argmax())
    low, high = grid[[max(at - 1, 0)]], grid[[min(at + 1, len(grid) - 1)]]
    top = narrow_to_peak(lambda e: function(e[0])[None], low, high, sections=_FEW_SECTIONS)
    return top[0].item(), top[1].item()


def doublings(scale: float, first: int, last: int) -> Array:
    """A grid of zero, then `scale` times each power of two, as far as a plan's amounts may go."""
    grid = scale * 2.0 ** np.arange(first, last + 1)
    return np.concatenate([[0], grid[grid < MAX_AMOUNT / 10]])


def _rims(function: Function, points: Array, values: Array) -> Array:
    """The last points with a value before each gap, as a zero may lie just there."""
    has_value = ~np.isnan(values)
    at = np.flatnonzero(has_value[:-1] != has_value[1:])
    inside, outside = points[at + ~has_value[at]], points[at + has_value[at]]
    # Each refused point costs a run of its own, so halving is the cheapest here.
    return narrow_to_edge(lambda e: ~np.isnan(function(e)), inside, outside, sections=2)[0]


def _dips(function: Function, points: Array, values: Array) -> Array:
    """Where the function turns back on its way to zero: it may get there between two points."""
    signs = np.sign(values[1:-1])
    left, middle, right = (signs * each for each in (values[:-2], values[1:-1], values[2:]))
    at = np.flatnonzero((middle < left) & (middle <= right))
    at = at[np.argsort(middle[at])[:_MOST_DIPS]]
    return narrow_to_peak(lambda e: -signs[at, None] * function(e), points[at], points[at + 2])[0]


def _whole_stretch(
    function: Function, points: Array, first: int, last: int, noise: float
) -> tuple[float, float]:
    outside = points[[max(first - 1, 0), min(last + 1, len(points) - 1)]]
    ends, _ = narrow_to_edge(lambda e: np.abs(function(e)) <= noise, points[[first, last]], outside)
    return float(ends[0]), float(ends[1])


def _runs(holds: npt.NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """The first and last position of each run of true values."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)
