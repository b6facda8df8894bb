"""A regime file as an editor holds it, with the files that it builds on."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from rulesengine.authoring.lint import lint
from rulesengine.compiler.checker import check_files
from rulesengine.compiler.loader import load_files
from rulesengine.compiler.symbols import Symbols
from rulesengine.language import locations, syntax
from rulesengine.language.parser import parse_file
from rulesengine.language.source import CompileError, Diagnostic, Faults, Source, Span
from rulesengine.linker.contract import CONTRACT
from rulesengine.lsp.mending import code_of, mended
from rulesengine.support.errors import RegimeError
from rulesengine.support.files import plain_text, shipped_folder


class Problem(NamedTuple):
    """A diagnostic, and where the open file shows it."""

    shown_at: Span
    diagnostic: Diagnostic


class Document:
    """One state of an open file. The files that it names are read from the disk."""

    def __init__(self, path: Path, text: str) -> None:
        # As `read_text` would give it after saving.
        plain = plain_text(text)
        self.path = path.absolute()
        self.source = locations.read_source(self.path, plain)
        self.code = code_of(plain)
        self._folders = [folder.absolute() for folder in locations.search_folders()]

    def problems(self) -> list[Problem]:
        """What `check` would report. One in another file shows on the line that names that file."""
        found: Sequence[Diagnostic]
        try:
            files = load_files(self.path, self._folders, CONTRACT, self.source.text)[0]
            found = lint(check_files(files, CONTRACT))
        except CompileError as error:
            found = error.diagnostics
        except (RegimeError, OSError) as error:
            remedy = "Save this file, and check those that it names."
            found = [Diagnostic(Span(self.source, 0, 0), str(error).rstrip("."), remedy)]
        return [Problem(self._shown_at(each.span), each) for each in found]

    @cached_property
    def files(self) -> tuple[syntax.File, ...]:
        """All that can be read, whatever errors there are. This file is the last."""
        own = parse_file(dataclasses.replace(self.source, text=mended(self.source)))
        others = {file.source.name: file for link in self._links for file in self._behind(link)}
        others.pop(own.source.name, None)
        return (*others.values(), own)

    @cached_property
    def symbols(self) -> Symbols:
        try:
            symbols = Symbols(self.files, CONTRACT.item_kinds, Faults())
            for each in self.files[-1].declarations:
                if isinstance(each, syntax.Mechanism):
                    symbols.try_out(each)
        except CompileError:
            return Symbols((), (), Faults())  # too many definitions, as `problems` says
        return symbols

    @cached_property
    def mechanisms(self) -> dict[str, syntax.Mechanism]:
        return {e.name.text: e for e in self._declarations() if isinstance(e, syntax.Mechanism)}

    @cached_property
    def choices(self) -> dict[str, syntax.Choice]:
        return {e.name.text: e for e in self._declarations() if isinstance(e, syntax.Choice)}

    def references(self) -> list[str]:
        """What `extends` and `include` can name here."""
        known = locations.references(self._folders, self.path)
        return [name for name, path in known.items() if path != self.path]

    def file_named(self, reference: str) -> syntax.File | None:
        with contextlib.suppress(RegimeError, OSError):
            if path := locations.find(reference, self._folders, self.path):
                return parse_file(locations.read_source(path))
        return None

    @cached_property
    def _links(self) -> list[syntax.Name]:
        file = parse_file(self.source)
        base = [file.header.base] if file.header and file.header.base else []
        return [*base, *file.statements("include")]

    def _behind(self, link: syntax.Name) -> tuple[syntax.File, ...]:
        """The file that a name stands for, after those that it builds on if they can be found."""
        if (file := self.file_named(link.text)) is None:
            return ()
        try:
            return load_files(path_of(file.source), self._folders, CONTRACT)[0]
        except RegimeError:
            return (file,)

    def _shown_at(self, span: Span) -> Span:
        if span.source == self.source:
            return span
        leading = (
            link
            for link in self._links
            if any(file.source == span.source for file in self._behind(link))
        )
        link = next(leading, self._links[0] if self._links else None)
        return link.span if link else Span(self.source, 0, 0)

    def _declarations(self) -> Iterator[syntax.Declaration]:
        return (each for file in self.files for each in file.declarations)


def path_of(source: Source) -> Path:
    """A shipped file is named from the package's data, and any other by its absolute path."""
    return shipped_folder("regimes").parent / source.name
