"""The standard normal numbers behind a simulation. They depend on the seed, and on no regime."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rulesengine.plans.uncertainty import Correlation
from rulesengine.support.arrays import Array
from rulesengine.support.errors import PlanError

# A block stays in the cache from its drawing to its evaluation. A change here changes the draws.
_NUMBERS_IN_A_BLOCK = 2**18
_NARROWEST_BLOCK, _WIDEST_BLOCK = 256, 32_768
_ROUNDING = 1e-12


class Shocks(NamedTuple):
    """The random numbers of a block of paths.

    Each block and each name has a stream of its own, so it does not matter who draws it.
    """

    seed: int
    paths: int
    block_size: int
    antithetic: bool  # every second path mirrors the one before it
    rows: Mapping[str, int]  # how many numbers a name takes on each path
    loadings: Mapping[str, Mapping[str, float]]  # a correlated name as a sum of streams

    @property
    def blocks(self) -> range:
        return range(math.ceil(self.paths / self.block_size))

    def draw(self, block: int) -> dict[str, Array]:
        """For each name, an array with a column for each path of the block."""
        width = min(self.block_size, self.paths - block * self.block_size)
        streams = {name: self._stream(name, block, width) for name in self.rows}
        mixed = {
            name: functools.reduce(np.add, (w * streams[each] for each, w in weights.items()))
            for name, weights in self.loadings.items()
        }
        return streams | mixed

    def _stream(self, name: str, block: int, width: int) -> Array:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(block, *name.encode()))
        generator, rows = np.random.Generator(np.random.PCG64(seeds)), self.rows[name]
        if not self.antithetic:
            return generator.standard_normal((rows, width))
        half = generator.standard_normal((rows, width // 2))
        return np.stack((half, -half), axis=2).reshape(rows, width)


def block_size(horizon: int) -> int:
    """Even, for antithetic pairs, and a whole number of vectors."""
    return min(max(_NUMBERS_IN_A_BLOCK // horizon // 64 * 64, _NARROWEST_BLOCK), _WIDEST_BLOCK)


def loadings_of(
    correlations: Sequence[Correlation], rows: Mapping[str, int]
) -> dict[str, dict[str, float]]:
    """The Cholesky factor. Unlike NumPy's, it allows a correlation of 1."""
    given = {frozenset(each.between): each.coefficient for each in correlations}
    for first, second in (each.between for each in correlations):
        if rows[first] != rows[second]:
            raise PlanError(
                f"plan: uncertainty.correlations: of `{first}` and `{second}`, one is drawn more "
                'often than the other. Give both the same `process`, such as "constant".'
            )
    factor: dict[str, dict[str, float]] = {}
    for name in sorted({name for pair in given for name in pair}):
        weights: dict[str, float] = {}
        for other, theirs in factor.items():
            shared = math.fsum(weight * theirs.get(each, 0) for each, weight in weights.items())
            rest = given.get(frozenset((name, other)), 0) - shared
            if abs(rest) > _ROUNDING:
                weights[other] = rest / theirs[other] if other in theirs else math.inf
        own = 1 - math.fsum(weight**2 for weight in weights.values())
        if not own >= -_ROUNDING:
            raise PlanError(
                f"plan: uncertainty.correlations: those of `{name}` contradict the others; a pair "
                "that is not listed has 0. Weaken them, or add the missing pairs."
            )
        factor[name] = weights | ({name: math.sqrt(own)} if own > _ROUNDING else {})
    return factor
