"""The report of `diff`: the changes by topic, and what they are worth."""

import contextlib
import dataclasses
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from rulesengine.analysis.rates.effective_rates import EffectiveRates
from rulesengine.analysis.reform.attribution import DISCOUNT_RATE, Contribution
from rulesengine.analysis.reform.changes import Change
from rulesengine.analysis.reform.diff import Diff
from rulesengine.evaluator.evaluation import Result, case_of
from rulesengine.reports.financial_plan import decimals_for, period_header
from rulesengine.reports.report import Block, Bullets, Heading, Report, Table, Verbatim
from rulesengine.support import wording
from rulesengine.support.errors import EvaluationError

_WIDEST_VALUE = 16
_WIDEST_MEANING = 62
_ROWS = {"depreciation": "Depreciation", "tax_base": "Tax base", "tax": "Tax"}
_MAIN_RESULTS = (*_ROWS, "loss_offset", "interest_carryforward", "owner_tax", "discount_rate")
_NEAREST_RESULTS = 3
_MOST_IDLE_NAMED = 4


def diff_report(diff: Diff, *, every_change: bool) -> Report:
    """What changed between two regimes, and what it is worth.

    With a plan, the law's text is left to `every_change`, so that the result fits a screen.
    """
    changes = (*diff.parameters, *diff.rules)
    blocks: list[Block] = []
    if not diff:
        blocks.append(f"{diff.old} and {diff.new} state the same law.")
    elif every_change or not diff.results:
        blocks += [Heading(f"From {diff.old} to {diff.new}"), *_law(changes)]
    if diff.results and diff:
        blocks += _value(diff, *diff.results, changes, points_to_all=not every_change)
    if diff.rates:
        blocks += [Heading("Effective tax rates"), _rates(*diff.rates)]
    worth = {each.changes[0]: each._amounts() for each in diff.attribution}
    nothing = dict.fromkeys(case_of(diff.results[0]).npvs if diff.results else (), 0.0)
    records = [
        dataclasses.asdict(each)
        | {"reaches": " ".join(each.reaches)}
        | worth.get(each.name, nothing)
        for each in changes
    ]
    listed = {each.name for each in changes}
    records += ({"name": name} | amounts for name, amounts in worth.items() if name not in listed)
    return Report(blocks, diff.to_dict(), records, diff.notices, diff)


def _law(changes: Sequence[Change]) -> Iterator[Block]:
    for topic in dict.fromkeys(each.topic for each in changes):
        group = [each for each in changes if each.topic == topic]
        values = [each for each in group if each.is_parameter and _is_short(each)]
        if values:
            header = [topic or "Other provisions", "Old", "New", "Source", "Reaches"]
            lines = [
                [e.name, e.old_text or "-", e.new_text or "-", _source(e), _reaches(e)]
                for e in values
            ]
            yield Table([header], lines, text_columns=5)
        else:
            yield f"{topic or 'Other provisions'}:"
        if formulas := [_formula(each) for each in group if each not in values]:
            yield Verbatim("\n".join(formulas))


def _is_short(change: Change) -> bool:
    return all(len(text or "") <= _WIDEST_VALUE for text in (change.old_text, change.new_text))


def _source(change: Change) -> str:
    if change.old_text and change.new_text and change.old_citation != change.new_citation:
        return f"{change.old_citation or 'uncited'} -> {change.new_citation or 'uncited'}"
    return change.new_citation or change.old_citation or ""


def _reaches(change: Change) -> str:
    main = [each for each in change.reaches if each in _MAIN_RESULTS]
    return _some_of([*dict.fromkeys((*main, *change.reaches))], _NEAREST_RESULTS) or "no result"


def _some_of(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _formula(change: Change) -> str:
    reaches = "" if change.kind == "check" else f"reaches {_reaches(change)}"
    details = "; ".join(filter(None, (_source(change), reaches)))
    lines = [f"{change.kind} {change.name}  ({details})" if details else change.name]
    for sign, text in (("-", change.old_text), ("+", change.new_text)):
        lines += textwrap.wrap(
            text or "", 100, initial_indent=f"  {sign} ", subsequent_indent=f"  {sign}   "
        )
    return "\n".join(lines)


def _value(
    diff: Diff, old: Result, new: Result, changes: Sequence[Change], points_to_all: bool
) -> Iterator[Block]:
    decimals = decimals_for([old, new])

    def signed(amount: float) -> str:
        return f"{amount:+z,.{decimals}f}"

    yield Heading(f"{case_of(old).plan.name or 'The plan'}: from {diff.old} to {diff.new}")
    lines = [
        [f"{label}, {each.regime}", *(wording.money(x, decimals) for x in each.rows[name])]
        for name, label in _ROWS.items()
        for each in (old, new)
    ]
    yield Table(period_header(old), lines)

    by_name = {each.name: each for each in changes}
    felt = [each for each in diff.attribution if each.npv or each.owner_npv]
    header = ["Provision", "", "Old", "New", "NPV", *["Owner's NPV"] * (old.owner_npv is not None)]

    def total(result: Result) -> list[str]:
        amounts = (each for each in (result.npv, result.owner_npv) if each is not None)
        label = f"NPV under {diff.old if result is old else diff.new}"
        return [label, "", "", "", *(wording.money(each, decimals) for each in amounts)]

    def part(each: Contribution) -> list[str]:
        error = f" ± {wording.money(each.standard_error, decimals)}" if each.standard_error else ""
        for_owner = [] if each.owner_npv is None else [signed(each.owner_npv)]
        return [*_described(each, by_name, old, new), signed(each.npv) + error, *for_owner]

    yield Table([header], [total(old), *map(part, felt), total(new)], text_columns=2)

    effects = (f"{name.replace('_', ' ')} {signed(x)}" for name, x in diff.effects.items())
    notes = [f"The change of {signed(new.npv - old.npv)} by kind: {', '.join(effects)}."]
    if idle := [each.name for each in diff.attribution if each not in felt]:
        named = len(idle) if not points_to_all else _MOST_IDLE_NAMED
        notes.append(f"No effect on this plan: {_some_of(idle, named)}.")
    if any(each.standard_error for each in felt):
        notes.append(
            "So many provisions matter that their parts are sampled; ± is one standard error."
        )
    if points_to_all:
        notes.append("--all prints every change in the law's own words.")
    yield Bullets(notes)


def _described(
    contribution: Contribution, changes: Mapping[str, Change], old: Result, new: Result
) -> list[str]:
    """A provision's name, what it is, and its old and new value if those are short."""
    if contribution.name == DISCOUNT_RATE:
        rates = map(_discount_rates, (old, new))
        return [DISCOUNT_RATE, "The alternative deposit is taxed differently", *rates]
    change = changes.get(contribution.changes[0])
    if change is None or len(contribution.changes) > 1:
        topics = (changes[name].topic for name in contribution.changes if name in changes)
        return [contribution.name, _some_of([*dict.fromkeys(filter(None, topics))], 3), "", ""]
    meaning = textwrap.shorten(
        change.description or change.topic or "", _WIDEST_MEANING, placeholder=" …"
    )
    texts = zip((change.old_text, change.new_text), (old, new), strict=True)
    return [change.name, meaning, *(_short_value(change, text, each) for text, each in texts)]


def _discount_rates(result: Result) -> str:
    rates = result.rows[DISCOUNT_RATE][1:]
    return " to ".join(dict.fromkeys(wording.percent(x, 2) for x in (rates.min(), rates.max())))


def _short_value(change: Change, text: str | None, result: Result) -> str:
    """A dated value is shown as it stands in the plan's first and last year."""
    if len(text or "") <= _WIDEST_VALUE:
        return text or "-"
    if change.is_parameter:
        # A function or an item's value has no one series.
        with contextlib.suppress(EvaluationError):
            definition, values = case_of(result).series(change.name)
            ends = (definition.type.written(values[at]) for at in (1, case_of(result).horizon))
            return " to ".join(dict.fromkeys(ends))
    return "formula"


def _rates(old: EffectiveRates, new: EffectiveRates) -> Table:
    labels = {
        "statutory_rate": "Combined top rate",
        "eatr": "Effective average rate",
        "emtr": "Effective marginal rate",
        "cost_of_capital": "Cost of capital",
    }
    lines = []
    for name, label in labels.items():
        before, after = getattr(old, name), getattr(new, name)
        shown = ("-" if each is None else f"{each:z.2%}" for each in (before, after))
        points = "-" if None in (before, after) else f"{100 * (after - before):+z.2f}"
        lines.append([label, *shown, points])
    names = (
        f"{e.regime} in {e.year}" if e.year and "@" not in e.regime else e.regime
        for e in (old, new)
    )
    return Table([["", *names, "Points"]], lines)
