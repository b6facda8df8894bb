"""Finds a name that is read for items which its `where` block leaves out."""

import itertools
from collections.abc import Iterator

from rulesengine.compiler import terms, types
from rulesengine.compiler.meaning import meaning_of
from rulesengine.compiler.model import Definition, Model
from rulesengine.compiler.terms import Term
from rulesengine.language.source import Author, Faults
from rulesengine.support import wording


def warn_of_gaps(model: Model, faults: Faults) -> None:
    """Tries each option of each choice and flag that an item has, one at a time."""
    partial = {n for n, each in model.definitions.items() if _has_gap(each)}
    for choice in model.definitions.values() if partial else ():
        if not choice.item or choice.kind not in ("input", "election"):
            continue
        options = ("false", "true") if choice.type == types.FLAG else choice.type.options
        covered = model.about.covered_options.get(choice.name, options)
        missed: dict[terms.Reference, list[str]] = {}
        for value, option in enumerate(options):
            for read in _Item(model, choice, value).gaps(partial) if option in covered else ():
                missed.setdefault(read, []).append(option)
        for read, names in missed.items():
            listed = wording.series(dict.fromkeys(names), "or")
            guard = model.definitions[read.name].term
            assert isinstance(guard, terms.Guarded)
            faults.warn(
                read.span,
                f"`{read.span.text}` has no value where `{choice.local_name}` is {listed}",
                f"Read it only `where {guard.condition.span.text}`, or define it for every "
                f"{choice.item} and override it in the `where` block.",
            )


def _has_gap(definition: Definition) -> bool:
    term = definition.term
    while isinstance(term, terms.Guarded):
        term = term.otherwise
    is_users = definition.span.source.author == Author.USER
    return is_users and term is not definition.term and isinstance(term, terms.Missing)


class _Item:
    """An item of which just one choice is known."""

    def __init__(self, model: Model, choice: Definition, value: int) -> None:
        self._model, self._kind = model, choice.item
        self._known: dict[str, object] = {choice.name: float(value)}

    def gaps(self, partial: set[str]) -> Iterator[terms.Reference]:
        """The readings of a name without a value, on the way from a result."""
        model, seen = self._model, set[int]()
        results = itertools.chain(model.contract.totals, (row.rule for row in model.rows))
        pending = [model.definitions[n].term for n in results if n in model.definitions]
        while pending:
            if id(term := pending.pop()) in seen:
                continue
            seen.add(id(term))
            pending += self._open_parts(term)
            if isinstance(term, terms.LedgerPart):
                pending += (each.value for each in model.ledgers[term.ledger].movements)
            elif isinstance(term, terms.Reference):
                if term.name in partial and self._lacks(model.definitions[term.name].term):
                    yield term
                else:
                    pending.append(model.definitions[term.name].term)

    def _lacks(self, term: Term) -> bool:
        while isinstance(term, terms.Guarded) and self._value(term.condition) == 0:
            term = term.otherwise
        return isinstance(term, terms.Missing)

    def _open_parts(self, term: Term) -> tuple[Term, ...]:
        parts = terms.parts(term)
        if terms.is_choice(term) and isinstance(holds := self._value(parts[0]), float):
            return parts[0], parts[1 if holds else 2]
        return parts

    def _value(self, term: Term) -> object:
        return meaning_of(terms.rewritten(term, self._inlined), self._model.about.days)

    def _inlined(self, term: Term) -> Term:
        if not isinstance(term, terms.Reference) or term.arguments:
            return term
        definition = self._model.definitions[term.name]
        if term.name not in self._known:
            self._known[term.name] = None  # which is what it is if it reads itself through `prev`
            if definition.item == self._kind and definition.kind == "rule":
                self._known[term.name] = self._value(definition.term)
        value = self._known[term.name]
        return terms.Constant(term.span, value) if isinstance(value, float) else term
