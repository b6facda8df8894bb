"""Parses regime text, and goes on after a syntax error to find the next one."""

import functools
import io
import itertools
import re
import sys
from typing import Any

import lark

from rulesengine.language import numerals, syntax
from rulesengine.language.source import CompileError, Diagnostic, Faults, Source, Span
from rulesengine.language.tree_builder import TreeBuilder
from rulesengine.support import cache, wording
from rulesengine.support.files import shipped_folder
from rulesengine.support.memory import remembered

MAX_NESTING = 100
MAX_WORDS = 60_000
MAX_SYNTAX_ERRORS = 100

_DECLARATION_START = re.compile(r"^(?!(?:then|else|and|or|cite|from|when)\b)[^\W\d]", re.MULTILINE)
_DECLARED_NAME = re.compile(
    r"\b(?:param|input|election|rule|function|use|ledger|mechanism|choice)\s+([\w.]+)"
    r"|^\w+\s+([\w.]+)\s*[:=]",
    re.MULTILINE,
)
_WORD_OR_SIGN = re.compile(r'#.*|"[^"]*"|[\w.]+|\S')
_WORD = re.compile(r"\w+")
_PATTERN_NAMES = {
    "NAME": "a name",
    "NUMBER": "a number",
    "PERCENT": "a number",
    "STRING": "text in double quotes",
    "DAY": "a day such as 2024-04-01",
    "REFERENCE": "the name of a regime",
}
_FOREIGN_SPELLINGS = {
    "==": "Compare with a single `=`.",
    "**": "Write a power as `a ^ b`.",
    "//": "Start a comment with `#`.",
    "&&": "Write `and`.",
    "||": "Write `or`.",
    "<>": "Write `!=`.",
    "=>": "Write `>=`.",
    "=<": "Write `<=`.",
    "'": "Put text in straight double quotes.",
    "\u201c": "Put text in straight double quotes.",
    ";": "Remove it: declarations need no separator.",
}


@remembered(lambda file, _: file.holdings)
def parse_file(source: Source) -> syntax.File:
    """The declarations that can be read, and a diagnostic for each that cannot."""
    faults = Faults()
    for excess in itertools.islice(_WORD_OR_SIGN.finditer(source.text), MAX_WORDS, MAX_WORDS + 1):
        message = f"the file is longer than {MAX_WORDS:,} words and signs"
        faults.add(Span(source, *excess.span()), message, "Move parts of it into libraries.")
        return syntax.File(source, (), tuple(faults), frozenset())
    try:
        declarations = _parse(source, 0, len(source.text), "file", faults)
    except CompileError:
        return _parse_declarations_apart(source)
    return syntax.File(source, declarations, tuple(faults), frozenset())


def parse_expression(source: Source) -> syntax.Expression:
    """A formula that stands alone, such as the value of an override."""
    faults = Faults()
    expression: syntax.Expression = _parse(source, 0, len(source.text), "expression", faults)
    faults.raise_any()
    return expression


def tokens_of(source: Source) -> tuple[list[lark.Token], lark.Tree[lark.Token]]:
    """Every word and sign of a file without syntax errors, and lark's own tree of them."""
    parser = lark_parser().parse_interactive(source.text, start="file")
    return list(parser.iter_parse()), parser.feed_eof()


@functools.cache
def lark_parser() -> lark.Lark:
    grammar = (shipped_folder("grammar") / "regime.lark").read_text(encoding="utf-8")
    key = repr((sys.version, lark.__version__, grammar))
    if saved := cache.recall(key):
        return lark.Lark.load(io.BytesIO(saved))
    parser = lark.Lark(
        grammar, parser="lalr", start=["file", "expression"], propagate_positions=True
    )
    parser.save(saved := io.BytesIO())
    cache.remember(key, saved.getvalue())
    return parser


def _parse_declarations_apart(source: Source) -> syntax.File:
    """Resumes at each unindented line, which is where people start a declaration."""
    starts = {0, len(source.text), *(at.start() for at in _DECLARATION_START.finditer(source.text))}
    faults = Faults()
    declarations: list[syntax.Declaration] = []
    unreadable: set[str] = set()
    for start, end in itertools.pairwise(sorted(starts)):
        try:
            declarations += _parse(source, start, end, "file", faults)
        except CompileError as error:
            faults += error.diagnostics
            if len(faults) >= MAX_SYNTAX_ERRORS:
                return syntax.File(source, (), tuple(faults), frozenset())
            unreadable.update(map("".join, _DECLARED_NAME.findall(source.text[start:end])))
    return syntax.File(source, tuple(declarations), tuple(faults), frozenset(unreadable))


def _parse(source: Source, start: int, end: int, rule: str, faults: Faults) -> Any:
    text = source.text[start:end]
    parser = lark_parser().parse_interactive(text, start=rule)
    position = 0
    try:
        for token in parser.iter_parse():
            # Where no name may stand, the lexer would read `rules` as `rule` and `s`.
            if token.isalpha() and _WORD.match(text, token.end_pos or 0):
                raise lark.UnexpectedToken(token, set())
            position = token.end_pos or 0
        tree = parser.feed_eof()
    except (lark.UnexpectedToken, lark.UnexpectedCharacters) as error:
        at_end = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        offset = start + (position if at_end else error.pos_in_stream or 0)
        raise CompileError([_syntax_fault(source, offset, at_end, parser.accepts())]) from None
    _refuse_deep_nesting(tree, source, start)
    return TreeBuilder(source, start, faults).transform(tree)


def _refuse_deep_nesting(tree: lark.Tree[lark.Token], source: Source, offset: int) -> None:
    level = [tree]
    for _ in range(MAX_NESTING):
        level = [child for each in level for child in each.children if isinstance(child, lark.Tree)]
    if placed := [each.meta for each in level if not each.meta.empty]:
        span = Span(source, offset + placed[0].start_pos, offset + placed[0].end_pos)
        message = f"this is nested more than {MAX_NESTING} levels deep"
        raise CompileError([Diagnostic(span, message, "Split the formula into several rules.")])


def _syntax_fault(source: Source, offset: int, at_end: bool, accepted: set[str]) -> Diagnostic:
    spellings = {
        terminal.pattern.value
        for terminal in lark_parser().terminals
        if terminal.name in accepted and terminal.name not in _PATTERN_NAMES
    }
    remedy = _what_could_follow(accepted, spellings)
    if at_end:
        return Diagnostic(Span(source, offset, offset), "this declaration is unfinished", remedy)
    word = _WORD.match(source.text, offset)
    found = word.group() if word else source.text[offset]
    if word and (keyword := wording.closest(found, filter(str.isalpha, spellings))):
        remedy = f"Did you mean `{keyword}`?"
    elif found == '"' and source.text.count('"', offset) == 1:
        remedy = 'Close the text with a second `"`.'
    for spelling, advice in _FOREIGN_SPELLINGS.items():
        if spelling in source.text[max(0, offset + 1 - len(spelling)) : offset + len(spelling)]:
            remedy = advice
    remedy = numerals.remedy_at(source.text, offset) or remedy
    shown = found if found.isprintable() else ascii(found)
    return Diagnostic(Span(source, offset, offset + len(found)), f"unexpected `{shown}`", remedy)


def _what_could_follow(accepted: set[str], spellings: set[str]) -> str:
    """Names whole families at once: a list of thirty keywords helps nobody."""
    if {"NAME", "NUMBER", "LPAR"} <= accepted:
        return "Expected a number, a name or a formula."
    if "RULE" in accepted:
        closing = "" if "$END" in accepted else ", or `}`"
        return f"Expected a declaration such as `param` or `rule`{closing}."
    if "STAR" in accepted:
        closers = sorted(spellings & {")", "]", "}", ",", ":", "{", "then", "else", "years"})
        return f"Expected {wording.series([*(f'`{s}`' for s in closers), 'an operator'], 'or')}."
    choices = [f"`{spelling}`" for spelling in sorted(spellings)]
    choices += sorted({_PATTERN_NAMES[name] for name in accepted & _PATTERN_NAMES.keys()})
    return f"Expected {wording.series(choices or ['nothing more'], 'or')}."
