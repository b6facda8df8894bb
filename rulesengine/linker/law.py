"""Loads a regime by name or path, frozen at a date and with overrides if they are asked for."""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rulesengine.compiler.model import SETTABLE_KINDS, Definition, Model
from rulesengine.compiler.store import model_at
from rulesengine.compiler.terms import Term
from rulesengine.language import locations, syntax
from rulesengine.language.source import Source
from rulesengine.linker.settings import read_setting
from rulesengine.support import wording
from rulesengine.support.errors import RegimeError

_FREEZE = re.compile(r"(.+)@([^@/\\.]*)", re.DOTALL)


@dataclass(frozen=True, repr=False)
class Law:
    """A model with the date and overrides that it is applied with. Equal laws share programs."""

    name: str
    model: Model
    frozen_at: datetime.date | None = None
    values: Mapping[str, float | tuple[float, ...]] = field(default_factory=dict)
    schedules: Mapping[str, Term] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.model, self.frozen_at, *self.values.values()))

    def frozen(self, date: syntax.Date) -> "Law":
        about = self.model.about
        day = about.calendar.last_day(date)
        if about.years and about.calendar.tax_year(day) < about.years[0]:
            raise RegimeError(
                f"{self.name}: {about.title} is covered from {about.years[0]}, not in {date}. "
                "Choose a later date."
            )
        return replace(self, frozen_at=day)

    def with_library(self, name: str) -> "Law":
        """The law with one more shipped file on top, which may override any of its rules."""
        from rulesengine.compiler import checker
        from rulesengine.language import parser

        library = parser.parse_file(locations.read_source(locate(name, ())))
        return replace(self, model=checker.with_library(self.model, library))

    def overridden(self, overrides: Mapping[str, Any]) -> "Law":
        if not isinstance(overrides, Mapping):
            raise RegimeError('overrides go by name. Pass a mapping such as {"rate": 0.4}.')
        values, schedules, problems = dict(self.values), dict(self.schedules), []
        for name, value in overrides.items():
            try:
                definition = self.settable(str(name))
                if definition.is_fact and not definition.stands_alone:
                    raise ValueError("it is checked with the rest of the plan. Change it there.")
                if definition.parameters and not definition.is_table:
                    schedules[definition.name] = _read_schedule(definition, value)
                else:
                    values[definition.name] = read_setting(definition, value)
            except ValueError as problem:
                problems.append(f"{self.name}: cannot set {name}: {problem}")
        if problems:
            raise RegimeError("\n".join(problems))
        return replace(self, values=values, schedules=schedules)

    def settable(self, name: str) -> Definition:
        """An item's value may go by its short name, if that is the only one. Else `ValueError`."""
        definitions = self.model.definitions
        known = {n: each for n, each in definitions.items() if each.kind in SETTABLE_KINDS}
        short = [e for e in known.values() if e.local_name == name and not e.is_fact]
        if name in known or len(short) == 1:
            return known[name] if name in known else short[0]
        if short:
            raise ValueError(
                f"it is ambiguous. {wording.suggestion('', (each.name for each in short))}"
            )
        if name in definitions:
            raise ValueError("it is calculated. Replace it with `override rule` in a regime file.")
        advice = f"`rulesengine show {self.name}` lists its parameters."
        raise ValueError(f"there is no such parameter. {wording.suggestion(name, known, advice)}")


class Regime:
    """A tax regime that is ready to evaluate plans. Get one from `load_regime`."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def name(self) -> str:
        """What it was loaded as, such as `de@2010`."""
        return self._law.name

    @property
    def title(self) -> str:
        return self._law.model.about.title

    @property
    def currency(self) -> str | None:
        return self._law.model.about.currency

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Regime":
        """A copy with parameters or inputs replaced for all years."""
        return Regime(self._law.overridden(overrides))

    def __repr__(self) -> str:
        return f"<Regime {self.name}: {self.title}>"


def load_regime(
    reference: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    search_path: Sequence[str | os.PathLike[str]] = (),
) -> Regime:
    """The regime called `de`, `de@2017`, `us@2017-06-30`, `survey2010/at` or `./mine.regime`.

    `overrides` replace parameters and inputs for all years. `search_path` names folders of
    regime files, which are searched before those in RULESENGINE_PATH and the shipped ones.
    """
    if not isinstance(reference, str | os.PathLike):
        raise RegimeError(f'a {type(reference).__name__} names no regime. Pass one such as "de".')
    name = os.fspath(reference)
    match = _FREEZE.fullmatch(name)
    folders = locations.search_folders(search_path)
    law = Law(name, model_at(locate(match[1] if match else name, folders), folders))
    if match:
        law = law.frozen(_read_date(match[2], name))
    return Regime(law.overridden(overrides) if overrides else law)


def law_of(regime: Regime | str | os.PathLike[str]) -> Law:
    """What the engine needs of a regime, which the public calls also take by name."""
    return (regime if isinstance(regime, Regime) else load_regime(regime))._law


def locate(name: str, folders: Sequence[Path]) -> Path:
    if found := locations.find(name, folders):
        return found
    if name.lower().endswith(locations.SUFFIX) or name.startswith(".") or Path(name).is_absolute():
        return Path(name)
    if locations.find(name, [Path()]):
        raise RegimeError(f"there is no regime `{name}`. Did you mean ./{name}{locations.SUFFIX}?")
    advice = "`rulesengine list` shows them all; write your own file as ./NAME.regime."
    remedy = wording.suggestion(name, locations.references(folders), advice)
    raise RegimeError(f"there is no regime `{name}`. {remedy}")


def _read_date(text: str, name: str) -> syntax.Date:
    try:
        if re.fullmatch(r"[12][0-9]{3}", text):
            return int(text)
        if re.fullmatch(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}", text):
            return datetime.date.fromisoformat(text)
    except ValueError:
        pass
    raise RegimeError(f"{name}: `{text}` is not a year or a day. Write @2017 or @2017-06-30.")


def _read_schedule(definition: Definition, value: Any) -> Term:
    from rulesengine.compiler import checker
    from rulesengine.language import parser

    is_schedule = [each.name for each in (*definition.parameters, definition.type)] == ["money"] * 2
    if not is_schedule:
        raise ValueError("it is a formula. Replace it with `override param` in a regime file.")
    return checker.check_schedule(parser.parse_expression(Source(definition.name, str(value))))
