"""Places in a regime file, and the diagnostics that point at them."""

import enum
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from rulesengine.support.errors import RegimeError

_MOST_DIAGNOSTICS = 50
_WIDEST_EXCERPT = 160


class Author(enum.IntEnum):
    """Whose a file is. Each builds on those before it."""

    LIBRARY = 0  # the shipped `lib` folder
    SHIPPED = 1  # a shipped country or model
    USER = 2


@dataclass(frozen=True)
class Source:
    """A file's text, under the name that messages call it."""

    name: str
    text: str = field(repr=False)
    author: Author = Author.USER


class Span(NamedTuple):
    """A stretch of a source, as character offsets."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        """The stretch on one line, without comments."""
        lines = self.source.text[self.start : self.end].splitlines()
        return " ".join(word for line in lines for word in line.partition("#")[0].split())

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def underlined(self) -> str:
        """The first line of the stretch, numbered, with carets beneath it."""
        indent = self.column - 1
        line = self.source.text[self.start - indent :].partition("\n")[0].replace("\t", " ")
        hidden = max(0, indent - _WIDEST_EXCERPT // 2) if len(line) > _WIDEST_EXCERPT else 0
        line, indent = line[hidden : hidden + _WIDEST_EXCERPT], indent - hidden
        carets = "^" * max(1, min(self.end - self.start, len(line) - indent))
        gutter = " " * len(str(self.line))
        return f"  {self.line} | {line}\n  {gutter} | {' ' * indent}{carets}"


@dataclass(frozen=True)
class Diagnostic:
    """One fault in a regime file."""

    span: Span
    message: str
    remedy: str
    severity: str = "error"

    def __str__(self) -> str:
        heading = f"{self.span}: {self.severity}: {self.message}"
        return f"{heading}\n{self.span.underlined()}\n  help: {self.remedy}"


class CompileError(RegimeError):
    """Every fault that was found in a regime's files."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(
            sorted(
                dict.fromkeys(diagnostics),
                key=lambda found: (found.span.source.name, found.span.start),
            )
        )
        super().__init__(self.diagnostics)

    @property
    def reason(self) -> str:
        shown = [str(found) for found in self.diagnostics[:_MOST_DIAGNOSTICS]]
        if unshown := len(self.diagnostics) - len(shown):
            shown.append(f"... and {unshown:,} more.")
        return "\n\n".join(shown)


class Faults(list[Diagnostic]):
    """Collects diagnostics, so that one run reports them all."""

    def add(self, span: Span, message: str, remedy: str) -> None:
        self.append(Diagnostic(span, message, remedy))

    def warn(self, span: Span, message: str, remedy: str) -> None:
        """For what compiles, and was probably meant otherwise."""
        self.append(Diagnostic(span, message, remedy, severity="warning"))

    def raise_any(self) -> None:
        if errors := [each for each in self if each.severity == "error"]:
            raise CompileError(errors)
