"""Collects the names that a regime's files declare, expanding mechanisms and layering overrides."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from rulesengine.compiler import types
from rulesengine.compiler.arguments import match_arguments
from rulesengine.compiler.names import SCHEDULE, Layer, Names, Place, Signature, Symbol
from rulesengine.compiler.standing import Claims, Standing, hidden_name, preferred, standing_of
from rulesengine.compiler.types import Type
from rulesengine.language import syntax
from rulesengine.language.source import Author, Faults, Span
from rulesengine.support import wording

MAX_DEFINITIONS = 20_000
MAX_MECHANISM_DEPTH = 20
LEDGER_PARTS = ("available", "used", "expired", "balance")


class Symbols(Names):
    """The names of a regime's files, collected in the order in which they build on each other."""

    def __init__(
        self, files: Sequence[syntax.File], item_kinds: Sequence[str], faults: Faults
    ) -> None:
        super().__init__({name for file in files for name in file.unreadable})
        self.item_kinds = item_kinds
        self.claims = Claims(files)
        self.ledgers: dict[str, tuple[syntax.Ledger, Place]] = {}
        self.uses: dict[str, Span] = {}
        self.checks: list[tuple[syntax.Check, Place]] = []
        self._faults = faults
        # Each has the latest declaration first.
        self._mechanisms: dict[str, list[tuple[syntax.Mechanism, Standing]]] = {}
        self._choices: dict[str, list[tuple[Type, Standing]]] = {}
        self._expansions = 0
        for file in files:
            self._collect(file)

    def signature(
        self, result: syntax.TypeName, parameters: Sequence[syntax.Parameter] | None
    ) -> Signature:
        if parameters is not None:
            self._refuse_repeats(each.name for each in parameters)
            return Signature(self._type(result), tuple(self._type(p.type) for p in parameters))
        if result.is_table:
            return Signature(self._type(result._replace(is_table=False)), (types.NUMBER,), True)
        return SCHEDULE if result.name == "schedule" else Signature(self._type(result))

    def try_out(self, mechanism: syntax.Mechanism) -> None:
        """Expands a mechanism without arguments, so that its faults show before anyone uses it."""
        self._expand(f"({mechanism.name.text}).", mechanism, {}, Place(), syntax.Attributes())

    def _collect(self, file: syntax.File) -> None:
        mechanisms = [each for each in file.declarations if isinstance(each, syntax.Mechanism)]
        choices = [each for each in file.declarations if isinstance(each, syntax.Choice)]
        self._refuse_repeats(each.name for each in mechanisms)
        self._refuse_repeats(each.name for each in choices)
        for mechanism in mechanisms:
            standing = standing_of(f"{mechanism.name.text}()", file.source)
            self._mechanisms.setdefault(mechanism.name.text, []).insert(0, (mechanism, standing))
        for _, name, options in choices:
            standing = standing_of(f"choice:{name.text}", file.source)
            self._choices.setdefault(name.text, []).insert(0, (self._choice(options), standing))
        place = Place(start=file.header.start if file.header else None)
        for each in file.declarations:
            match each:
                case syntax.Statement(keyword="topic"):
                    place = place._replace(topic=each.value.text)
                case syntax.Each():
                    self._each(each, place)
                case syntax.Definition() | syntax.Ledger() | syntax.Use() | syntax.Check():
                    self._members([each], place)

    def _each(self, block: syntax.Each, place: Place) -> None:
        kind = block.kind.text
        if kind not in self.item_kinds:
            remedy = wording.suggestion(kind, self.item_kinds)
            self._faults.add(block.kind.span, f"a plan has no items of the kind `{kind}`", remedy)
            return
        place = place._replace(prefixes=(f"{kind}.", ""), item=kind)
        of_guard = place._replace(standing=standing_of(None, block.span.source))
        guard = None if block.condition is None else (block.condition, of_guard)
        self._members(block.members, place._replace(guard=guard))

    def _members(self, members: Iterable[syntax.Member], around: Place) -> None:
        for member in members:
            place = _placed(
                None if isinstance(member, syntax.Check) else member.name, member.span, around
            )
            match member:
                case syntax.Definition():
                    self._define(member, place)
                case syntax.Ledger():
                    self._ledger(member, place)
                case syntax.Use():
                    self._use(member, place)
                case syntax.Check():
                    self.checks.append((member, place))

    def _define(self, declaration: syntax.Definition, place: Place) -> None:
        name = declaration.name
        is_new = declaration.type is not None and not declaration.overrides
        key = self._key(name, place) if is_new else self._target(name, place)
        symbol = self.by_name.get(key or "")
        if symbol is None and declaration.overrides:
            self._refuse_unknown_override(name, place)
        elif symbol is None:
            if declaration.type is None:
                likely = (
                    "rate"
                    if "%" in declaration.span.text and "*" not in declaration.span.text
                    else "money"
                )
                remedy = f"Write one after the name, as in `{name.text}: {likely}`."
                self._faults.add(name.span, f"`{name.text}` needs a type", remedy)
                signature = Signature(types.UNKNOWN)
                self.unreadable.add(name.text)
            else:
                signature = self.signature(declaration.type, declaration.parameters)
            symbol = Symbol(name, declaration.kind, place, signature, declaration.parameters or ())
            symbol.layers.append(Layer(declaration, place))
            self._declare(self._key(name, place), symbol)
        elif self._may_layer(declaration, place, symbol):
            symbol.layers.append(Layer(declaration, place))

    def _may_layer(self, declaration: syntax.Definition, place: Place, symbol: Symbol) -> bool:
        name = declaration.name
        kind = "rule" if symbol.kind == "argument" else symbol.kind
        guards = [each.place.guard for each in symbol.layers if each.declaration.value is not None]
        fills_a_gap = symbol.layers and (not guards or (place.guard and all(guards)))
        if not (declaration.overrides or fills_a_gap):
            self._refuse_redefinition(name, symbol)
        elif symbol.ledger_part or kind in ("ledger", "use"):
            remedy = "Override the rules that it reads, or a mechanism with `override use`."
            self._faults.add(name.span, f"`{name.text}` has no formula to override", remedy)
        elif kind != declaration.kind:
            message = f"`{name.text}` is declared with `{kind}`, at {symbol.declared.span}"
            self._faults.add(name.span, message, f"Write `{kind}`, or choose another name.")
        elif declaration.value is None:
            self._faults.add(name.span, f"`{name.text}` is given no value", "Add `= ...`.")
        else:
            return True
        return False

    def _ledger(self, ledger: syntax.Ledger, place: Place) -> None:
        name = self._key(ledger.name, place)
        signature = Signature(self._type(ledger.type) if ledger.type else types.MONEY)
        if not self._declare(name, Symbol(ledger.name, "ledger", place, signature)):
            return
        self.ledgers[name] = (ledger, place)
        movements = [each for each in ledger.clauses if each.verb not in ("opening", "expire")]
        parts: list[tuple[syntax.Name, str | int]]
        parts = [(ledger.name._replace(text=part), part) for part in LEDGER_PARTS]
        parts += [(each.name, at) for at, each in enumerate(movements) if each.name]
        for label, part in parts:
            symbol = Symbol(label, "rule", place, signature, ledger_part=(name, part))
            self._declare(f"{name}.{label.text}", symbol)

    def _use(self, use: syntax.Use, place: Place) -> None:
        name = (use.overrides and self._target(use.name, place)) or self._key(use.name, place)
        # A copy that is replaced keeps its standing, so that its readers keep reading it.
        replaced = self.by_name.get(name) if use.overrides else None
        holder = place._replace(standing=replaced.place.standing) if replaced else place
        if use.overrides and not self._withdraw(name, use, place):
            return
        mechanism = preferred(self._mechanisms.get(use.mechanism.text, ()), place.standing)
        called = use.mechanism
        if mechanism is None:
            if not self.is_unreadable(called.text):
                remedy = wording.suggestion(called.text, self._mechanisms)
                self._faults.add(called.span, f"there is no mechanism `{called.text}`", remedy)
        elif called.text in place.mechanisms:
            self._faults.add(called.span, f"`{called.text}` uses itself", "Remove this `use`.")
        elif len(place.mechanisms) >= MAX_MECHANISM_DEPTH:
            message = f"mechanisms are nested more than {MAX_MECHANISM_DEPTH} deep"
            self._faults.add(called.span, message, "Merge some of them.")
        elif self._declare(name, Symbol(use.name, "use", holder, Signature(types.UNKNOWN))):
            self.uses[name] = use.span
            arguments = match_arguments(called, use.arguments, mechanism.parameters, self._faults)
            self._expand(f"{name}.", mechanism, arguments, place, use.attributes)
            return
        self.unreadable.add(use.name.text)

    def _withdraw(self, name: str, use: syntax.Use, place: Place) -> bool:
        """Forgets the mechanism that an `override use` replaces."""
        if name not in self.by_name or self.by_name[name].kind != "use":
            self._refuse_unknown_override(use.name, place)
            return False
        if place.start or place.guard or use.attributes.start:
            remedy = f"Override its arguments or rules, as in `override rule {use.name.text}.x`."
            message = "a mechanism cannot be replaced from a date or for some items"
            self._faults.add(use.name.span, message, remedy)
            return False
        inside = f"{name}."
        self.by_name = {n: s for n, s in self.by_name.items() if not f"{n}.".startswith(inside)}
        self.ledgers = {n: each for n, each in self.ledgers.items() if not n.startswith(inside)}
        self.checks = [each for each in self.checks if not each[1].prefixes[0].startswith(inside)]
        return True

    def _expand(
        self,
        prefix: str,
        mechanism: syntax.Mechanism,
        arguments: Mapping[int, syntax.Expression],
        caller: Place,
        attributes: syntax.Attributes,
    ) -> None:
        inside = caller._replace(
            prefixes=(prefix, ""), start=None, mechanisms=(*caller.mechanisms, mechanism.name.text)
        )
        for position, parameter in enumerate(mechanism.parameters):
            passed = position in arguments
            declaration = syntax.Definition(
                parameter.name.span,
                "argument",
                parameter.name,
                arguments[position] if passed else parameter.default,
                attributes=(attributes if passed else syntax.Attributes())._replace(
                    description=parameter.description
                ),
            )
            own = _placed(parameter.name, parameter.name.span, inside)
            symbol = Symbol(parameter.name, "argument", own, self.signature(parameter.type, None))
            symbol.layers.append(Layer(declaration, caller if passed else own))
            self._declare(self._key(parameter.name, own), symbol)
        self._members(mechanism.members, inside)

    def _key(self, name: syntax.Name, place: Place) -> str:
        """Where a new name is kept."""
        full_name = place.prefixes[0] + name.text
        if not self.claims.hide(full_name, place.standing, in_mechanism=bool(place.mechanisms)):
            return full_name
        key, keys = hidden_name(full_name, place.standing), self.hidden.setdefault(full_name, [])
        if key not in keys:
            keys.append(key)
        return key

    def _declare(self, name: str, symbol: Symbol) -> bool:
        self._expansions += 1
        if self._expansions > MAX_DEFINITIONS:
            message = f"the regime has more than {MAX_DEFINITIONS:,} definitions"
            self._faults.add(symbol.declared.span, message, "Use fewer mechanisms.")
            self._faults.raise_any()
        if name in self.by_name:
            self._refuse_redefinition(symbol.declared, self.by_name[name])
            return False
        self.by_name[name] = symbol
        return True

    def _type(self, written: syntax.TypeName) -> Type:
        reader = Standing(written.span.source.author)
        known = preferred(self._choices.get(written.name, ()), reader) or types.NAMED.get(
            written.name
        )
        if written.options:
            return self._choice(written.options)
        if written.is_table or written.name == "schedule":
            remedy = "Declare it as a `param`, or as an argument of a mechanism."
            self._faults.add(written.span, "a table or schedule cannot stand here", remedy)
        elif known:
            return known
        elif not self.is_unreadable(written.name):
            remedy = wording.suggestion(written.name, [*types.NAMED, *self._choices, "schedule"])
            self._faults.add(written.span, f"there is no type `{written.name}`", remedy)
        return types.UNKNOWN

    def _choice(self, options: Sequence[syntax.Name]) -> Type:
        self._refuse_repeats(options)
        return Type("choice", tuple(option.text for option in options))

    def _refuse_repeats(self, names: Iterable[syntax.Name]) -> None:
        seen = set()
        for name in names:
            if name.text in seen:
                self._faults.add(name.span, f"`{name.text}` is declared twice", "Rename one.")
            seen.add(name.text)

    def _refuse_redefinition(self, name: syntax.Name, symbol: Symbol) -> None:
        message = f"`{name.text}` is already defined, at {symbol.declared.span}"
        remedy = "Start the line with `override` to replace it, or choose another name."
        if _is_librarys_working(symbol):
            about = symbol.layers[0].declaration.attributes.description
            remedy = (
                f"Choose another name. The library calculates this one{f' ({about})' * bool(about)}"
                ", and `override` would change every result that reads it."
            )
        self._faults.add(name.span, message, remedy)

    def _refuse_unknown_override(self, name: syntax.Name, place: Place) -> None:
        if not self.is_unreadable(name.text):
            advice = "Remove `override` to define a new name."
            if kinds := [kind for kind in self.item_kinds if f"{kind}.{name.text}" in self.by_name]:
                advice = f"It belongs to each {kinds[0]}: put it in `each {kinds[0]} {{ ... }}`."
            remedy = wording.suggestion(name.text, self.visible(place.prefixes[:1]), advice)
            message = f"there is no `{name.text}` to override"
            self._faults.add(name.span, message, advice if kinds else remedy)


def _placed(name: syntax.Name | None, span: Span, around: Place) -> Place:
    """The place of one declaration, with its standing."""
    prefix = f"{around.mechanisms[-1]}()." if around.mechanisms else around.prefixes[0]
    return around._replace(standing=standing_of(name and prefix + name.text, span.source))


def _is_librarys_working(symbol: Symbol) -> bool:
    """Whether it is a formula of the library, and not a default that is there to be replaced."""
    if symbol.kind != "rule" or symbol.place.standing.author != Author.LIBRARY or not symbol.layers:
        return False
    return isinstance(
        symbol.layers[0].declaration.value, syntax.Binary | syntax.Conditional | syntax.Aggregate
    )
