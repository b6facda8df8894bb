"""Evaluates plans under regimes, years and a grid of values, into one tidy table."""

import contextlib
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

from rulesengine.analysis.uncertainty.scenarios import run_table
from rulesengine.analysis.uncertainty.workers import Parcel, Progress, answer_of, spread
from rulesengine.evaluator.evaluation import TOTALS, checked_plan
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.evaluator.replaced import replaced_overrides
from rulesengine.evaluator.tabular import Tabular, columns_of
from rulesengine.evaluator.variation import find_variable
from rulesengine.linker.law import Law
from rulesengine.plans import fields
from rulesengine.plans.facts import facts_of
from rulesengine.plans.plan import Plan
from rulesengine.support import wording
from rulesengine.support.errors import PlanError, RegimeError, RulesEngineError

MAX_CELLS = 1_000_000

_RESULTS = (*TOTALS, "warnings", "error")
# Few enough that Ctrl-C is prompt even if each cell needs a program of its own.
_CELLS_IN_A_TASK = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Tabular):
    """One row for each plan, regime, year and point of the grid, in that order."""

    rows: Sequence[Mapping[str, Any]]
    """A cell that failed has an `error`, and None for its results."""

    @property
    def failures(self) -> int:
        return sum(row["error"] is not None for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """What `rulesengine sweep --format json` prints."""
        return {"failures": self.failures, "rows": [dict(row) for row in self.rows]}

    def _columns(self) -> dict[str, list[Any]]:
        return columns_of(self.rows)

    def __repr__(self) -> str:
        return f"<Sweep: {wording.counted(len(self.rows), 'cell')}, {self.failures:,} failed>"


def sweep(
    plans: Plan | Sequence[Plan] | Mapping[str, Plan],
    regimes: Regime | str | Sequence[Regime | str],
    *,
    years: Iterable[int] = (),
    grid: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Runs every plan under every regime, for every combination of the values in `grid`.

    Each of `years` freezes the law, as `de@2017` does. `grid` maps the names that `evaluate_many`
    takes to lists of values. A mapping of plans names them. `progress` is called with the number
    of cells that are done, and their total.
    """
    named = _named(plans)
    laws = [law_of(each) for each in _one_or_more(regimes)]
    if not (named and laws):
        raise PlanError("there is nothing to sweep. Pass at least one plan and one regime.")
    dates = _read_years(years, laws)
    axes = _read_grid({} if grid is None else grid, named.values(), laws)
    cells = math.prod(map(len, (named, laws, dates, *axes.values())))
    if cells > MAX_CELLS:
        raise PlanError(f"the sweep has {cells:,} cells, more than {MAX_CELLS:,}. Split it.")
    points = list(itertools.product(*axes.values()))
    tasks = [
        _Task(name, plan, Parcel(law), year, tuple(axes), points[at : at + _CELLS_IN_A_TASK])
        for (name, plan), law, year in itertools.product(named.items(), laws, dates)
        for at in range(0, len(points), _CELLS_IN_A_TASK)
    ]
    rows: list[dict[str, Any]] = []
    with spread(_Task.run, tasks, executor) as futures:
        for task, future in zip(tasks, futures, strict=True):
            try:
                results = answer_of(future)
            except RulesEngineError as error:
                results = [_failure(error)] * len(task.points)
            rows += (label | result for label, result in zip(task.labels(), results, strict=True))
            if progress:
                progress(len(rows), cells)
    return Sweep(rows=tuple(rows))


class _Task(NamedTuple):
    plan_name: str
    plan: Plan
    parcel: Parcel
    year: int | None
    names: tuple[str, ...]
    points: Sequence[tuple[Any, ...]]

    def labels(self) -> Iterator[dict[str, Any]]:
        common = {"plan": self.plan_name, "regime": self.parcel.law.name, "year": self.year}
        for point in self.points:
            yield common | dict(zip(self.names, map(_tidy, point), strict=True))

    def run(self) -> list[dict[str, Any]]:
        law = self.parcel.law
        return self._results(law if self.year is None else law.frozen(self.year), self.points)

    def _results(self, law: Law, points: Sequence[tuple[Any, ...]]) -> list[dict[str, Any]]:
        """One batch, which is halved until the cells at fault stand alone."""
        table = dict(zip(self.names, map(list, zip(*points, strict=True)), strict=True))
        lacks = {"owner_npv": not self.plan.owner, "pre_tax_npv": self.plan.interest is None}
        totals = [name for name in TOTALS if not lacks.get(name)]
        try:
            batch = run_table(self.plan, law, table, len(points), totals)
        except RulesEngineError as error:
            if not (half := len(points) // 2):
                return [_failure(error)]
            return self._results(law, points[:half]) + self._results(law, points[half:])
        warnings = (*replaced_overrides(law, facts_of(self.plan), self.names), *batch.warnings)
        blank = dict.fromkeys(_RESULTS) | {"warnings": " ".join(warnings) or None}
        return [
            blank | {name: float(values[at]) for name, values in batch.totals.items()}
            for at in range(len(points))
        ]


def _failure(error: RulesEngineError) -> dict[str, Any]:
    return dict.fromkeys(_RESULTS) | {"error": error.reason}


def _one_or_more(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def _named(plans: Plan | Sequence[Plan] | Mapping[str, Plan]) -> dict[str, Plan]:
    if isinstance(plans, Mapping):
        return {str(name): checked_plan(plan) for name, plan in plans.items()}
    listed = [checked_plan(each) for each in _one_or_more(plans)]
    named = {plan.name or f"plan {number}": plan for number, plan in enumerate(listed, 1)}
    if len(named) < len(listed):
        raise PlanError("two plans have the same name. Pass a mapping from names to plans.")
    return named


def _read_years(years: Iterable[int], laws: Sequence[Law]) -> Sequence[int | None]:
    listed = list(itertools.islice(years, MAX_CELLS)) if isinstance(years, Iterable) else [years]
    for year in listed:
        if not (isinstance(year, numbers.Integral) and 1000 <= year < 3000):
            raise RegimeError(f"years: {year!r} is not a year. Write one such as 2017.")
    for law in laws:
        if listed and law.frozen_at:
            raise RegimeError(f"{law.name} is frozen already. Leave out its date, or the years.")
    return [int(year) for year in listed] or [None]


def _read_grid(
    grid: Mapping[str, Any], plans: Iterable[Plan], laws: Sequence[Law]
) -> dict[str, list[Any]]:
    """A name that no plan and no regime has is a slip, and not a reason for each cell to fail."""
    if not isinstance(grid, Mapping):
        raise PlanError('the grid is not a mapping. Pass one such as {"rate": [0.2, 0.3]}.')
    pairs, axes = list(itertools.product(laws, map(facts_of, plans))), {}
    for name, values in grid.items():
        if name in ("plan", "regime", "year", *_RESULTS):
            raise PlanError(f"cannot vary `{name}`: it is a column of the table. Name another.")
        if not (entries := fields.as_list(values)):
            raise PlanError(f"`{name}` has no list of values. Pass one such as [0.2, 0.3].")
        axes[name] = [each.tolist() if hasattr(each, "tolist") else each for each in entries]
        for pair in pairs:
            with contextlib.suppress(PlanError):
                find_variable(name, *pair)
                break
        else:
            find_variable(name, *pairs[0])
    return axes


def _tidy(value: Any) -> Any:
    """A number for `30%` or `1_000`, so that a table can be sorted and plotted; else text."""
    if isinstance(value, bool):
        return value
    text = str(value).strip()
    with contextlib.suppress(ValueError):
        number = wording.from_percent(text[:-1]) if text.endswith("%") else float(text)
        if math.isfinite(number):
            return number
    return "unlimited" if value == math.inf else text
