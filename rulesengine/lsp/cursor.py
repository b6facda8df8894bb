"""What surrounds a place in a document. It reads words, as the statement may be unfinished."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rulesengine.compiler.names import Symbol
from rulesengine.language import syntax
from rulesengine.language.source import Span
from rulesengine.linker.contract import CONTRACT
from rulesengine.lsp.document import Document
from rulesengine.lsp.mending import statement_starts

_LINK = re.compile(r"(?:\bextends|^ *include) +([\w/-]*)$")
_HEAD = re.compile(
    r"(?P<override>override\s+)?(?P<kind>param|input|election|rule|function|use|ledger)\s+"
    r"(?P<name>[\w.]+)\s*(?:\((?P<parameters>(?:[^()]|\([^()]*\))*)\))?"
)
_PARAMETER = re.compile(r"(\w+)\s*:\s*(one\s+of\s*\([^()]*\)|\w+)")
_TESTED = re.compile(
    r"([\w.]+)\s+is\s+(?:not\s+)?(?:one\s+of\s*\([\w\s,]*)?$"
    r"|([\w.]+)\s*!?=\s*$"
    r"|^covers\s+([\w.]+)\s*:[\w\s,]*$"
)
_VALUE_FOLLOWS = re.compile(r"(?:=|\d\s*:|\b(?:then|else|otherwise\s*:))\s*$")
_AGGREGATE = re.compile(r"\bfor\s+each\s+(\w+)")


class Call(NamedTuple):
    """The call of a function or mechanism that the cursor is in."""

    parameters: Sequence[syntax.Parameter]
    position: int
    argument: str  # its text before the cursor's word


class Cursor:
    def __init__(self, document: Document, offset: int) -> None:
        self.document = document
        self.offset = offset
        code = document.code
        line = code[code.rfind("\n", 0, offset) + 1 : offset]
        link = _LINK.search(line)
        self.is_on_link = link is not None
        self.start = offset - len(link[1] if link else _leading(r"[\w.]*", line[::-1]))
        self.end = offset + len(_leading(r"[\w/-]*" if link else r"\w*", code[offset:]))
        self.starts_line = not line[: len(line) - (offset - self.start)].strip()

    @property
    def word(self) -> str:
        """A dotted name ends with the part that the cursor is on."""
        return self.document.code[self.start : self.end]

    @cached_property
    def block(self) -> syntax.Each | syntax.Mechanism | None:
        around = self._around(self.document.files[-1].declarations)
        return around if isinstance(around, syntax.Each | syntax.Mechanism) else None

    @cached_property
    def statement_start(self) -> int:
        """Where the innermost declaration starts."""
        code, block = self.document.code, self.block
        members = block.members if block else self.document.files[-1].declarations
        if around := self._around(members):
            return around.span.start
        body = code.find("{", block.span.start) + 1 if block else 0
        if block and self.start < body:
            return block.span.start
        # The word may be yet to be typed.
        starts = statement_starts(f"{code[: self.start]}x", body, self.start + 1)
        return max(starts, default=body + len(_leading(r"\s*", code[body : self.start])))

    @property
    def before(self) -> str:
        """The code of the statement, up to the word."""
        return self.document.code[self.statement_start : self.start]

    @cached_property
    def head(self) -> re.Match[str] | None:
        """The start of the definition that the cursor is in."""
        return _HEAD.match(self.document.code, self.statement_start)

    @cached_property
    def own_prefix(self) -> str:
        """What qualifies a name that is declared here."""
        if isinstance(self.block, syntax.Mechanism):
            return f"({self.block.name.text})."
        return f"{self.block.kind.text}." if self.block else ""

    @cached_property
    def aggregates(self) -> list[str]:
        """The kinds that the sums around the cursor run over, innermost first."""
        insides = (_outermost(self.document.code, opening + 1) for opening in self._openings)
        return [found[1] for inside in insides if (found := _AGGREGATE.search(inside))]

    @property
    def prefixes(self) -> list[str]:
        items = (f"{kind}." for kind in self.aggregates if kind in CONTRACT.item_kinds)
        return list(dict.fromkeys([*items, self.own_prefix, ""]))

    @property
    def parameters(self) -> dict[str, Span]:
        """Those of the function that the cursor is in, each from its name to its type."""
        if not (self.head and self.head["parameters"]):
            return {}
        found = _PARAMETER.finditer(self.document.code, *self.head.span("parameters"))
        return {each[1]: Span(self.document.source, *each.span()) for each in found}

    @property
    def defined(self) -> Symbol | None:
        """What the statement defines or overrides."""
        name = self.own_prefix + self.head["name"] if self.head else ""
        return self.document.symbols.by_name.get(name)

    @cached_property
    def call(self) -> Call | None:
        if not self._openings:
            return None
        code, opening = self.document.code, self._openings[0]
        head = code[self.statement_start : opening].rstrip()
        callee = _leading(r"[\w.]*", head[::-1])[::-1]
        is_use = re.fullmatch(r"(?:override\s+)?use\s+[\w.]+\s*=\s*[\w.]+", head)
        called = self.document.mechanisms.get(callee) if is_use else self.symbol(callee)
        *earlier, argument = _outermost(code[: self.start], opening + 1).split(",")
        return Call(called.parameters, len(earlier), argument.strip()) if called else None

    @cached_property
    def options(self) -> tuple[str, ...]:
        """Those of the choice that is expected here."""
        if tested := _TESTED.search(self.before):
            name = "".join(tested.groups(""))
            if parameter := self.parameters.get(name):
                written = re.findall(r"\w+", parameter.text)[1:]
                return tuple(written[2:]) or self._options_of(written[0])
            if symbol := self.symbol(name):
                return symbol.signature.result.options
        if self.call:
            for position, (label, kind, *_) in enumerate(self.call.parameters):
                named = self.call.argument.replace(" ", "") == f"{label.text}:"
                if named or (position, "") == (self.call.position, self.call.argument):
                    return tuple(each.text for each in kind.options) or self._options_of(kind.name)
        elif self.defined and _VALUE_FOLLOWS.search(self.before):
            return self.defined.signature.result.options
        return ()

    def symbol(self, name: str) -> Symbol | None:
        """What a name means here. Like the checker, it looks among the items' names last."""
        symbols = self.document.symbols
        prefixes = [*self.prefixes, *(f"{kind}." for kind in CONTRACT.item_kinds)]
        return symbols.by_name.get(symbols.find(name, prefixes) or "")

    @cached_property
    def _openings(self) -> list[int]:
        """The offsets of the parentheses that are open at the word, innermost first."""
        openings: list[int] = []
        for offset, character in enumerate(self.before, self.statement_start):
            if character == "(":
                openings.insert(0, offset)
            elif character == ")":
                del openings[:1]
        return openings

    def _around(self, declarations: Sequence[syntax.Declaration]) -> syntax.Declaration | None:
        return next((e for e in declarations if e.span.start <= self.start < e.span.end), None)

    def _options_of(self, choice: str) -> tuple[str, ...]:
        declared = self.document.choices.get(choice)
        return tuple(option.text for option in declared.options) if declared else ()


def _leading(pattern: str, text: str) -> str:
    found = re.match(pattern, text)
    return found.group() if found else ""


def _outermost(code: str, start: int) -> str:
    """The code up to the bracket that closes it, without what stands in inner brackets."""

    def characters() -> Iterator[str]:
        depth = 0
        for character in code[start:]:
            depth -= character in ")]}"
            if depth < 0:
                return
            if depth == 0:
                yield character
            depth += character in "([{"

    return "".join(characters())
