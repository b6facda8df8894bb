"""Turns the notices of a model's many runs into those of its one result.

The runs are of plans that the model made up. So of all that they leave unread, only what the user
stated is named, and only if no run of any party that it applies to reads it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from rulesengine.evaluator.notices.defaults import ASSUMED
from rulesengine.evaluator.notices.unread import UNREAD, UNREAD_INPUT, UNREAD_KEY, UNREAD_OVERRIDE
from rulesengine.evaluator.regime import Law
from rulesengine.support.notices import UNKNOWN_INPUT, Notice, note, prefixed, warning

_ITEM_LISTS = ("assets", "loans")


@dataclass(eq=False)
class Record:
    """What one party's runs said and read."""

    law: Law
    party: str = ""
    """Whom an override is for if the other party lacks it, such as "the buyer"."""
    keys: set[str] = field(default_factory=set)
    """The file's keys that only a run can read."""
    settings: set[str] = field(default_factory=set)
    """The file's inputs and elections."""
    sources: dict[str, str] = field(default_factory=dict)
    """The key or setting behind each subject of a run, such as `life` for `assets.new.life`."""
    stand_ins: set[str] = field(default_factory=set)
    """The items that represent something else, and whose own notices would mislead."""
    of_model: list[Notice] = field(default_factory=list)
    of_final_runs: dict[Notice, None] | None = None
    of_trials: dict[Notice, None] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    overrides_read: set[str] = field(default_factory=set)

    @property
    def said(self) -> list[Notice]:
        """Trials have amounts that nobody stated, so they speak only where no run is final."""
        runs = self.of_trials if self.of_final_runs is None else self.of_final_runs
        return [*self.of_model, *runs]

    def add_run(self, notices: Iterable[Notice], items: Collection[str], *, is_final: bool) -> None:
        """`items` has the labels of those in the run's plan."""
        idle, idle_overrides, said = set(), set(), dict[Notice, None]()
        for notice in notices:
            if notice.code == UNREAD_OVERRIDE:
                idle_overrides.add(notice.subject)
            elif notice.code in (*UNREAD, UNKNOWN_INPUT):
                idle.add(notice.subject)
            if notice.code not in UNREAD and _item_of(notice.subject) not in self.stand_ins:
                said[notice] = None
        if is_final:
            self.of_final_runs = (self.of_final_runs or {}) | said
        else:
            self.of_trials |= said
        self.overrides_read |= _overrides(self.law).keys() - idle_overrides
        self.read |= {
            key
            for subject, key in self.sources.items()
            if subject not in idle and _item_of(subject) in ("", *items)
        }


def gathered(records: Sequence[Record]) -> list[Notice]:
    """The notices of all parties. A later party's say under which regime, if that is another."""
    read = set[str]().union(*(each.read for each in records))
    # An input may be meant for the other party's regime.
    unknown = set.intersection(
        *({e.subject for e in r.said if e.code == UNKNOWN_INPUT} for r in records)
    )
    notices, seen = [], set[Notice]()
    for name in dict.fromkeys(each.law.name for each in records):
        said = [
            each
            for record in records
            for each in record.said
            if record.law.name == name
            and (each.code != UNKNOWN_INPUT or each.subject in unknown - read)
        ]
        fresh = [each for each in _assumed_once(said) if each not in seen]
        notices += prefixed("" if name == records[0].law.name else f"Under {name}: ", fresh)
        seen.update(said)
    for name in sorted({name for each in records for name in each.settings} - read - unknown):
        text = f"The file's `{name}` has no effect: no result of this model depends on it."
        notices.append(warning(UNREAD_INPUT, text, name))
    for name in sorted({name for each in records for name in each.keys} - read):
        # A file states it for any law, and often has to, so there is nothing to correct.
        text = f"`{name}` plays no part: under this law, no result of this model depends on it."
        notices.append(note(UNREAD_KEY, text, name))
    return [*notices, *_unread_overrides(records)]


def _assumed_once(notices: Sequence[Notice]) -> Iterator[Notice]:
    """Leaves out each list of defaults that adds no name to the longer ones."""
    yield from (each for each in notices if each.code != ASSUMED)
    known, lists = set[str](), (each for each in notices if each.code == ASSUMED)
    for each in sorted(lists, key=lambda each: -len(each.subject)):
        if not known.issuperset(names := each.subject.split(", ")):
            known.update(names)
            yield note(each.code, each.text, each.subject)


def _unread_overrides(records: Sequence[Record]) -> Iterator[Notice]:
    """The parties that have one name at one value share one override."""
    for record in records:
        for name, value in _overrides(record.law).items():
            holders = [e for e in records if _overrides(e.law).get(name) == value]
            if record is holders[0] and not any(name in e.overrides_read for e in holders):
                others = (each.law.unknown for each in records if each not in holders)
                short = record.law.model.definitions[name].local_name
                is_shared = all(name in unknown or short in unknown for unknown in others)
                whose = "" if is_shared else f" for {record.party}"
                results = "no result of this model" if is_shared else "none of that party's results"
                text = f"Setting `{name}`{whose} has no effect: {results} depends on it."
                yield warning(UNREAD_OVERRIDE, text, name)


def _overrides(law: Law) -> dict[str, object]:
    return {**law.values, **law.schedules}


def _item_of(subject: str) -> str:
    """`assets.new` for `assets.new.life`; empty if the subject is not an item's."""
    parts = subject.split(".")
    return ".".join(parts[:2]) if parts[0] in _ITEM_LISTS and len(parts) > 1 else ""
