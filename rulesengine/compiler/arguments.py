"""Matches what a call or a `use` passes with the parameters that it is for."""

from collections.abc import Sequence

from rulesengine.language import syntax
from rulesengine.language.source import Faults
from rulesengine.support import wording


def match_arguments(
    callee: syntax.Name,
    arguments: Sequence[syntax.Argument],
    parameters: Sequence[syntax.Parameter],
    faults: Faults,
) -> dict[int, syntax.Expression]:
    """The value that a call passes for each parameter, by the parameter's position."""
    names = [parameter.name.text for parameter in parameters]
    matched: dict[int, syntax.Expression] = {}
    faults_before = len(faults)
    for position, (name, value) in enumerate(arguments):
        if name is not None and name.text not in names:
            remedy = wording.suggestion(name.text, names)
            faults.add(name.span, f"`{callee.text}` has no argument `{name.text}`", remedy)
        elif name is None and position >= len(names):
            message = f"`{callee.text}` takes {wording.counted(len(names), 'argument')}"
            faults.add(value.span, message, "Remove this one.")
        elif (slot := position if name is None else names.index(name.text)) in matched:
            faults.add(value.span, f"`{names[slot]}` is passed twice", "Keep one of the two.")
        else:
            matched[slot] = value
    needed = [n for at, n in enumerate(names) if at not in matched and not parameters[at].default]
    if needed and len(faults) == faults_before:
        message = f"`{callee.text}` needs {wording.series(f'`{name}`' for name in needed)}"
        faults.add(callee.span, message, f"Add `{needed[0]}: ...`.")
    return matched
