"""Links a regime with the shape of a plan: a program for just what the outputs need."""

from __future__ import annotations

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
from rulesengine.support.memory import remembered


@remembered(lambda program, law, *_: [*program.holdings, *law.model.holdings])
def link(
    law: Law,
    shape: Shape,
    outputs: tuple[tuple[str, int], ...],
    apart_until: int | None = None,
    lift: frozenset[str] = frozenset(),
    *,
    without_plan: bool = False,
) -> Program:
    """The program that computes the outputs and the checks.

    `outputs` name a definition each, and the position of its subject in the shape.

    To explain a period, `apart_until` keeps every vintage of every ledger apart up to it. For a
    spreadsheet, the definitions in `lift` become inputs where they would be finite constants.
    """
    definitions = law.model.definitions
    total = definitions[law.model.contract.totals[0]]
    with np.errstate(all="ignore"):
        builder = Builder(shape.last_period, Origin(total.span, total.name, ""))
        linking = Linking(builder, apart_until, lift)
        world = World(law, shape)
        linker = Linker(world.without_the_plan() if without_plan else world, linking)
        checks = [] if without_plan else linker.checks("refuse", "warn")
        steps = {
            shape.subjects[at].qualified(definitions[name]): linker.output(definitions[name], at)
            for name, at in outputs
        }
        # What only tells of an omission is not part of the calculation.
        elections, conditions = dict(linking.elections), tuple(linking.conditions)
        checks += [] if without_plan else linker.checks("omits")
    return Program(
        last_period=shape.last_period,
        nodes=tuple(builder.nodes),
        outputs=steps,
        checks=tuple(check for check in checks if check.condition != builder.zero),
        steps=tuple(linking.steps),
        lifted=linking.lifted,
        traces=linking.traces,
        elections=elections,
        conditions=conditions,
        unverified=tuple(linking.unverified.values()),
    )
