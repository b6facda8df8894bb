"""A plan as the flat facts that `regimes/lib/plan.regime` declares as inputs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from rulesengine.plans.items import Asset, Item, Lease, Loan
from rulesengine.plans.plan import ITEM_LISTS, Plan, reading_report
from rulesengine.support.notices import Notice

# A perpetuity is run explicitly this long, so that write-offs and losses settle before its formula.
_SETTLING_YEARS = 200
_NOT_FACTS = {"name", "inputs", "elections", "uncertainty", "write_downs", *ITEM_LISTS}


class Subject(NamedTuple):
    """The plan itself, or one of its items."""

    kind: str | None  # what `each` calls it; None for the plan
    path: str  # such as `assets.2`; empty for the plan
    name: str | None
    facts: Mapping[str, Any]
    settings: Mapping[str, Any]  # the regime's own inputs and elections, still unchecked

    @property
    def label(self) -> str:
        """`assets.press`, or `assets.2` for an item without a name."""
        return f"{self.path.partition('.')[0]}.{self.name}" if self.name else self.path


class Facts(NamedTuple):
    horizon: int  # the plan's last period
    last_period: int  # the last that is calculated: later, if there is a perpetuity
    subjects: tuple[Subject, ...]  # the plan first
    notices: tuple[Notice, ...]  # from reading its file


def facts_of(plan: Plan) -> Facts:
    horizon = last_period = len(plan.cash_flows)
    facts = {"horizon": horizon, **dict(_flatten(plan))}
    subjects = [Subject(None, "", None, facts, {**plan.inputs, **plan.elections})]
    for key, kind in ITEM_LISTS.items():
        for number, item in enumerate(getattr(plan, key), 1):
            facts = _item_facts(item, horizon) | ({"kind": key} if kind == "accrual" else {})
            settings = {**item.inputs, **item.elections}
            subjects.append(Subject(kind, f"{key}.{number}", item.name, facts, settings))
    if plan.perpetuity:
        lives = (math.ceil(subject.facts.get("life", 0)) + 2 for subject in subjects)
        last_period += max(_SETTLING_YEARS, *lives)
    return Facts(horizon, last_period, tuple(subjects), reading_report(plan).notices)


def _item_facts(item: Item, horizon: int) -> dict[str, Any]:
    facts = dict(_flatten(item))
    if "period" in facts:
        facts["start"] = facts.pop("period")  # in a rule, `period` is the current one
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
