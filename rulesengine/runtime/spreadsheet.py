"""Writes a program as spreadsheet formulas, with a row for each node that is worth reading.

An error value stands for NaN: it spreads in the same way, and `IF` ignores an untaken branch.
"""

import collections
from collections.abc import Callable, Collection, Sequence

import numpy as np

from rulesengine.compiler.operations import SIGNS
from rulesengine.linker.program import SHIFTS, Program
from rulesengine.linker.schedule import schedule
from rulesengine.support.arrays import Array

# Spreadsheets have no infinity. This one absorbs any amount that is added to it.
UNLIMITED = 1e300
# A longer formula is hard to audit, so its parts get rows of their own.
_MOST_OPERATIONS_IN_A_CELL = 10

_FUNCTIONS = {"min": "MIN", "max": "MAX", "floor": "INT", "power": "POWER"}
_ATOM = 4
_LEAVES = ("constant", "input", "missing")


def nodes_with_rows(program: Program, wanted: frozenset[int], named: Collection[int]) -> list[int]:
    """The nodes that the wanted ones need and that are not written into another's formula."""
    nodes = program.nodes
    order = [node for stage in schedule(program, wanted) for node in stage.nodes]
    readers = collections.Counter(operand for node in order for operand in nodes[node].operands)
    across_periods = {nodes[n].operands[0] for n in order if nodes[n].operation in (*SHIFTS, "irr")}
    rows, sizes = [], dict[int, int]()
    for node in order:
        operation, operands = nodes[node][:2]
        size = 0 if operation in _LEAVES else 1 + sum(sizes.get(each, 0) for each in operands)
        is_shared = readers[node] > 1 and operation not in SHIFTS
        is_worth_a_row = size and (node in named or is_shared or size > _MOST_OPERATIONS_IN_A_CELL)
        if node in wanted or node in across_periods or is_worth_a_row:
            rows.append(node)
        else:
            sizes[node] = size
    return rows


class Formulas:
    def __init__(
        self, program: Program, rows: Sequence[int], address: Callable[[int, int], str]
    ) -> None:
        """`address` gives the cell of a row's node, or of an input, in a period."""
        self._nodes, self._last_period = program.nodes, program.last_period
        self._rows, self._address = set(rows), address

    def of(self, node: int, period: int) -> str:
        return f"={self._value(node, period, spelled_out=True)[0]}"

    def _value(self, node: int, period: int, *, spelled_out: bool = False) -> tuple[str, int]:
        text, binds = self._written(node, period, spelled_out)
        return (f"IF({text},1,0)", _ATOM) if binds == 0 else (text, binds)

    def _written(self, node: int, period: int, spelled_out: bool = False) -> tuple[str, int]:
        """The text of a node, and how tightly it binds. A comparison is left as TRUE or FALSE."""
        operation, operands, data, _ = self._nodes[node]
        if operation == "input" or (node in self._rows and not spelled_out):
            return self._address(node, period), _ATOM
        match operation:
            case "constant":
                return _number(_in_period(data, period))
            case "missing":
                return "NA()", _ATOM
            case "irr":
                first, last = (self._address(operands[0], at) for at in (0, self._last_period))
                return f"IRR({first}:{last})", _ATOM
            case "prev" | "next":
                other = period + (-1 if operation == "prev" else 1)
                inside = 0 <= other <= self._last_period
                return self._value(*((operands[0], other) if inside else (operands[1], period)))
            case "select":
                return self._choice(operands, period)
        values = [self._value(each, period) for each in operands]
        if operation in _FUNCTIONS:
            return f"{_FUNCTIONS[operation]}({','.join(text for text, _ in values)})", _ATOM
        sign, binds = SIGNS[operation]
        (left, left_binds), (right, right_binds) = values
        left = left if left_binds >= binds else f"({left})"
        return f"{left}{sign}{right if right_binds > binds else f'({right})'}", binds

    def _choice(self, operands: Sequence[int], period: int) -> tuple[str, int]:
        condition, then, otherwise = operands
        if self._nodes[condition].operation == "constant":
            holds = _in_period(self._nodes[condition].data, period)
            return self._value(then if holds else otherwise, period)
        branches = (self._value(each, period)[0] for each in (then, otherwise))
        return f"IF({self._written(condition, period)[0]},{','.join(branches)})", _ATOM


def _in_period(data: float | Array, period: int) -> float:
    return float(data[period] if isinstance(data, np.ndarray) else data)


def _number(value: float) -> tuple[str, int]:
    size = repr(min(abs(value), UNLIMITED)).removesuffix(".0").upper()
    return (f"-{size}", 1) if value < 0 else (size, _ATOM)
