"""Says pydantic's findings in the plan's own terms."""

import typing
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from rulesengine.support import wording
from rulesengine.support.errors import PlanError

_MOST_PROBLEMS = 50
_ADVICE = {
    "missing": "it is missing. Add it.",
    "string_type": "write text in quotes.",
    "bool_type": "write true or false.",
    "tuple_type": "write a list of tables, each under its own [[{key}]].",
    "model_type": "write a table of keys and values.",
    "json_invalid": "this is not valid JSON. Check its commas, quotes and brackets.",
    "string_unicode": "the text has half a Unicode character. Type it again.",
    "dict_type": "write a table of keys and values.",
}


class InvalidPlanError(PlanError):
    """Every problem of a plan, each as `key: what is wrong. What to do.`"""

    def __init__(self, problems: Iterable[str], source: str = "plan") -> None:
        self.problems, self.source = tuple(problems), source
        super().__init__(self.problems, source)

    @property
    def reason(self) -> str:
        lines = [f"{self.source}: {problem}" for problem in self.problems[:_MOST_PROBLEMS]]
        if unshown := len(self.problems) - len(lines):
            lines.append(f"... and {unshown:,} more.")
        return "\n".join(lines)


def describe(error: ValidationError, model: type[BaseModel], keys: Mapping[str, Any]) -> list[str]:
    """One line for each problem that pydantic found in `keys`."""
    problems = []
    for found in error.errors():
        location, kind = found["loc"], found["type"]
        key = str(location[-1]) if location else ""
        if kind == "value_error":
            message = str(found["ctx"]["error"])
        elif kind == "extra_forbidden":
            message = f"unknown key. {_remedy_for_unknown_key(key, model, location[:-1])}"
        elif kind == "literal_error":
            options = found["ctx"]["expected"].split("'")[1::2]
            message = f'"{found["input"]}" is not known. '
            message += wording.suggestion(str(found["input"]), options)
        else:
            message = _ADVICE[kind].format(key=key) if kind in _ADVICE else found["msg"]
        place = f"{_place(location, keys)}: " if location else ""
        problems += [place + line for line in message.splitlines()]
    return problems


def _place(location: tuple[int | str, ...], keys: Mapping[str, Any]) -> str:
    """`assets.press.life`, or `assets.2.life` for the second asset if it has no name."""
    parts = []
    value: Any = keys
    for step in location:
        try:
            value = value[step]
        except (LookupError, TypeError):
            value = None
        if isinstance(value, BaseModel):
            value = dict(value)
        name = value.get("name") if isinstance(value, Mapping) else None
        if isinstance(step, int):
            parts.append(name if name and isinstance(name, str) else str(step + 1))
        else:
            parts.append(step)
    return ".".join(parts)


def _remedy_for_unknown_key(key: str, root: type[BaseModel], table: tuple[int | str, ...]) -> str:
    model = root
    for step in table:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    known = [field.alias or name for name, field in model.model_fields.items()]
    if table and key in root.model_fields and not wording.closest(key, known):
        # In TOML a key belongs to the last table above it, which surprises everyone once.
        return "Move it above the first [table] of the file."
    return wording.suggestion(key, known)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if typing.get_origin(annotation) is None:
        is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_model else None
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
