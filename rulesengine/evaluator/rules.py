"""Any rule of a regime by its name, whether or not it is a row."""

from rulesengine.compiler.model import Definition
from rulesengine.evaluator.evaluation import naming
from rulesengine.linker.binding import Shape, bind
from rulesengine.linker.law import Law
from rulesengine.linker.linking import link
from rulesengine.plans.facts import facts_of
from rulesengine.plans.plan import Plan
from rulesengine.runtime.single import run_one
from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError


def find_rule(name: str, law: Law, shape: Shape) -> tuple[Definition, int]:
    """The definition and subject that `tax`, `losses.base` or `assets.2.gain` stands for."""
    definitions = law.model.definitions
    known = {
        f"{prefix}{each.local_name}": (each, at)
        for at, subject in enumerate(shape.subjects)
        for prefix in ({f"{subject.path}.", f"{subject.label}."} if subject.kind else {""})
        for each in definitions.values()
        if each.item == subject.kind and not each.parameters
    }
    known |= {row.name: (definitions[row.rule], 0) for row in law.model.rows}
    if name not in known:
        remedy = wording.suggestion(name, known)
        raise EvaluationError(f"{law.name} has no row or rule `{name}`. {remedy}")
    return known[name]


def series_of(name: str, plan: Plan, law: Law) -> tuple[Definition, Array]:
    """The rule in every period that is calculated, which a perpetuity takes past the horizon."""
    binding = bind(law, facts_of(plan))
    definition, subject = find_rule(name, law, binding.shape)
    with naming(law):
        program = link(law, binding.shape, ((definition.name, subject),))
        (step,) = program.outputs.values()
        return definition, run_one(program, binding.inputs).series(step.node)
