"""Orders a program's nodes into stages, by their strongly connected components."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from rulesengine.linker.program import SHIFTS, Node, Program
from rulesengine.support.errors import EvaluationError
from rulesengine.support.memory import remembered


class Stage(NamedTuple):
    """One node over all periods at once, or a loop of nodes that runs period by period."""

    direction: Literal["vector", "forward", "backward"]
    nodes: tuple[int, ...]


@remembered(lambda stages, program, _: [*program.holdings, (stages, 120 * len(stages))])
def schedule(program: Program, wanted: frozenset[int]) -> tuple[Stage, ...]:
    """The stages that the wanted nodes need, and no others."""
    components = _components(program.nodes, sorted(wanted))
    return tuple(_stage(program.nodes, sorted(members)) for members in components)


def _components(nodes: Sequence[Node], roots: Sequence[int]) -> Iterator[list[int]]:
    """Tarjan's algorithm, which yields each component after those that it reads.

    Every run needs it, and importing networkx would take longer than the rest of a run.
    """
    lowest: dict[int, float] = {}  # the earliest open node that each reaches; infinite once closed
    open_nodes: list[int] = []
    path: list[tuple[int | None, int, Iterator[int]]] = [(None, 0, iter(roots))]
    while path:
        node, position, operands = path[-1]
        unseen = next((each for each in operands if each not in lowest), None)
        if unseen is not None:
            lowest[unseen] = len(open_nodes)
            path.append((unseen, len(open_nodes), iter(nodes[unseen].operands)))
            open_nodes.append(unseen)
            continue
        path.pop()
        if node is not None:
            lowest[node] = min(lowest[each] for each in (node, *nodes[node].operands))
            if lowest[node] == position:
                members, open_nodes[position:] = open_nodes[position:], []
                lowest.update(dict.fromkeys(members, math.inf))
                yield members


def _stage(nodes: Sequence[Node], members: list[int]) -> Stage:
    inside = set(members)
    if inside.isdisjoint(nodes[members[0]].operands):
        return Stage("vector", (members[0],))
    ways = {
        nodes[node].operation
        for node in members
        if nodes[node].operation in (*SHIFTS, "irr") and nodes[node].operands[0] in inside
    }
    if ways not in ({"prev"}, {"next"}):
        raise EvaluationError(
            f"{nodes[members[0]].origin.span}: this loop looks both back and ahead. "
            "Look ahead only at values outside the loop."
        )
    return Stage("forward" if ways == {"prev"} else "backward", tuple(members))
