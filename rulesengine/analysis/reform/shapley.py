"""Shapley values: each player's mean contribution over all the orders in which players can join."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt

from rulesengine.support.arrays import Array

# Takes a row of members for each coalition, and gives a row of values for each.
Game: TypeAlias = Callable[[npt.NDArray[np.bool_]], Array]

MOST_EXACT_PLAYERS = 12
_SAMPLED_ORDERS = 256


class Shares(NamedTuple):
    values: Array  # a row for each player; the rows add up to the value of all less that of none
    standard_errors: Array | None  # of the first column, if the orders were sampled


def shapley_values(game: Game, players: int) -> Shares:
    return (_exact if players <= MOST_EXACT_PLAYERS else _sampled)(game, players)


def _exact(game: Game, players: int) -> Shares:
    coalitions = np.arange(2**players)
    members = (coalitions[:, None] >> np.arange(players)) & 1 == 1
    values = game(members)
    weights = np.array([1 / (players * math.comb(players - 1, size)) for size in range(players)])
    shares = np.empty((players, values.shape[1]))
    for player in range(players):
        without = coalitions[~members[:, player]]
        gains = values[without | 1 << player] - values[without]
        shares[player] = weights[members[without].sum(axis=1)] @ gains
    return Shares(shares, None)


def _sampled(game: Game, players: int) -> Shares:
    """Each random order is paired with its reverse, which cancels interactions between pairs."""
    ranks = np.random.default_rng(0).random((_SAMPLED_ORDERS // 2, players)).argsort(axis=1)
    ranks = np.concatenate([ranks, players - 1 - ranks])
    members = ranks[:, None, :] < np.arange(players + 1)[:, None]
    values = game(members.reshape(-1, players)).reshape(_SAMPLED_ORDERS, players + 1, -1)
    gains = np.take_along_axis(np.diff(values, axis=1), ranks[:, :, None], axis=1)
    pairs = gains.reshape(2, -1, *gains.shape[1:]).mean(axis=0)
    return Shares(pairs.mean(axis=0), pairs[..., 0].std(axis=0, ddof=1) / math.sqrt(len(pairs)))
