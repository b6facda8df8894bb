"""Checks a regime's files and merges them into one model."""

import dataclasses
import datetime
import functools
import re
from collections.abc import Iterator, Sequence

from rulesengine.compiler import graph, terms, types
from rulesengine.compiler.about import gather_about, gather_rows
from rulesengine.compiler.formulas import FormulaChecker, Scope, exactly
from rulesengine.compiler.limits import refuse_intricate
from rulesengine.compiler.model import (
    SETTABLE_KINDS,
    About,
    Calendar,
    Check,
    Definition,
    Ledger,
    Model,
    Movement,
)
from rulesengine.compiler.symbols import SCHEDULE, Layer, Place, Signature, Symbol, Symbols
from rulesengine.compiler.terms import Constant, Missing, Term
from rulesengine.compiler.timelines import dated_term
from rulesengine.compiler.types import FLAG, RATE, YEARS, Type
from rulesengine.language import syntax
from rulesengine.language.source import Faults
from rulesengine.support import wording

_PLACEHOLDER = re.compile(r"\{([\w.]+)\}")


@functools.lru_cache(maxsize=128)
def check_files(files: tuple[syntax.File, ...]) -> Model:
    """The model of the last file, or a `CompileError` with every fault in any of them."""
    faults = Faults(fault for file in files for fault in file.faults)
    about = gather_about(files, faults)
    symbols = Symbols(files, faults)
    own_names = set(symbols.by_name)
    own_ledgers, own_checks = set(symbols.ledgers), len(symbols.checks)
    for each in files[-1].declarations:
        if isinstance(each, syntax.Mechanism):
            symbols.try_out(each)

    checker = _Checker(symbols, about.calendar, faults)
    values = {n: s for n, s in symbols.by_name.items() if s.kind not in ("use", "ledger")}
    definitions = {name: checker.definition(name, symbol) for name, symbol in values.items()}
    ledgers = {name: checker.ledger(name, *each) for name, each in symbols.ledgers.items()}
    checks = [checker.check(*each) for each in symbols.checks][:own_checks]
    checks = [*checker.coverage(files), *checks]
    dependencies = graph.dependency_graph(definitions, ledgers)
    graph.refuse_loops(dependencies, faults)

    definitions = {name: each for name, each in definitions.items() if name in own_names}
    ledgers = {name: each for name, each in ledgers.items() if name in own_ledgers}
    plain = [n for n, each in definitions.items() if not (each.item or each.parameters)]
    showable = {n for n in plain if definitions[n].type in types.NUMERIC | {types.UNKNOWN}}
    rows = gather_rows(files, showable | symbols.unreadable, plain, faults)
    if (header := files[-1].header) and not header.is_library:
        _refuse_incomplete_regime(header, symbols, faults)
    faults.raise_any()
    refuse_intricate(definitions, faults)
    faults.raise_any()

    every_term = list(terms.walk(*_all_terms(definitions, ledgers, checks)))
    return Model(
        files=files,
        about=about,
        definitions=definitions,
        ledgers=ledgers,
        uses={name: span for name, span in symbols.uses.items() if name in own_names},
        checks=tuple(checks),
        rows=rows,
        examples=tuple(e for e in files[-1].declarations if isinstance(e, syntax.Example)),
        is_dated=bool(about.years) or any(isinstance(e, terms.Dated) for e in every_term),
        read_as_of=graph.read_as_of(dependencies, every_term),
        earliest_year=_earliest_year(about, every_term),
        structural=graph.structural_names(dependencies, definitions, ledgers),
        summed_ledgers=frozenset(e.ledger for e in every_term if isinstance(e, terms.VintageSum)),
    )


@functools.lru_cache(maxsize=32)
def with_library(model: Model, library: syntax.File) -> Model:
    return dataclasses.replace(check_files((*model.files, library)), about=model.about)


def check_schedule(formula: syntax.Expression) -> Term:
    """A schedule that stands alone, such as the value of an override."""
    faults = Faults()
    formulas = FormulaChecker(Symbols((), faults), faults)
    term = formulas.check_applied(formula, SCHEDULE, Scope((), (), {}, timeless=True))
    faults.raise_any()
    return term


class _Checker:
    def __init__(self, symbols: Symbols, calendar: Calendar, faults: Faults) -> None:
        self._symbols = symbols
        self._calendar = calendar
        self._faults = faults
        self._formulas = FormulaChecker(symbols, faults)
        horizon = symbols.by_name.get("horizon")
        self._plan_library = horizon.declared.span.source if horizon else None

    def definition(self, name: str, symbol: Symbol) -> Definition:
        span = symbol.declared.span
        attributes = [layer.declaration.attributes for layer in reversed(symbol.layers)]
        places = [*(layer.place for layer in reversed(symbol.layers)), symbol.place]
        bounds = next((each.bounds for each in attributes if each.bounds), None)
        term: Term = Missing(span, _why_missing(symbol))
        if symbol.ledger_part:
            term = terms.LedgerPart(span, *symbol.ledger_part)
        for layer in symbol.layers:
            self._refuse_misplaced_attributes(layer.declaration)
            if layer.declaration.value is not None:
                term = self._layered(term, layer, layer.declaration.value, symbol, bounds)
        return Definition(
            span=span,
            name=name,
            kind=symbol.kind,
            item=symbol.place.item,
            type=symbol.signature.result,
            parameters=symbol.signature.parameters,
            is_table=symbol.signature.is_table,
            term=term,
            description=next((each.description for each in attributes if each.description), None),
            topic=next(filter(None, (e.topic for e in places)), None),
            bounds=bounds,
            yearly=any(each.yearly for each in attributes),
            is_fact=symbol.kind == "input" and span.source == self._plan_library,
        )

    def ledger(self, name: str, ledger: syntax.Ledger, place: Place) -> Ledger:
        scope, unit = _scope(place), self._symbols.by_name[name].signature.result
        check = functools.partial(self._formulas.check, scope=scope)
        settings: dict[str, Term] = {}
        movements = []
        for clause in ledger.clauses:
            if clause.verb in settings:
                self._faults.add(clause.span, f"`{clause.verb}` is given twice", "Keep one.")
            elif clause.verb == "opening":
                table = Signature(unit, (types.NUMBER,), is_table=True)
                settings["opening"] = self._formulas.check_applied(clause.value, table, scope)
            elif clause.verb == "expire":
                settings["expire"] = check(clause.value, YEARS)
            else:
                value = check(clause.value, unit if clause.verb in ("add", "use") else RATE)
                if place.guard:
                    unknown = Missing(clause.span, _why_missing(self._symbols.by_name[name]))
                    value = terms.Guarded(clause.span, self._guard(place.guard), value, unknown)
                order = check(clause.newest_first, FLAG) if clause.newest_first else None
                within = check(clause.within, YEARS) if clause.within else None
                movements.append(Movement(clause.verb, value, order, within))
        opening, life = settings.get("opening"), settings.get("expire")
        return Ledger(ledger.name.span, name, place.item, opening, life, tuple(movements))

    def check(self, check: syntax.Check, place: Place) -> Check:
        scope, span = _scope(place), check.span
        condition = self._formulas.check(check.condition, FLAG, scope)
        if place.guard:
            condition = terms.select(span, self._guard(place.guard), condition, Constant(span, 0))
        message: list[str | tuple[Term, Type]] = []
        for at, piece in enumerate(_PLACEHOLDER.split(check.message.text)):
            if at % 2:
                value = self._formulas.infer(check.message._replace(text=piece), scope)
                message.append((value.term, min(value.types)))
            else:
                message.append(piece)
        return Check(span, place.item, check.refuses, condition, tuple(message))

    def coverage(self, files: Sequence[syntax.File]) -> Iterator[Check]:
        """`covers entity: corporation` as the refusal that it stands for."""
        declared = (each for file in files for each in file.declarations)
        latest = {e.name.text: e for e in declared if isinstance(e, syntax.CoveredOptions)}
        for name, (span, subject, options) in latest.items():
            symbol = self._symbols.by_name.get(name)
            listed = wording.series(option.text for option in options)
            message = (
                f"{name.rpartition('.')[2]} {{{name}}} is not covered, only {listed}. "
                "Change the plan, or use another regime."
            )
            uncovered = syntax.Unary(span, "not", syntax.IsOption(span, subject, options))
            place = Place(item=symbol.place.item if symbol else None)
            yield self.check(
                syntax.Check(span, True, uncovered, subject._replace(text=message)), place
            )

    def _layered(
        self,
        below: Term,
        layer: Layer,
        value: syntax.Expression | syntax.Timeline,
        symbol: Symbol,
        bounds: tuple[float, float] | None,
    ) -> Term:
        """One layer's value where and when it applies, and `below` elsewhere."""
        declaration, place = layer
        attributes, span = declaration.attributes, declaration.span
        scope = self._scope_of_body(layer, symbol)
        if declaration.overrides:
            older = terms.Operation(declaration.name.span, "inherited", (below,))
            inherited = exactly(older, symbol.signature.result)
            scope = scope._replace(locals={**scope.locals, "inherited": inherited})

        def provision(formula: syntax.Expression, citation: str | None, unverified: bool) -> Term:
            if symbol.signature.parameters and declaration.parameters is None:
                body = self._formulas.check_applied(formula, symbol.signature, scope)
            else:
                body = self._formulas.check(formula, symbol.signature.result, scope)
                self._refuse_implausible(formula, symbol, bounds)
            citation = citation or attributes.citation
            return terms.Stated(formula.span, body, citation, unverified or attributes.unverified)

        if isinstance(value, syntax.Timeline):
            reason = (
                f"`{symbol.declared.text}` has no value before its first line. Add an earlier one."
            )
            term = dated_term(
                value,
                lambda line: provision(line.value, line.citation, line.unverified),
                below if declaration.overrides else Missing(declaration.name.span, reason),
                may_leave_gaps=declaration.overrides,
                calendar=self._calendar,
                faults=self._faults,
            )
        else:
            term = provision(value, None, False)
        if declaration.overrides and (start := attributes.start or place.start):
            validity = terms.Validity(self._calendar.first_day(start), datetime.date.max, term)
            term = terms.Dated(span, (validity,), below)
        if place.guard:
            if not declaration.overrides:
                term = _unless_already_defined(term, below, declaration.name)
            term = terms.Guarded(span, self._guard(place.guard), term, below)
        return term

    def _scope_of_body(self, layer: Layer, symbol: Symbol) -> Scope:
        declaration, signature = layer.declaration, symbol.signature
        parameters = declaration.parameters
        restated = signature
        if declaration.type:
            restated = self._symbols.signature(declaration.type, parameters)
        elif parameters is not None:
            stated = self._symbols.signature(syntax.TypeName(declaration.span, "flag"), parameters)
            restated = Signature(signature.result, stated.parameters)
        elif signature.parameters and signature != SCHEDULE and not signature.is_table:
            restated = Signature(signature.result)
        if restated != signature and types.UNKNOWN not in (signature.result, restated.result):
            message = f"this differs in type or arguments from {symbol.declared.span}"
            self._faults.add(declaration.name.span, message, "Declare it as it is declared there.")
        named = {
            parameter.name.text: exactly(terms.Local(parameter.name.span, at), kind)
            for at, (parameter, kind) in enumerate(
                zip(parameters or (), restated.parameters, strict=False)
            )
        }
        return _scope(layer.place)._replace(locals=named, timeless=bool(signature.parameters))

    def _guard(self, guard: tuple[syntax.Expression, Place]) -> Term:
        return self._formulas.check(guard[0], FLAG, _scope(guard[1]))

    def _refuse_implausible(
        self, formula: syntax.Expression, symbol: Symbol, bounds: tuple[float, float] | None
    ) -> None:
        if not isinstance(formula, syntax.Number) or symbol.signature.result not in types.NUMERIC:
            return
        kind, text = symbol.signature.result, formula.span.text
        if kind == RATE and not formula.is_percent and 1 < abs(formula.value) < float("inf"):
            message = f"{text} would be {wording.percent(formula.value)}"
            self._faults.add(formula.span, message, f"Did you mean {text}%? Write the % sign.")
        elif bounds and not bounds[0] <= formula.value <= bounds[1]:
            remedy = f"Keep it between {kind.written(bounds[0])} and {kind.written(bounds[1])}."
            self._faults.add(formula.span, f"{text} is out of range", remedy)

    def _refuse_misplaced_attributes(self, declaration: syntax.Definition) -> None:
        name, kind, attributes = declaration.name, declaration.kind, declaration.attributes
        if attributes.start and not declaration.overrides:
            remedy = f"Date its values in braces, as in `{{ from {attributes.start}: ... }}`."
            self._faults.add(name.span, "only an `override` starts from a date", remedy)
        if (attributes.bounds or attributes.yearly) and kind not in SETTABLE_KINDS:
            remedy = "Remove it; `refuse when` checks a calculated value."
            self._faults.add(name.span, f"a {kind} takes no range and no `yearly`", remedy)
        if declaration.parameters is not None and kind not in ("function", "param"):
            self._faults.add(name.span, f"`{kind}` takes no arguments", "Write `function`.")
        is_new_function = kind == "function" and not declaration.overrides
        if declaration.parameters == () or (is_new_function and not declaration.parameters):
            self._faults.add(name.span, "a function needs an argument", "Write `rule`.")


def _scope(place: Place) -> Scope:
    return Scope(place.prefixes, (place.item,) if place.item else (), {})


def _why_missing(symbol: Symbol) -> str:
    name = symbol.declared.text
    if symbol.kind in ("input", "election"):
        return f"`{name}` is needed, and the plan does not give it. Add it to the plan."
    if symbol.kind == "param" and not symbol.place.item:
        return f"`{name}` is needed, and the regime has no value for it. Set one by an override."
    return f"the regime does not define `{name}` for this case. Add a rule, or use another regime."


def _unless_already_defined(term: Term, below: Term, name: syntax.Name) -> Term:
    """Two `where` blocks may each define a name, but not for the same item."""
    while isinstance(below, terms.Guarded):
        reason = f"`{name.text}` is also defined at {below.span}. Write `override` to replace that."
        term = terms.select(name.span, below.condition, Missing(name.span, reason), term)
        below = below.otherwise
    return term


def _refuse_incomplete_regime(header: syntax.Header, symbols: Symbols, faults: Faults) -> None:
    if "npv" not in symbols.by_name:
        remedy = "Add `extends income_tax`, or call the file a `library`."
        faults.add(header.span, "this regime has no accounting to run a plan with", remedy)
    for name, symbol in symbols.by_name.items():
        layers = [layer.declaration for layer in symbol.layers]
        unmet = layers and layers[0].attributes.required and all(e.value is None for e in layers)
        if unmet and not symbols.is_unreadable(name):
            line = f"`{symbol.kind} {symbol.declared.text} = ...`"
            where = f" inside `each {symbol.place.item}`" if symbol.place.item else ""
            message = f"this regime must define `{symbol.declared.text}`"
            faults.add(header.span, message, f"Add {line}{where}.")


def _earliest_year(about: About, every_term: Sequence[Term]) -> int:
    dated = (each for each in every_term if isinstance(each, terms.Dated))
    starts = (e.entries[0].first for e in dated if e.entries and isinstance(e.otherwise, Missing))
    first = about.days[0] if about.years else min(starts, default=datetime.date.min)
    return max(about.calendar.tax_year(first), 1)


def _all_terms(
    definitions: dict[str, Definition], ledgers: dict[str, Ledger], checks: list[Check]
) -> Iterator[Term]:
    yield from (definition.term for definition in definitions.values())
    yield from (check.condition for check in checks)
    for ledger in ledgers.values():
        yield from graph.ledger_terms(ledger, len(ledger.movements))
