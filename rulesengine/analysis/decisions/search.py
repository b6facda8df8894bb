"""Finds the best combination of decisions: by trying them all, or else by climbing."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rulesengine.analysis.decisions.choices import Decision
from rulesengine.support.arrays import Array

# Takes a row of choices for each combination, and gives NaN for one that is not allowed.
Objective = Callable[[Array], Array]

_SAMPLES = 512
_STARTS = 6
_MOST_CLIMBS = 60
# A continuous decision also tries these shares of its range as steps, up and down.
_STRIDES = 4.0 ** -np.arange(2, 15)


class Best(NamedTuple):
    choices: Array
    is_proven: bool


def best_choices(
    objective: Objective, decisions: Sequence[Decision], *, most_combinations: int, noise: float
) -> Best:
    """The highest combination found. It departs from a default only where that gains something."""
    defaults = np.array([each.default for each in decisions])
    decisions = [_allowed(objective, defaults, at, each) for at, each in enumerate(decisions)]
    # Tax is mostly linear, so a continuous decision is usually best at one of its ends.
    corners = [
        np.unique([each.default, *(each.options[[0, -1]] if each.is_continuous else each.options)])
        for each in decisions
    ]
    is_small = math.prod(map(len, corners)) <= most_combinations
    if is_small:
        combinations = np.array(list(itertools.product(*corners)))
    else:
        random = np.random.default_rng(0)
        drawn = np.column_stack([random.choice(each, _SAMPLES) for each in corners])
        combinations = np.vstack([[e[0] for e in corners], [e[-1] for e in corners], drawn])
    changes = (combinations != defaults).sum(axis=1)
    combinations = np.vstack([defaults, combinations[np.argsort(changes, kind="stable")]])
    values = np.fmax(objective(combinations), -np.inf)
    is_complete = is_small and not any(each.is_continuous for each in decisions)
    if not is_complete:
        # One start for each of the highest values: many combinations differ in nothing that counts.
        distinct = np.unique(-values, return_index=True)[1][:_STARTS]
        starts = [at for at in dict.fromkeys([0, *distinct]) if values[at] > -np.inf] or [0]
        peaks = [_climb(objective, decisions, combinations[e], values[e], noise) for e in starts]
        combinations, values = (np.array(each) for each in zip(*peaks, strict=True))
    floor = values.max() - noise
    best = _nearest_defaults(objective, combinations[np.argmax(values >= floor)], defaults, floor)
    return Best(best, is_complete and not any(each.is_cut_off for each in decisions))


def _allowed(objective: Objective, defaults: Array, at: int, decision: Decision) -> Decision:
    """A range whose inner steps are all refused is a choice between its two ends."""
    if not decision.is_continuous:
        return decision
    if np.isnan(objective(_moved(defaults, at, decision.options[1:-1]))).all():
        return decision._replace(options=decision.options[[0, -1]], is_continuous=False)
    return decision


def _climb(
    objective: Objective, decisions: Sequence[Decision], choices: Array, value: float, noise: float
) -> tuple[Array, float]:
    """Tries each decision's moves alone, then the best ones together, until nothing gains."""
    for _ in range(_MOST_CLIMBS):
        moves = [_moves(each, choices[at]) for at, each in enumerate(decisions)]
        values = objective(np.vstack([_moved(choices, at, each) for at, each in enumerate(moves)]))
        shares = np.split(np.fmax(values, -np.inf), np.cumsum([len(each) for each in moves[:-1]]))
        gaining = [at for at, each in enumerate(shares) if each.max() > value + noise]
        if not gaining:
            break
        gaining.sort(key=lambda at: -shares[at].max())
        together = np.tile(choices, (len(gaining), 1))
        for rank, at in enumerate(gaining):
            together[rank:, at] = moves[at][shares[at].argmax()]
        values = objective(together)
        choices, value = together[np.nanargmax(values)], float(np.nanmax(values))
    return choices, value


def _moves(decision: Decision, current: float) -> Array:
    if not decision.is_continuous:
        return decision.options
    low, high = decision.options[[0, -1]]
    near = current + (high - low) * np.concatenate(
        [_STRIDES, -_STRIDES, 2 * _STRIDES, -2 * _STRIDES]
    )
    return np.concatenate([decision.options, near[(low < near) & (near < high)]])


def _nearest_defaults(objective: Objective, choices: Array, defaults: Array, floor: float) -> Array:
    for at in np.flatnonzero(choices != defaults):
        restored = _moved(choices, int(at), defaults[at, None])
        if objective(restored)[0] >= floor:
            choices = restored[0]
    return choices


def _moved(choices: Array, at: int, values: Array) -> Array:
    """A copy of the choices for each value of one decision."""
    copies = np.tile(choices, (len(values), 1))
    copies[:, at] = values
    return copies
