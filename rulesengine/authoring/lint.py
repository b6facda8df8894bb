"""Warns of what compiles but is probably a mistake."""

import os
from collections.abc import Hashable, Iterable, Iterator

from rulesengine.authoring.ownership import split_files
from rulesengine.compiler import graph, terms
from rulesengine.compiler.checker import check_files
from rulesengine.compiler.meaning import meaning_of
from rulesengine.compiler.model import Model
from rulesengine.compiler.terms import Term
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.language import syntax
from rulesengine.language.source import Diagnostic, Span
from rulesengine.plans.totals import TOTALS


def check_regime(regime: Regime | str | os.PathLike[str]) -> tuple[str, ...]:
    """Warnings, each starting with its place in the file. Errors raise a `RegimeError`."""
    return tuple(map(str, lint(law_of(regime).model)))


def lint(model: Model) -> list[Diagnostic]:
    own = {each.source for each in split_files(model)[1]}
    found = list(model.slips)
    if not model.about.is_library:
        found += (*_unused_parameters(model), *_idle_overrides(model), *_uncited_values(model))
    mine = dict.fromkeys(each for each in found if each.span.source in own)
    return sorted(mine, key=lambda each: (each.span.source.name, each.span.start))


def _warning(span: Span, message: str, remedy: str) -> Diagnostic:
    return Diagnostic(span, message, remedy, severity="warning")


def _unused_parameters(model: Model) -> Iterator[Diagnostic]:
    used = _Reach(model, prunes=False).names
    for name, definition in model.definitions.items():
        if definition.kind in ("param", "input", "election") and name not in used:
            remedy = "Read it in a rule that leads to a row, or remove it."
            yield _warning(definition.span, f"no result depends on `{name}`", remedy)


def _idle_overrides(model: Model) -> Iterator[Diagnostic]:
    live = _Reach(model, prunes=True).names
    inherited, own = split_files(model)
    base = check_files(inherited, model.contract) if inherited else None
    for file in own:
        for prefix, declaration in _definitions(file.declarations, ""):
            name, span = prefix + declaration.name.text, declaration.name.span
            if not declaration.overrides or name not in model.definitions:
                continue
            if name not in live:
                remedy = (
                    "A condition on the way to every result rules it out; `explain` shows which."
                )
                yield _warning(span, f"overriding `{name}` has no effect", remedy)
            elif base and not declaration.attributes.citation and _is_unchanged(name, base, model):
                remedy = "Remove it, or `cite` the law that confirms the value."
                yield _warning(span, f"`{name}` already has this value", remedy)


def _is_unchanged(name: str, base: Model, model: Model) -> bool:
    stated = terms.walk(base.definitions[name].term) if name in base.definitions else None
    if stated is None or any(isinstance(e, terms.Stated) and e.unverified for e in stated):
        return False
    old, new = (meaning_of(e.definitions[name].term, model.about.days) for e in (base, model))
    return old == new


def _uncited_values(model: Model) -> Iterator[Diagnostic]:
    """Only for a country's law: a file that says which years it covers."""
    is_country = any(isinstance(e, syntax.CoveredYears) for e in model.files[-1].declarations)
    for name, definition in model.definitions.items() if is_country else ():
        for each in terms.walk(definition.term) if definition.kind == "param" else ():
            if isinstance(each, terms.Stated) and _lacks_authority(each):
                remedy = 'Add `cite "..."`, or mark it `unverified`.'
                yield _warning(each.span, f"this value of `{name}` has no citation", remedy)


def _lacks_authority(provision: terms.Stated) -> bool:
    """A formula that only combines other values rests on their citations."""
    is_derived = any(isinstance(each, terms.Reference) for each in terms.walk(provision))
    return not (provision.citation or provision.unverified or is_derived)


def _definitions(
    declarations: Iterable[syntax.Declaration], prefix: str
) -> Iterator[tuple[str, syntax.Definition]]:
    for each in declarations:
        if isinstance(each, syntax.Each):
            yield from _definitions(each.members, f"{each.kind.text}.")
        elif isinstance(each, syntax.Definition):
            yield prefix, each


class _Reach:
    """The definitions that results, checks and examples read; if it prunes, in branches that the
    regime's own values leave open."""

    def __init__(self, model: Model, *, prunes: bool) -> None:
        self._model = model
        self._constants: dict[str, Hashable] = {}
        expected = (each.name for example in model.examples for each in example.expectations)
        roots = {*TOTALS, *(row.rule for row in model.rows), *expected} & model.definitions.keys()
        self.names = set(roots)
        pending = [model.definitions[name].term for name in roots]
        for check in model.checks:
            pending += (check.condition, *(e[0] for e in check.message if not isinstance(e, str)))
        ledgers: set[str] = set()
        while pending:
            term = pending.pop()
            pending += self._open_parts(term) if prunes else terms.parts(term)
            if isinstance(term, terms.Reference | terms.Given) and term.name not in self.names:
                self.names.add(term.name)
                pending.append(model.definitions[term.name].term)
            elif (
                isinstance(term, terms.LedgerPart | terms.VintageSum) and term.ledger not in ledgers
            ):
                ledgers.add(term.ledger)
                ledger = model.ledgers[term.ledger]
                pending += graph.ledger_terms(ledger, len(ledger.movements))

    def _open_parts(self, term: Term) -> tuple[Term, ...]:
        parts = terms.parts(term)
        if terms.is_choice(term):
            condition = self._folded(parts[0])
            if isinstance(condition, float):
                return parts[0], parts[1 if condition else 2]
        return parts

    def _folded(self, term: Term) -> Hashable:
        def inlined(each: Term) -> Term:
            value = self._constant(each.name) if isinstance(each, terms.Reference) else None
            return terms.Constant(each.span, value) if isinstance(value, float) else each

        return meaning_of(terms.rewritten(term, inlined), self._model.about.days)

    def _constant(self, name: str) -> Hashable:
        definition = self._model.definitions[name]
        if name not in self._constants:
            self._constants[name] = None  # which is what it is if it reads itself through `prev`
            if definition.kind in ("param", "argument") and not definition.parameters:
                self._constants[name] = self._folded(definition.term)
        return self._constants[name]
