"""What the word at the cursor means: the text of a hover, and the place of a definition."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from rulesengine.compiler.names import Layer, Symbol
from rulesengine.language import syntax
from rulesengine.language.source import Span
from rulesengine.lsp.cursor import Cursor
from rulesengine.lsp.vocabulary import BUILT_INS, LEDGER_PARTS, VINTAGE_FIELDS

_MOST_LINES = 25
_BEFORE_MECHANISM = re.compile(r"\b(?:use\s+[\w.]+\s*=|mechanism)\s*$")
_BEFORE_TYPE = re.compile(r"(?:^choice|\btable\s+of|[\w)]\s*:)\s*$")


class Meaning(NamedTuple):
    markdown: str
    definition: Span | None = None


def meaning_at(cursor: Cursor) -> Meaning | None:
    document, word = cursor.document, cursor.word
    following = document.code[cursor.end :].lstrip()[:1]
    if cursor.is_on_link:
        file = document.file_named(word)
        return _quoted(file.header.span) if file and file.header else None
    if _BEFORE_MECHANISM.search(cursor.before):
        mechanism = document.mechanisms.get(word)
        return _of_mechanism(mechanism) if mechanism else None
    if following == ":" and cursor.call and not cursor.call.argument:
        for name, kind, default, description in cursor.call.parameters:
            if name.text == word:
                text = _code(name.span._replace(end=(default or kind).span.end).text)
                return Meaning(_paragraphs(text, description), name.span)
    if _is_type(cursor):
        return _quoted(document.choices[word].span) if word in document.choices else None
    if word in cursor.options and following != "(":
        return Meaning(_code(f"one of ({', '.join(cursor.options)})"))
    return _of_name(cursor, is_called=following == "(")


def heading(name: str, symbol: Symbol) -> str:
    """`function straight_line(years: years): money`."""
    result, arguments, is_table = symbol.signature
    kind = str(result).removeprefix("a ")
    if symbol.kind == "use":
        return f"use {name}"
    if symbol.parameters:
        name += f"({', '.join(f'{e.name.text}: {e.type.span.text}' for e in symbol.parameters)})"
    elif arguments:
        kind = f"table of {kind}" if is_table else "schedule"
    return f"{symbol.kind} {name}: {kind}"


def description_of(symbol: Symbol) -> str | None:
    if symbol.ledger_part:
        return LEDGER_PARTS.get(str(symbol.ledger_part[1]))
    stated = (layer.declaration.attributes.description for layer in reversed(symbol.layers))
    return next(filter(None, stated), None)


def _of_name(cursor: Cursor, *, is_called: bool) -> Meaning | None:
    word = cursor.word
    if word in cursor.parameters:
        span = cursor.parameters[word]
        return Meaning(_code(span.text), span._replace(end=span.start + len(word)))
    if word in VINTAGE_FIELDS and "vintage" in cursor.aggregates:
        return Meaning(_paragraphs(_code(word), VINTAGE_FIELDS[word]))
    if word == "inherited" and cursor.head and (symbol := cursor.defined):
        below = _layers_below(symbol, cursor)
        return _of_symbol(cursor, cursor.head["name"], symbol, below, below)
    symbol = cursor.symbol(word)
    if word in BUILT_INS and (symbol is None or (is_called and not symbol.signature.parameters)):
        written, description = BUILT_INS[word]
        return Meaning(_paragraphs(_code(written), description))
    if symbol is None:
        return None
    # From the name of an override, the definition is the one that it replaces.
    is_declared_here = cursor.head and cursor.head.start("name") == cursor.start
    targets = _layers_below(symbol, cursor) if is_declared_here else symbol.layers
    return _of_symbol(cursor, word, symbol, symbol.layers, targets)


def _of_symbol(
    cursor: Cursor, name: str, symbol: Symbol, shown: Sequence[Layer], targets: Sequence[Layer]
) -> Meaning:
    definition = targets[-1].declaration.name.span if targets else symbol.declared.span
    values = [_of_layer(layer) for layer in reversed(shown) if layer.declaration.value is not None]
    values[1:] = (f"Overrides {value}" for value in values[1:])
    parts = (_code(heading(name, symbol)), description_of(symbol))
    return Meaning(_paragraphs(*parts, *values, *_group_text(cursor, symbol)), definition)


def _of_layer(layer: Layer) -> str:
    """The value as it is written, dates and citations included, under where and when it applies."""
    declaration, place = layer
    assert declaration.value is not None
    notes = [_place(declaration.name.span)]
    if declaration.overrides and place.start and not declaration.attributes.start:
        notes.append(f"from {place.start}")
    if place.guard:
        notes.append(f"where `{place.guard[0].span.text}`")
    if declaration.kind != "argument":
        return f"{', '.join(notes)}\n{_excerpt(declaration.span)}"
    notes[0] = _place(declaration.value.span)
    notes += filter(None, [declaration.attributes.citation])
    notes += ["unverified"] if declaration.attributes.unverified else []
    return f"{', '.join(notes)}\n{_code(f'{declaration.name.text}: {declaration.value.span.text}')}"


def _group_text(cursor: Cursor, symbol: Symbol) -> Iterator[str]:
    """The declaration of a ledger or a `use`, which has no formula of its own."""
    symbols = cursor.document.symbols
    spans = symbols.uses | {name: ledger.span for name, (ledger, _) in symbols.ledgers.items()}
    for name, span in spans.items():
        if symbols.by_name.get(name) is symbol:
            yield _quoted(span).markdown


def _of_mechanism(mechanism: syntax.Mechanism) -> Meaning:
    lines = (
        f"  {name.span._replace(end=(default or kind).span.end).text},\n"
        for name, kind, default, _ in mechanism.parameters
    )
    text = _code(f"mechanism {mechanism.name.text}(\n{''.join(lines)})")
    span = mechanism.name.span
    return Meaning(_paragraphs(text, mechanism.description, _place(span)), span)


def _layers_below(symbol: Symbol, cursor: Cursor) -> list[Layer]:
    spans = (layer.declaration.span for layer in symbol.layers)
    here = cursor.document.source.name
    later = sum(each.source.name == here and each.start >= cursor.statement_start for each in spans)
    return symbol.layers[: len(symbol.layers) - later]


def _is_type(cursor: Cursor) -> bool:
    """Whether the word is the `rate` of `param x: rate`, which is not the param of that name."""
    in_call = cursor.call and not (cursor.head and cursor.start < cursor.head.end())
    in_value = in_call or re.search(r"\{|^covers\b", cursor.before)
    return bool(_BEFORE_TYPE.search(cursor.before)) and not in_value


def _quoted(span: Span) -> Meaning:
    return Meaning(f"{_place(span)}\n{_excerpt(span)}", span._replace(end=span.start))


def _excerpt(span: Span) -> str:
    text = " " * (span.column - 1) + span.source.text[span.start : span.end]
    lines = textwrap.dedent(text).split("\n")
    if len(lines) > _MOST_LINES:
        # The end of a timeline is today's law.
        lines[1 : 2 - _MOST_LINES] = ["  ..."]
    return _code("\n".join(lines))


def _place(span: Span) -> str:
    return f"`{PurePath(span.source.name).name}:{span.line}`"


def _code(text: str) -> str:
    return f"```regime\n{text}\n```"


def _paragraphs(*parts: str | None) -> str:
    return "\n\n".join(filter(None, parts))
