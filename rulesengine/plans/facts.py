"""A plan as the flat facts that `regimes/lib/plan.regime` declares as inputs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from rulesengine.plans.items import Asset, Item, Lease, Loan
from rulesengine.plans.plan import ITEM_LISTS, Plan, reading_report
from rulesengine.support.notices import Notice, about_item, warning

# A perpetuity is run explicitly this long, so that write-offs and losses settle before its formula.
_SETTLING_YEARS = 200
# Facts that a plan writes under another key.
PLAN_KEYS = {
    "start": "period",  # in a rule, `period` is the current one
    "schedule": "depreciation",
    "repayments": "repayment",
    "payments": "payment",
    "impaired_value": "write_downs",
}
_NOT_FACTS = {"name", "inputs", "elections", "uncertainty", "write_downs", *ITEM_LISTS}


class Subject(NamedTuple):
    """The plan itself, or one of its items."""

    kind: str | None  # what `each` calls it; None for the plan
    path: str  # such as `assets.2`; empty for the plan
    name: str | None
    facts: Mapping[str, Any]
    settings: Mapping[str, Any]  # the regime's own inputs and elections, still unchecked
    stated: frozenset[str]  # the facts that are not just defaults

    @property
    def label(self) -> str:
        """`assets.press`, or `assets.2` for an item without a name."""
        return f"{self.path.partition('.')[0]}.{self.name}" if self.name else self.path


class Facts(NamedTuple):
    horizon: int  # the plan's last period
    last_period: int  # the last that is calculated: later, if there is a perpetuity
    subjects: tuple[Subject, ...]  # the plan first
    notices: tuple[Notice, ...]  # from reading it


def facts_of(plan: Plan) -> Facts:
    horizon = last_period = len(plan.cash_flows)
    facts = {"horizon": horizon, **dict(_flatten(plan))}
    subjects = [_subject(None, "", plan, facts)]
    notices = [*reading_report(plan).notices, *_given_twice(plan, "")]
    for key, kind in ITEM_LISTS.items():
        for number, item in enumerate(getattr(plan, key), 1):
            facts = _item_facts(item, horizon) | ({"kind": key} if kind == "accrual" else {})
            subjects.append(_subject(kind, f"{key}.{number}", item, facts))
            notices += _given_twice(item, subjects[-1].label)
    if plan.perpetuity:
        lives = (math.ceil(subject.facts.get("life", 0)) + 2 for subject in subjects)
        last_period += max(_SETTLING_YEARS, *lives)
    return Facts(horizon, last_period, tuple(subjects), tuple(notices))


def _subject(kind: str | None, path: str, keys: Plan | Item, facts: Mapping[str, Any]) -> Subject:
    written = set(_stated_keys(keys))
    stated = frozenset(name for name in facts if PLAN_KEYS.get(name, name) in written)
    name = keys.name if kind else None
    return Subject(kind, path, name, facts, {**keys.inputs, **keys.elections}, stated)


def _stated_keys(section: BaseModel, prefix: str = "") -> Iterator[str]:
    for key in section.model_fields_set:
        value = getattr(section, key)
        if isinstance(value, BaseModel):
            yield from _stated_keys(value, f"{prefix}{key}.")
        elif value != type(section).model_fields[key].default:
            yield prefix + key.rstrip("_")


def _given_twice(keys: Plan | Item, label: str) -> Iterator[Notice]:
    for name in sorted(keys.inputs.keys() & keys.elections.keys()):
        text = f"`{name}` stands under both `inputs` and `elections`. The election counts."
        yield about_item(warning("replaced_value", text, name), label)


def _item_facts(item: Item, horizon: int) -> dict[str, Any]:
    facts = dict(_flatten(item))
    if "period" in facts:
        facts["start"] = facts.pop("period")
    if isinstance(item, Asset) and item.depreciation:
        facts["schedule"] = facts.pop("depreciation")
    if isinstance(item, Asset) and item.write_downs:
        ceilings = [math.inf] * horizon
        for period, value in ((each.period, each.value) for each in item.write_downs):
            ceilings[period - 1] = min(ceilings[period - 1], value)
        facts["impaired_value"] = tuple(ceilings)
    if isinstance(item, Loan) and isinstance(item.repayment, tuple):
        facts |= {"repayment": "custom", "repayments": item.repayment}
    if isinstance(item, Lease) and isinstance(item.payment, tuple):
        facts["payments"] = facts.pop("payment")
    return facts


def _flatten(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in vars(section).items():
        if key in _NOT_FACTS or value is None:
            continue
        if isinstance(value, BaseModel):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key.rstrip("_"), value
