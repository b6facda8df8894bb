"""Follows a run through the branches that it took."""

from collections.abc import Iterator

import numpy as np

from rulesengine.compiler import terms
from rulesengine.linker.program import SHIFTS
from rulesengine.runtime.single import Run


def taken_terms(run: Run) -> Iterator[terms.Term]:
    """Each term that applied in some period. A rule that is read at all counts in every period."""
    always = np.ones(run.program.last_period + 1, dtype=bool)
    outputs = filter(None, (step.trace for step in run.program.outputs.values()))
    pending, entered = [(each, always) for each in (*outputs, *run.program.conditions)], set()
    while pending:
        trace, periods = pending.pop()
        if trace.applies is not None:
            periods = periods & run.may_be(trace.applies, 1)
        if not periods.any():
            continue
        yield trace.term
        if terms.is_choice(trace.term) and len(trace.parts) == 3:
            condition, then, otherwise = trace.parts
            holds, fails = (periods & run.may_be(condition.node, each) for each in (1, 0))
            pending += ((condition, periods), (then, holds), (otherwise, fails))
        else:
            is_shift = isinstance(trace.term, terms.Operation) and trace.term.name in (
                *SHIFTS,
                "total",
                "irr",
            )
            pending += ((part, always if is_shift else periods) for part in trace.parts)
        elsewhere = [trace.step.trace] if trace.step else trace.ledger.reads if trace.ledger else []
        for each in elsewhere:
            if each is not None and id(each) not in entered:
                entered.add(id(each))
                pending.append((each, always))
