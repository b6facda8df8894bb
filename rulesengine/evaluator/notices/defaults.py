"""Lists the defaults that a result rests on."""

from collections.abc import Iterator

import numpy as np

from rulesengine.compiler import terms
from rulesengine.compiler.model import Definition
from rulesengine.evaluator.case import Case
from rulesengine.evaluator.notices.unread import Reads
from rulesengine.linker.binding import Binding
from rulesengine.linker.program import Step
from rulesengine.runtime.single import Run
from rulesengine.support.notices import Notice, note

ASSUMED = "assumed"


def assumed_defaults(case: Case, binding: Binding, run: Run, reads: Reads) -> Iterator[Notice]:
    """The regime's inputs that a result read or asked for, and that nobody stated."""
    defaults: dict[str, dict[str, None]] = {}
    for step in reads.by_results.values():
        if step.trace and _is_the_regimes(step.definition):
            written = _default_of(step, run, reads)
            defaults.setdefault(step.definition.local_name, {})[written] = None
    given = {name for subject in binding.shape.subjects for name, _ in subject.values}
    absent = (case.law.model.definitions[e] for e in reads.tested_by_results if e not in given)
    assumed = {
        each.local_name: f"no `{each.local_name}`" for each in filter(_is_the_regimes, absent)
    }
    assumed |= {name: f"`{name}` = {' or '.join(values)}" for name, values in defaults.items()}
    if names := sorted(assumed):
        listed = ", ".join(assumed[name] for name in names)
        text = "Assumed: {}. State your own under `inputs`; `rulesengine show` describes them."
        yield note(ASSUMED, text.format(listed), ", ".join(names), gist=text, figures=listed)


def _is_the_regimes(definition: Definition) -> bool:
    return definition.kind == "input" and not definition.is_fact


def _default_of(step: Step, run: Run, reads: Reads) -> str:
    """Its value, or its formula if that differs by period."""
    known = run.known(step.node)
    values = set(known[1:].tolist()) if isinstance(known, np.ndarray) else {known}
    if len(values) == 1 and (value := values.pop()) is not None:
        return step.definition.type.written(value)
    stated = (e for e in terms.walk(step.definition.term) if isinstance(e, terms.Stated))
    return ", then ".join(dict.fromkeys(e.span.text for e in stated if id(e) in reads.terms))
