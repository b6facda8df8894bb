"""Pieces of JSON Schema for the values that a plan may hold."""

from typing import Any

Schema = dict[str, Any]

PERCENT = r"\s*([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))\s*%\s*"

_PLAIN = {"type": ["number", "string", "boolean"]}
SETTING: Schema = {"anyOf": [_PLAIN, {"type": "array", "items": _PLAIN}]}


def number(**bounds: float) -> Schema:
    return {"type": "number", **bounds}


def whole_number(low: int, high: int) -> Schema:
    return {"type": "integer", "minimum": low, "maximum": high}


def rate(**bounds: float) -> Schema:
    """A fraction within the bounds, or a percentage such as "6%"."""
    return either(number(**bounds), {"type": "string", "pattern": f"^{PERCENT}$"})


def list_of(entry: Schema, longest: int) -> Schema:
    return {"type": "array", "items": entry, "minItems": 1, "maxItems": longest}


def either(*shapes: Schema) -> Schema:
    return {"anyOf": list(shapes)}
