"""What a result says beside its numbers: warnings, which may change a decision, and notes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from rulesengine.support import wording

# Programs have always found these notes among the `warnings`.
_NOTES_AMONG_WARNINGS = ("later_years", "baldwin_rate")


@dataclass(frozen=True, kw_only=True)
class Notice:
    """One warning or note. Programs go by its `code` and `subject`; the `text` may be reworded."""

    code: str
    level: Literal["warning", "note"]
    subject: str
    """The input, key, option or item that it is about; empty for the result as a whole."""
    text: str
    scenarios: int | None = None
    """In a batch, how many scenarios it holds for."""
    # Notices with one gist are said once, each with the figures that set it apart.
    _gist: str = field(default="", repr=False, compare=False)
    _figures: str = field(default="", repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        count = {} if self.scenarios is None else {"scenarios": self.scenarios}
        return {name: getattr(self, name) for name in ("code", "level", "subject", "text")} | count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithNotices:
    """The base of every result that has notices. Pass `notices`, and `warnings` follows."""

    notices: Sequence[Notice] = ()
    """Each once, the warnings before the notes."""
    warnings: tuple[str, ...] = ()
    """The texts of the warnings."""

    def __post_init__(self) -> None:
        notices = said_once(self.notices or [warning("other", text) for text in self.warnings])
        shown = (e for e in notices if e.level == "warning" or e.code in _NOTES_AMONG_WARNINGS)
        object.__setattr__(self, "notices", notices)
        object.__setattr__(self, "warnings", tuple(each.text for each in shown))

    def _notices_as_json(self) -> dict[str, Any]:
        return {"warnings": list(self.warnings), "notices": [e.to_dict() for e in self.notices]}


def warning(
    code: str, text: str, subject: str = "", *, gist: str = "", figures: str = ""
) -> Notice:
    """Says that a number may be wrong, or that something which the user stated is dropped."""
    return Notice(
        code=code, level="warning", subject=subject, text=text, _gist=gist, _figures=figures
    )


def note(code: str, text: str, subject: str = "", *, gist: str = "", figures: str = "") -> Notice:
    """Says how to read a result, or what it assumed."""
    return replace(warning(code, text, subject, gist=gist, figures=figures), level="note")


def prefixed(prefix: str, notices: Iterable[Notice]) -> list[Notice]:
    """The notices of a side calculation, kept apart from those of the main one."""
    return [replace(e, text=prefix + e.text, _gist=prefix + _gist_of(e)[1]) for e in notices]


def said_once(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """One notice for all the items that share it, the warnings first."""
    merged = []
    for alike in _grouped(("", each) for each in notices):
        by_subject: dict[str, Notice] = {}
        for _, each in alike:
            by_subject.setdefault(each.subject, each)
        first, *others = by_subject.values()
        if others:
            rest = wording.some_of([_apart(e.subject, e, first) for e in others])
            subjects = ", ".join(each.subject for each in (first, *others))
            text = f"{first.text} Likewise {rest}."
            first = replace(first, subject=subjects, text=text, _gist=_gist_of(first)[1])
        merged.append(first)
    return tuple(merged)


def across(results: Iterable[tuple[str, Iterable[Notice]]]) -> list[Notice]:
    """One notice for all the labelled results that share it. Its text starts with their labels."""
    merged = []
    for alike in _grouped((label, each) for label, notices in results for each in notices):
        first = alike[0][1]
        same = dict.fromkeys(label for label, each in alike if each.text == first.text)
        others = {label: each for label, each in alike if label not in same}
        text = f"{wording.some_of(list(same))}: {first.text}"
        if others:
            rest = [_apart(label, each, first) for label, each in others.items()]
            text += f" Likewise under {wording.some_of(rest)}."
        merged.append(replace(first, text=text, _gist=""))
    return merged


def _grouped(labelled: Iterable[tuple[str, Notice]]) -> list[list[tuple[str, Notice]]]:
    groups: dict[tuple[str, str], list[tuple[str, Notice]]] = {}
    for label, notice in labelled:
        groups.setdefault(_gist_of(notice), []).append((label, notice))
    return sorted(groups.values(), key=lambda alike: alike[0][1].level != "warning")


def _gist_of(notice: Notice) -> tuple[str, str]:
    return notice.code, notice._gist or notice.text


def _apart(name: str, notice: Notice, first: Notice) -> str:
    return f"{name} ({notice._figures})" if notice._figures != first._figures else name
