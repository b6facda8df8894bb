"""Finds the rules, dated values and branches of a regime that none of its examples reaches."""

import contextlib
from collections.abc import Iterator

from rulesengine.authoring.examples import setting_of
from rulesengine.authoring.ownership import split_files
from rulesengine.compiler import terms
from rulesengine.evaluator.evaluation import totals_of
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.evaluator.rules import find_rule
from rulesengine.language import syntax
from rulesengine.language.source import Span
from rulesengine.linker.binding import bind
from rulesengine.linker.law import Law
from rulesengine.linker.linking import link
from rulesengine.linker.schedule import schedule
from rulesengine.plans.facts import facts_of
from rulesengine.runtime.numpy_backend import compute
from rulesengine.runtime.paths import taken_terms
from rulesengine.runtime.single import Run
from rulesengine.support.errors import RulesEngineError


def unreached_rules(regime: Regime | str) -> tuple[str, ...]:
    """Each as `FILE:LINE:COLUMN: NAME: text`. What lies inside an unreached part is left out."""
    law = law_of(regime)
    reached: set[Span] = set()
    for example in law.model.examples:
        # An example that expects its plan to be unreadable reaches nothing.
        with contextlib.suppress(RulesEngineError):
            reached.update(_reached_by(example, law))
    own = {each.source for each in split_files(law.model)[1]}
    missed = {
        span: name
        for name, definition in law.model.definitions.items()
        for span in _missed(definition.term, reached)
        if span.source in own
    }
    places = sorted(missed, key=lambda span: (span.source.name, span.start))
    return tuple(f"{span}: {missed[span]}: {span.text}" for span in places)


def _reached_by(example: syntax.Example, law: Law) -> Iterator[Span]:
    plan, law = setting_of(example, law)
    binding = bind(law, facts_of(plan))
    names = [*(row.name for row in law.model.rows), *totals_of(binding)]
    names += (each.name for each in example.expectations if not each.is_message)
    outputs = (find_rule(name, law, binding.shape) for name in names)
    program = link(law, binding.shape, tuple((each.name, at) for each, at in outputs))
    stages = schedule(program, frozenset(range(len(program.nodes))))
    run = Run(program, compute(program, stages, binding.inputs, {}))
    return (term.span for term in taken_terms(run))


def _missed(term: terms.Term, reached: set[Span], *, counts: bool = False) -> Iterator[Span]:
    if (counts or isinstance(term, terms.Stated)) and term.span not in reached:
        yield term.span
        return
    is_choice = isinstance(term, terms.Operation) and term.name == "if"
    for at, part in enumerate(terms.parts(term)):
        yield from _missed(part, reached, counts=is_choice and at > 0)
