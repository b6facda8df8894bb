"""Roots and maxima of functions that take a whole array at once, as a batch does.

Tax makes them kinked or stepped, so each search zooms in on a grid and needs no derivative.
"""

from collections.abc import Callable

import numpy as np

from rulesengine.support.arrays import Array

Function = Callable[[Array], Array]

_POINTS = 17
_ROUNDS = 9
# Between two kinks a value is linear in the amount, and interpolating finds the root.
_STRAIGHT = 1e-13


def last_root(function: Function, grid: Array) -> float | None:
    """Where the function turns negative for good; None if that is not within the grid."""
    for round_ in range(_ROUNDS):
        values = function(grid)
        gains = np.flatnonzero(values >= 0)
        if round_ == 0 and (not gains.size or gains[-1] == len(grid) - 1):
            return None
        at = min(gains[-1] if gains.size else 0, len(grid) - 2)
        (low, high), (above, below) = grid[at : at + 2], values[at : at + 2]
        if round_ and np.abs(np.diff(values, 2)).max() <= _STRAIGHT * high:
            break
        grid = np.linspace(low, high, _POINTS)
    return float(low + (high - low) * (above / (above - below) if above > 0 > below else 0))


def peak(function: Function, grid: Array, values: Array) -> tuple[float, float]:
    """The place and height of the maximum near the largest of `values`, which belong to `grid`."""
    for _ in range(_ROUNDS):
        at = int(values.argmax())
        grid = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], _POINTS)
        values = function(grid)
    return float(grid[values.argmax()]), float(values.max())


def doublings(scale: float, first: int, last: int) -> Array:
    """Zero, then `scale` times each power of two, as far as a plan's amounts may go."""
    grid = scale * 2.0 ** np.arange(first, last + 1)
    return np.concatenate([[0], grid[grid < 1e17]])
