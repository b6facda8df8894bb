"""Finds the nodes that can be NaN, so that only they pay for instructions that spread it."""

import enum
from collections.abc import Mapping, Sequence

import numpy as np

from rulesengine.runtime.job import Job
from rulesengine.support.arrays import Array


class Hazard(enum.Flag):
    NONE = 0
    NAN = enum.auto()
    INFINITE = enum.auto()
    ZERO = enum.auto()


def hazards_in(values: Array) -> Hazard:
    found = {
        Hazard.NAN: np.isnan(values),
        Hazard.INFINITE: np.isinf(values),
        Hazard.ZERO: values == 0,
    }
    return Hazard(sum(hazard.value for hazard, places in found.items() if places.any()))


def spread_hazards(job: Job, known: Mapping[int, Hazard]) -> dict[int, Hazard]:
    """Finds what can go wrong at each node.

    `known` covers the frontier and the inputs. Loops are repeated until nothing changes.
    """
    hazards = dict.fromkeys(job.members, Hazard.ZERO) | dict(known)
    changed = True
    while changed:
        changed = False
        for member in job.members:
            operation, operands = job.program.nodes[member][:2]
            found = hazards[member] | _of_result(operation, [hazards[each] for each in operands])
            changed |= found != hazards[member]
            hazards[member] = found
    return hazards


def _of_result(operation: str, operands: Sequence[Hazard]) -> Hazard:
    infinite = [Hazard.INFINITE in each for each in operands]
    inherited = Hazard.NONE
    for each in operands:
        inherited |= each
    match operation:
        case "add" | "subtract" if all(infinite):
            return inherited | Hazard.NAN
        case "multiply" if any(infinite):
            return inherited | Hazard.NAN
        case "divide" if all(infinite) or Hazard.ZERO in operands[1]:
            return inherited | Hazard.NAN
        case "power":
            return Hazard.NAN | Hazard.INFINITE
        case "less" | "at_most" | "equal":
            return inherited & Hazard.NAN
    return inherited
