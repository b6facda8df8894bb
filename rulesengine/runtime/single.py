"""Runs one scenario, and says why if the regime refuses it or a result has no value."""

from collections.abc import Iterable, Iterator

import numpy as np
import numpy.typing as npt

from rulesengine.linker.binding import Inputs
from rulesengine.linker.program import SHIFTS, LinkedCheck, Origin, Program
from rulesengine.linker.schedule import schedule
from rulesengine.runtime.numpy_backend import Values, compute, over_periods
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError, located


class Run:
    """The values of one scenario."""

    def __init__(self, program: Program, values: Values) -> None:
        self.program = program
        self._values = values

    def series(self, node: int) -> Array:
        """The node in each period."""
        return over_periods(self._values[node], self.program.last_period + 1)[:, 0] + 0.0

    def value(self, node: int, period: int) -> float:
        values = self._values[node]
        return float(values[period if len(values) > 1 else 0, 0]) + 0.0

    def may_be(self, flag: int, value: int) -> npt.NDArray[np.bool_]:
        """The periods in which a flag has the value, or was not needed, or has none."""
        operation, _, data, _ = self.program.nodes[flag]
        unneeded = data if operation == "constant" else np.nan
        return np.asarray((self.series(flag) if flag in self._values else unneeded) != 1 - value)

    def messages(self, checks: Iterable[LinkedCheck]) -> Iterator[str]:
        """The text of each check that applies, for the first period in which it does."""
        for check in checks:
            if len(periods := np.flatnonzero(self.series(check.condition) == 1)):
                text = "".join(
                    each
                    if isinstance(each, str)
                    else each[1].written(self.series(each[0])[periods[0]])
                    for each in check.message
                )
                yield f"{check.subject}: {text}" if check.subject else text[:1].upper() + text[1:]

    def refuse_undefined(self, name: str, node: int, periods: slice = slice(None)) -> None:
        undefined = ~np.isfinite(self.series(node))
        if len(found := np.arange(len(undefined))[periods][undefined[periods]]):
            period = int(found[0])
            while cause := next(self._undefined_operands(node, period), None):
                node, period = cause
            subject = self.program.nodes[node].origin.subject
            error = EvaluationError(self._why_undefined(name, node, period))
            raise located(error, subjects=(subject,) if subject else ())

    def _why_undefined(self, name: str, node: int, period: int) -> str:
        operation, operands, data, origin = self.program.nodes[node]
        if operation == "constant" and name in self.program.outputs:
            origin = Origin(self.program.outputs[name].definition.span, name, "")
        subject = f"{origin.subject}: " if origin.subject else ""
        if operation == "missing":
            return f"{subject}{data} (`{origin.rule}` in period {period}, at {origin.span})"
        reason, remedy = (
            "is unlimited or too large",
            "Cap it with `min`, or check the plan's amounts.",
        )
        if operation == "divide" and self.series(operands[1])[period] == 0:
            reason, remedy = "divides by zero", "Guard the division with `if`."
        elif operation == "power":
            reason, remedy = "takes a power that has no value", "Guard it with `if`."
        elif operation == "irr":
            reason, remedy = "has no single rate of return", "Its flows must change sign once."
        return (
            f"{origin.span}: {subject}`{origin.rule}` {reason} in period {period}, "
            f"so `{name}` has no value.\n{origin.span.underlined()}\n  help: {remedy}"
        )

    def _undefined_operands(self, node: int, period: int) -> Iterator[tuple[int, int]]:
        """A NaN among what the node read, or else an infinity."""
        operation, operands = self.program.nodes[node][:2]
        reads = [(each, period) for each in operands]
        if operation in SHIFTS:
            other = period + (-1 if operation == "prev" else 1)
            reads = [(operands[0], other)] if 0 <= other <= self.program.last_period else reads[1:]
        elif operation == "irr":
            reads = [(operands[0], each) for each in range(self.program.last_period + 1)]
        elif operation == "select":
            condition = self.series(operands[0])[period]
            reads = [reads[0 if np.isnan(condition) else 1 if condition else 2]]
        # A constant is shared by many rules, so the one that reads it is the one to name.
        reads = [read for read in reads if self.program.nodes[read[0]].operation != "constant"]
        for is_undefined in (np.isnan, np.isinf):
            yield from (read for read in reads if is_undefined(self.series(read[0])[read[1]]))


def nodes_of(checks: Iterable[LinkedCheck]) -> Iterator[int]:
    for check in checks:
        yield check.condition
        yield from (each[0] for each in check.message if not isinstance(each, str))


def run_one(program: Program, inputs: Inputs, also: Iterable[int] = ()) -> Run:
    """Computes the outputs, the checks and the nodes in `also`."""
    steps = (*program.outputs.values(), *program.elections.values())
    wanted = frozenset((*(step.node for step in steps), *nodes_of(program.checks), *also))
    run = Run(program, compute(program, schedule(program, wanted), inputs, {}))
    refusals = [check for check in program.checks if check.refuses]
    if reasons := list(run.messages(refusals)):
        refused = (e.subject for e in refusals if e.subject and 1 in run.series(e.condition))
        raise located(EvaluationError("\n".join(reasons)), subjects=tuple(dict.fromkeys(refused)))
    for name, step in program.outputs.items():
        run.refuse_undefined(name, step.node)
    for check in refusals:
        run.refuse_undefined("a check", check.condition)
    return run
