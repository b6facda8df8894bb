"""What could be written at the cursor. The editor narrows it down by the letters typed."""

import re
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

import lark

from rulesengine.compiler import types
from rulesengine.compiler.model import SETTABLE_KINDS
from rulesengine.language.parser import lark_parser
from rulesengine.linker.contract import CONTRACT
from rulesengine.lsp.cursor import Cursor
from rulesengine.lsp.lookup import description_of, heading
from rulesengine.lsp.mending import is_in_prose
from rulesengine.lsp.vocabulary import BUILT_INS, VINTAGE_FIELDS

_FORMULA = {"NAME", "NUMBER", "LPAR"}


class Suggestion(NamedTuple):
    text: str
    kind: str  # that of a symbol, or `keyword`, `option`, `type`, `mechanism` or `file`
    detail: str | None = None
    description: str | None = None


def suggestions_at(cursor: Cursor) -> list[Suggestion]:
    """The likeliest first. After a dot, each is only the part of a name that follows it."""
    if is_in_prose(cursor.document.source.text, cursor.offset) or cursor.word[:1].isdigit():
        return []
    if cursor.is_on_link:
        return _plain(cursor.document.references(), "file")
    accepted = _accepted(cursor)
    names = _names(cursor, accepted) if "NAME" in accepted else ()
    typed = cursor.document.code[cursor.start : cursor.offset]
    owner = typed[: typed.rfind(".") + 1]
    found: dict[str, Suggestion] = {}
    for each in (*names, *_keywords(cursor, accepted)):
        if each.text.startswith(owner):
            part, dot, _ = each.text.removeprefix(owner).partition(".")
            found.setdefault(part, Suggestion(part, "use") if dot else each._replace(text=part))
    return list(found.values())


def _names(cursor: Cursor, accepted: set[str]) -> Iterable[Suggestion]:
    document, before = cursor.document, " ".join(cursor.before.split())
    if re.search(r"\buse [\w.]+ ?=$", before):
        return (
            Suggestion(name, "mechanism", description=each.description)
            for name, each in document.mechanisms.items()
        )
    if re.search(r"\beach$", before):
        return _plain([*CONTRACT.item_kinds, *(["vintage"] if before != "each" else [])], "type")
    if "TABLE" in accepted or before.endswith("table of"):
        return _plain([*types.NAMED, "schedule", *document.choices], "type")
    if before.endswith("vintage of"):
        return _symbols(cursor, cursor.prefixes, ["ledger"])
    if head := re.fullmatch(r"(override )?(param|input|election|rule|function|use)", before):
        return _redefinable(cursor, head[2], overrides=bool(head[1]))
    if accepted >= _FORMULA:
        return _in_formula(cursor)
    if re.search(r"^(?:covers|row(?: [\w.]+ ?=)?)$|\bexpect$", before):
        return _symbols(cursor, [""])
    if before.startswith("example") and before.endswith(("given", ",")):
        return _symbols(cursor, [""], SETTABLE_KINDS)
    return _plain(cursor.options, "option")


def _in_formula(cursor: Cursor) -> Iterator[Suggestion]:
    yield from _plain(cursor.options, "option")
    if cursor.call and not cursor.call.argument:
        for name, kind, _, description in cursor.call.parameters:
            yield Suggestion(f"{name.text}:", "argument", kind.span.text, description)
    for name_text, span in cursor.parameters.items():
        yield Suggestion(name_text, "argument", span.text)
    if cursor.head and cursor.head["override"]:
        yield Suggestion("inherited", "keyword", description="The formula that is being replaced")
    if "vintage" in cursor.aggregates:
        yield from (Suggestion(name, "rule", None, text) for name, text in VINTAGE_FIELDS.items())
    yield from _symbols(cursor, cursor.prefixes)
    if cursor.prefixes != [""]:
        yield from (each._replace(text=f"regime.{each.text}") for each in _symbols(cursor, [""]))
    yield from (Suggestion(name, "function", *about) for name, about in BUILT_INS.items())


def _symbols(
    cursor: Cursor, prefixes: list[str], kinds: Container[str] | None = None
) -> Iterator[Suggestion]:
    """Innermost first. An item's names are left out where no such item is at hand."""
    symbols = cursor.document.symbols
    for name in symbols.visible(prefixes):
        full_name = symbols.find(name, prefixes)
        if full_name is None or name.startswith("("):  # a mechanism that is only tried out
            continue
        symbol = symbols.by_name[full_name]
        is_at_hand = symbol.place.item is None or f"{symbol.place.item}." in prefixes
        if is_at_hand and (kinds is None or symbol.kind in kinds):
            yield Suggestion(name, symbol.kind, heading(name, symbol), description_of(symbol))


def _redefinable(cursor: Cursor, kind: str, *, overrides: bool) -> Iterator[Suggestion]:
    """Without `override`, only the names that are still waiting for a value."""
    prefix = cursor.own_prefix
    for each in _symbols(cursor, [prefix], [kind, "argument"] if kind == "rule" else [kind]):
        symbol = cursor.document.symbols.by_name[prefix + each.text]
        is_open = all(layer.declaration.value is None for layer in symbol.layers)
        if not symbol.ledger_part and (overrides or (is_open and kind != "use")):
            yield each


def _keywords(cursor: Cursor, accepted: set[str]) -> list[Suggestion]:
    if not cursor.starts_line and cursor.before and "RULE" in accepted:
        # Layout is free, but nobody wants a second declaration offered on a line.
        accepted = accepted - _following("")
    words = (each.pattern.value for each in lark_parser().terminals if each.name in accepted)
    return _plain(sorted(filter(str.isalpha, words)), "keyword")


def _accepted(cursor: Cursor) -> set[str]:
    """The grammar's terminals that could come next; after a syntax error, those of a formula."""
    in_body = cursor.block and cursor.block.span.start != cursor.statement_start
    statement = cursor.document.source.text[cursor.statement_start : cursor.start]
    return _following(f"each item {{ {statement}" if in_body else statement) or _FORMULA


def _following(text: str) -> set[str]:
    parser = lark_parser().parse_interactive(text, start="file")
    try:
        parser.exhaust_lexer()
    except lark.UnexpectedInput:
        return set()
    accepted: set[str] = parser.accepts()
    return accepted


def _plain(words: Iterable[str], kind: str) -> list[Suggestion]:
    return [Suggestion(word, kind) for word in words]
