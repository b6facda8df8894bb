"""Distributions of a cash flow's yearly growth factor, under the pricing measure."""

import math
from typing import NamedTuple

import numpy as np

from rulesengine.support.arrays import Array

# Each has `quantile(u, weighted)`, where `weighted` makes an outcome likelier in proportion to its
# size, and `capped_mean(cap, years)`, the mean of the lesser of the cap and so many years' growth.


class Lognormal(NamedTuple):
    mean: float
    volatility: float

    def quantile(self, shares: Array, weighted: bool) -> Array:
        from scipy.special import ndtri

        shift = self.volatility**2 / 2 * (1 if weighted else -1)
        factors: Array = self.mean * np.exp(shift + self.volatility * ndtri(shares))
        return factors

    def capped_mean(self, cap: float, years: int) -> float:
        log_mean, spread = years * math.log(self.mean), self.volatility * math.sqrt(years)
        if spread == 0:
            return min(math.exp(log_mean), cap)
        distance = (log_mean - math.log(cap)) / spread + spread / 2
        return math.exp(log_mean) * _normal(-distance) + cap * _normal(distance - spread)


class Binomial(NamedTuple):
    mean: float
    up: float
    down: float

    @property
    def up_chance(self) -> float:
        return (self.mean - self.down) / (self.up - self.down)

    def quantile(self, shares: Array, weighted: bool) -> Array:
        chance = self.up_chance * (self.up / self.mean if weighted else 1)
        return np.where(shares > 1 - chance, self.up, self.down)

    def capped_mean(self, cap: float, years: int) -> float:
        from scipy.special import gammaln

        ups = np.arange(years + 1)
        downs = years - ups
        # In logarithms, as a long tree would overflow.
        ways = gammaln(years + 1) - gammaln(ups + 1) - gammaln(downs + 1)
        chances = ways + ups * math.log(self.up_chance) + downs * math.log1p(-self.up_chance)
        levels = ups * math.log(self.up) + downs * math.log(self.down)
        return float(np.exp(chances + np.minimum(levels, math.log(cap))).sum())


class Uniform(NamedTuple):
    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def quantile(self, shares: Array, weighted: bool) -> Array:
        if weighted:
            return np.sqrt(self.low**2 + shares * (self.high**2 - self.low**2))
        return self.low + shares * (self.high - self.low)

    def capped_mean(self, cap: float, years: int) -> float:
        assert years == 1, "a product of uniform factors has no closed form here"
        if cap <= self.low or cap >= self.high:
            return min(cap, self.mean)
        return cap - (cap - self.low) ** 2 / (2 * (self.high - self.low))


Growth = Lognormal | Binomial | Uniform


def _normal(distance: float) -> float:
    return math.erfc(-distance / math.sqrt(2)) / 2
