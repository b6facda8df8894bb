"""Every internal rate of return of a stream of flows.

With x = ln(1 + r) the present value is a sum of exponentials. Valued at a date between two flows
of opposite sign and then differentiated, it is such a sum again with one sign change fewer, whose
roots separate those of the first. So no root is missed, and no starting guess is needed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rulesengine.support.arrays import Array

_BISECTIONS = 64
# Relative to the largest flow so far, this is what is left of a zero after rounding errors.
_NOISE = 1e-13
# Later flows count only this far ahead, as centuries of growth dwarf an outlay that is no error.
_NEARBY_PERIODS = 10


class _Stream(NamedTuple):
    """Sizes are logarithms, so that a long stream overflows at no rate."""

    periods: Array
    signs: Array
    log_sizes: Array

    def value(self, log_returns: Array) -> Array:
        """The present value at each rate, as a share of the sum of its terms' sizes."""
        exponents = self.log_sizes - log_returns[:, None] * self.periods
        sizes = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        share: Array = (sizes * self.signs).sum(axis=1) / sizes.sum(axis=1)
        return share


def rates_of_return(flows: Sequence[float] | Array) -> tuple[float, ...]:
    """Each rate above -100% at which the flows of periods 0..n are worth nothing, ascending."""
    amounts = np.asarray(flows, dtype=float)
    largest = np.maximum.accumulate(np.pad(np.abs(amounts), (0, _NEARBY_PERIODS)))
    periods = np.flatnonzero(np.abs(amounts) > _NOISE * largest[_NEARBY_PERIODS:])
    stream = _Stream(
        periods.astype(float), np.sign(amounts[periods]), np.log(np.abs(amounts[periods]))
    )
    streams = []
    while len(changes := np.flatnonzero(np.diff(stream.signs))):
        streams.append(stream)
        lead = stream.periods[changes[0]] + 0.5 - stream.periods
        stream = _Stream(
            stream.periods, stream.signs * np.sign(lead), stream.log_sizes + np.log(np.abs(lead))
        )
    roots = np.empty(0)
    for stream in reversed(streams):
        roots = _roots(stream, turning_points=roots)
    return tuple(float(each) + 0.0 for each in np.expm1(roots).round(15) if each > -1)


def _roots(stream: _Stream, turning_points: Array) -> Array:
    # Beyond this, the first or the last flow outweighs all the others.
    bound = np.ptp(stream.log_sizes) + 1
    edges = np.concatenate([[-bound], turning_points[np.abs(turning_points) < bound], [bound]])
    values = stream.value(edges)
    signs = np.where(np.abs(values) < _NOISE / 10, 0, np.sign(values))
    crosses = signs[:-1] * signs[1:] < 0
    low, high, sign_at_low = edges[:-1][crosses], edges[1:][crosses], signs[:-1][crosses]
    for _ in range(_BISECTIONS if crosses.any() else 0):
        middle = (low + high) / 2
        is_low = stream.value(middle) * sign_at_low > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.sort(np.concatenate([high, edges[signs == 0]]))
