"""Builds HTML and SVG so that every string is escaped, unless it was built here."""

import html
import json
from collections.abc import Iterable
from typing import Any, TypeAlias

from rulesengine.reports.formats import printable


class Markup(str):
    """Text that is HTML already."""


Content: TypeAlias = "str | Iterable[Content] | None"


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Markup:
    """An HTML element with its attributes.

    `class_` stands for `class`, and `data_step` for `data-step`. None leaves one out.
    """
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(content)}</{name}>")


def joined(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    if isinstance(content, str):
        return Markup(_escaped(content))
    return Markup("".join(map(joined, content or ())))


def embedded_json(data: Any) -> Markup:
    """Without a `<`, no text can end the element or open a comment in it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    return tag("script", Markup(text), type="application/json")


def _escaped(text: str) -> str:
    return html.escape(printable(text))
