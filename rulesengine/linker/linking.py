"""Links a regime with the shape of a plan: a program for just what the outputs need."""

from __future__ import annotations

import functools

import numpy as np

from rulesengine.linker.binding import Shape
from rulesengine.linker.builder import Builder
from rulesengine.linker.law import Law
from rulesengine.linker.lowering import Linker, Linking
from rulesengine.linker.program import (
    Origin,
    Program,
)
from rulesengine.linker.worlds import World


@functools.lru_cache(maxsize=256)
def link(
    law: Law,
    shape: Shape,
    outputs: tuple[tuple[str, int], ...],
    apart_until: int | None = None,
    lift: frozenset[str] = frozenset(),
) -> Program:
    """`outputs` name a definition each, and the position of its subject in the shape.

    To explain a period, `apart_until` keeps every vintage of every ledger apart up to it. For a
    spreadsheet, the definitions in `lift` become inputs where they would be finite constants.
    """
    definitions = law.model.definitions
    total = definitions[law.model.contract.totals[0]]
    with np.errstate(all="ignore"):
        builder = Builder(shape.last_period, Origin(total.span, total.name, ""))
        linking = Linking(builder, apart_until, lift)
        linker = Linker(World(law, shape), linking)
        checks = linker.checks("refuse", "warn")
        steps = {
            shape.subjects[at].qualified(definitions[name]): linker.output(definitions[name], at)
            for name, at in outputs
        }
        # What only tells of an omission is not part of the calculation.
        reached = frozenset(step.definition.name for step in linking.steps)
        elections, conditions = dict(linking.elections), tuple(linking.conditions)
        checks += linker.checks("omits")
    return Program(
        last_period=shape.last_period,
        nodes=tuple(builder.nodes),
        outputs=steps,
        checks=tuple(check for check in checks if check.condition != builder.zero),
        steps=tuple(linking.steps),
        lifted=linking.lifted,
        reached=reached,
        elections=elections,
        conditions=conditions,
        unverified=tuple(linking.unverified.values()),
    )
