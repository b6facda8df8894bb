"""Says when varying a value leaves nothing of an override."""

import contextlib
from collections.abc import Iterable

from rulesengine.evaluator.variation import find_variable
from rulesengine.linker.law import Law
from rulesengine.plans.facts import Facts
from rulesengine.support.errors import PlanError


def replaced_overrides(law: Law, facts: Facts, names: Iterable[str]) -> list[str]:
    """A warning for each override that `names` replace. One entry, as `rate.2`, leaves the rest."""
    warnings = []
    for name in names if law.values else ():
        with contextlib.suppress(PlanError):  # this regime lacks it, which is reported elsewhere
            variable = find_variable(name, law, facts)
            if variable.entry is None and variable.definition.name in law.values:
                warnings.append(
                    f"The value that was set for `{name}` gives way to the varied ones."
                )
    return warnings
