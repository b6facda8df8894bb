"""Turns each collected declaration into a definition, ledger or check of the model."""

import datetime
import functools
import re
from collections.abc import Iterator, Sequence

from rulesengine.compiler import hints, terms, types
from rulesengine.compiler.formulas import FormulaChecker
from rulesengine.compiler.model import (
    SETTABLE_KINDS,
    Calendar,
    Check,
    Definition,
    Ledger,
    Movement,
)
from rulesengine.compiler.names import SCHEDULE, Layer, Place, Signature, Symbol
from rulesengine.compiler.scope import Scope, exactly
from rulesengine.compiler.standing import Standing
from rulesengine.compiler.symbols import Symbols
from rulesengine.compiler.terms import Constant, Missing, Term
from rulesengine.compiler.timelines import dated_term
from rulesengine.compiler.types import FLAG, RATE, YEARS, Type
from rulesengine.language import syntax
from rulesengine.language.source import Faults
from rulesengine.support import wording

_FIELDS_BEFORE_USE = ("added", "before", "age")
_PLACEHOLDER = re.compile(r"\{([\w.]+)\}")


class DeclarationChecker:
    def __init__(self, symbols: Symbols, calendar: Calendar, fact: str, faults: Faults) -> None:
        self._symbols = symbols
        self._calendar = calendar
        self._faults = faults
        self._formulas = FormulaChecker(symbols, faults)
        known = symbols.by_name.get(fact)
        self._file_of_facts = known.declared.span.source if known else None

    def definition(self, name: str, symbol: Symbol) -> Definition:
        span = symbol.declared.span
        attributes = [layer.declaration.attributes for layer in reversed(symbol.layers)]
        places = [*(layer.place for layer in reversed(symbol.layers)), symbol.place]
        bounds = next((each.bounds for each in attributes if each.bounds), None)
        term: Term = Missing(span, _why_missing(symbol))
        if symbol.ledger_part:
            term = terms.LedgerPart(span, *symbol.ledger_part)
        for layer in symbol.layers:
            self._refuse_misplaced_attributes(layer.declaration, symbol)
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
            yearly=any(each.yearly or each.flow for each in attributes),
            is_fact=symbol.kind == "input" and span.source == self._file_of_facts,
            is_flow=any(each.flow for each in attributes),
            is_gained=symbol.place.standing.is_gained,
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
                of_vintage = scope.with_vintage(clause.span, unit, _FIELDS_BEFORE_USE)
                ceiling = clause.ceiling and self._formulas.check(clause.ceiling, unit, of_vintage)
                movements.append(Movement(clause.verb, value, order, within, ceiling))
        opening, life = settings.get("opening"), settings.get("expire")
        return Ledger(ledger.name.span, name, place.item, opening, life, tuple(movements))

    def check(self, check: syntax.Check, place: Place) -> Check:
        scope, span = _scope(place), check.span
        condition = self._formulas.check(check.condition or syntax.Flag(span, False), FLAG, scope)
        if place.guard:
            condition = terms.select(span, self._guard(place.guard), condition, Constant(span, 0))
        message: list[str | tuple[Term, Type]] = []
        text = check.message.text
        for at, piece in enumerate([text] if check.verb == "omits" else _PLACEHOLDER.split(text)):
            if at % 2:
                value = self._formulas.infer(check.message._replace(text=piece), scope)
                message.append((value.term, min(value.types)))
            else:
                message.append(piece)
        return Check(span, place.item, check.verb, condition, tuple(message))

    def coverage(self, files: Sequence[syntax.File]) -> Iterator[Check]:
        """`covers entity: corporation` as the refusal that it stands for."""
        declared = (each for file in files for each in file.declarations)
        latest = {e.name.text: e for e in declared if isinstance(e, syntax.CoveredOptions)}
        for name, (span, subject, options) in latest.items():
            standing = Standing(span.source.author)
            symbol = self._symbols.by_name.get(self._symbols.find(name, ("",), standing) or "")
            listed = wording.series(option.text for option in options)
            message = (
                f"{name.rpartition('.')[2]} {{{name}}} is not covered, only {listed}. "
                "Change the plan, or use another regime."
            )
            uncovered = syntax.Unary(span, "not", syntax.IsOption(span, subject, options))
            place = Place(item=symbol.place.item if symbol else None, standing=standing)
            yield self.check(
                syntax.Check(span, "refuse", uncovered, subject._replace(text=message)), place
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
        if kind == RATE and (slip := hints.lacks_percent(formula)):
            self._faults.add(formula.span, *slip)
        elif bounds and not bounds[0] <= formula.value <= bounds[1]:
            remedy = f"Keep it between {kind.written(bounds[0])} and {kind.written(bounds[1])}."
            self._faults.add(formula.span, f"{text} is out of range", remedy)

    def _refuse_misplaced_attributes(self, declaration: syntax.Definition, symbol: Symbol) -> None:
        name, kind, attributes = declaration.name, declaration.kind, declaration.attributes
        if attributes.start and not declaration.overrides:
            remedy = f"Date its values in braces, as in `{{ from {attributes.start}: ... }}`."
            self._faults.add(name.span, "only an `override` starts from a date", remedy)
        if (attributes.bounds or attributes.yearly) and kind not in SETTABLE_KINDS:
            remedy = "Remove it; `refuse when` checks a calculated value."
            self._faults.add(name.span, f"a {kind} takes no range and no `yearly`", remedy)
        is_amount = symbol.signature in (Signature(types.MONEY), Signature(types.NUMBER))
        if attributes.flow and not (kind == "input" and is_amount):
            remedy = f"Declare it as `input {name.text}: money flow`, or remove `flow`."
            self._faults.add(name.span, "only an input of money or a number is a flow", remedy)
        if declaration.parameters is not None and kind not in ("function", "param"):
            self._faults.add(name.span, f"`{kind}` takes no arguments", "Write `function`.")
        is_new_function = kind == "function" and not declaration.overrides
        if declaration.parameters == () or (is_new_function and not declaration.parameters):
            self._faults.add(name.span, "a function needs an argument", "Write `rule`.")


def _scope(place: Place) -> Scope:
    return Scope(place.prefixes, (place.item,) if place.item else (), {}, standing=place.standing)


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
