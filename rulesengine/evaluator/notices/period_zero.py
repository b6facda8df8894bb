"""Finds what a regime charges or pays whether or not the plan exists.

Period 0 is the instant before the first year. A yearly amount that also falls then is paid twice.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rulesengine.compiler import terms, types
from rulesengine.compiler.model import Definition
from rulesengine.evaluator.case import Case
from rulesengine.evaluator.notices.unread import Reads
from rulesengine.language.source import Author, Span
from rulesengine.linker.binding import Binding
from rulesengine.linker.linking import link
from rulesengine.runtime.paths import Paths
from rulesengine.runtime.single import Run, compute_all
from rulesengine.support import wording
from rulesengine.support.errors import EvaluationError
from rulesengine.support.notices import Notice, note, warning

TAX_IN_PERIOD_0 = "tax_in_period_0"
_HALF_A_CENT = 0.005


class IdleTax(NamedTuple):
    amount: float
    span: Span | None  # of the likely cause, in a user's file
    remedy: str


def may_be_a_flow(definition: Definition) -> bool:
    is_amount = definition.kind == "input" and definition.type in (types.MONEY, types.NUMBER)
    is_users = definition.span.source.author == Author.USER and not definition.is_fact
    return is_amount and is_users and definition.yearly and not definition.is_flow


def tax_on_nothing(case: Case, binding: Binding | None = None) -> Iterator[Notice]:
    if found := idle_tax(case, binding or case.binding):
        amount = wording.number(found.amount, 2)
        text = f"Period 0 bears a tax of {amount} that nothing in it has caused. {found.remedy}"
        yield warning(TAX_IN_PERIOD_0, text, "tax", gist=found.remedy, figures=amount)


def idle_tax(case: Case, binding: Binding) -> IdleTax | None:
    """The tax of period 0 in the run without the plan, if there is any."""
    rule = case.find_rule("tax")[0]
    with contextlib.suppress(EvaluationError):  # a regime need not work without a plan
        program = link(case.law, binding.shape, ((rule.name, 0),), without_plan=True)
        run = Run(program, compute_all(program, binding.inputs))
        if abs(amount := run.value(program.outputs[rule.name].node, 0)) > _HALF_A_CENT:
            return IdleTax(amount, *_cause(run))
    return None


def inputs_without_the_plan(case: Case, reads: Reads) -> Iterator[Notice]:
    """With `other_income`, what such an input earns or costs is not the plan's."""
    for step in reads.by_results.values() if case.plan.other_income is not None else ():
        if step.trace is None and not step.subject and may_be_a_flow(step.definition):
            name = step.definition.name
            yield note(
                "input_without_the_plan",
                f"`{name}` holds with or without the plan, so its effect is no part of the NPV. "
                "If it is the plan's own, mark the input as a `flow` in the regime.",
                name,
            )


def _cause(run: Run) -> tuple[Span | None, str]:
    paths = Paths(run).follow_outputs()
    known = ((step.definition, run.known(step.node)) for step in paths.steps.values())
    active = [each for each, values in known if values is not None and np.ravel(values)[0]]
    for definition in filter(may_be_a_flow, active):
        return definition.span, (
            f"There, `{definition.name}` has its value of period 1. If it is the plan's own, mark "
            "the input as a `flow`; else write `if period = 0 then 0 else ...` where it is taxed."
        )
    advice = "with `if period = 0 then 0 else ...`."
    for definition in (e for e in active if e.kind == "rule" and e.type == types.MONEY):
        for term in terms.walk(definition.term):
            if term.span.source.author == Author.USER and id(term) in paths.terms:
                return term.span, f"If it is yearly, start `{definition.name}` {advice}"
    return None, f"If it is yearly, start its rule {advice}"
