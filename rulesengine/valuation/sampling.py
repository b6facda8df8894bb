"""Random paths in antithetic pairs, drawn a block at a time so that memory stays bounded."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rulesengine.support.arrays import Array
from rulesengine.support.threads import thread_count
from rulesengine.valuation.model import Estimate

# Fills one year of the first paths, and the same year of their mirror images.
Fill = Callable[[np.random.Generator, Array, Array], None]

_NUMBERS_IN_A_BLOCK = 4_000_000
_BLOCKS_KEPT = 4
_WORTH_A_THREAD = 20_000


class Draws:
    """The same numbers at every pass, however many threads draw them."""

    def __init__(self, fill: Fill, *, paths: int, years: int, seed: int, stream: int = 0) -> None:
        self._fill, self._years, self._seed = fill, years, (seed, stream)
        pairs, most = math.ceil(paths / 2), _NUMBERS_IN_A_BLOCK // (2 * years)
        self._sizes = [min(most, pairs - start) for start in range(0, pairs, most)]

    def __iter__(self) -> Iterator[Array]:
        """Blocks with a row for each path. The second half of each mirrors the first.

        The next block may overwrite it, because touching fresh memory is slow."""
        if len(self._sizes) <= _BLOCKS_KEPT:
            return iter(self._kept)
        memory = self._memory()
        return (self._block(number, memory) for number in range(len(self._sizes)))

    @functools.cached_property
    def _kept(self) -> list[Array]:
        return [self._block(number, self._memory()) for number in range(len(self._sizes))]

    def _memory(self) -> Array:
        return np.empty(self._years * 2 * self._sizes[0])

    def _block(self, number: int, memory: Array) -> Array:
        pairs = self._sizes[number]
        block = memory[: self._years * 2 * pairs].reshape(self._years, -1)

        def fill(year: int) -> None:
            generator = np.random.Generator(np.random.SFC64([*self._seed, number, year]))
            self._fill(generator, block[year, :pairs], block[year, pairs:])

        with ThreadPoolExecutor(thread_count() if pairs > _WORTH_A_THREAD else 1) as pool:
            list(pool.map(fill, range(self._years)))
        return block.T


def pair_means(blocks: Sequence[Array]) -> Array:
    """Pairs are independent of each other; the two paths of a pair are not."""
    return np.concatenate([block.reshape(2, -1).mean(axis=0) for block in blocks])


def estimate(pairs: Array) -> Estimate:
    error = pairs.std(ddof=1) / math.sqrt(len(pairs))
    return Estimate(value=float(pairs.mean()), standard_error=float(error))
