"""Evaluates one plan under one regime."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rulesengine.compiler import types
from rulesengine.evaluator.regime import Regime, law_of
from rulesengine.evaluator.tabular import Tabular
from rulesengine.linker.binding import Binding, bind
from rulesengine.linker.law import Law
from rulesengine.linker.linking import link
from rulesengine.linker.program import Program
from rulesengine.plans.facts import facts_of
from rulesengine.plans.plan import Plan
from rulesengine.runtime.paths import taken_terms
from rulesengine.runtime.single import Run, run_one
from rulesengine.support import wording
from rulesengine.support.arrays import Array
from rulesengine.support.errors import EvaluationError, PlanError, located
from rulesengine.support.irr import rates_of_return

if TYPE_CHECKING:
    from rulesengine.evaluator.explaining.explanation import Explanation

TOTALS = ("npv", "future_value", "pre_tax_npv", "owner_npv")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Tabular):
    """A plan's financial plan and value under one regime."""

    regime: str
    npv: float
    """To the entity, at its own discount rate after tax."""
    owner_npv: float | None
    """To the shareholder, if the plan has an `[owner]`."""
    pre_tax_npv: float | None
    """With the financing, at the market rate; None without `interest`."""
    future_value: float
    """Wealth at the horizon from the periods after 0."""
    rows: Mapping[str, Array]
    """Each row over the periods 0..n."""
    elections: Mapping[str, str]
    """The choices that were applied, as a plan would write them."""
    warnings: tuple[str, ...]
    _plan: Plan = field(repr=False)
    _law: Law = field(repr=False)

    @functools.cached_property
    def irr(self) -> tuple[float, ...]:
        """Every root above -100% of the net cash flow, ascending."""
        return rates_of_return(self.rows["net_cash_flow"])

    def explain(self, row: str, period: int, *, depth: int | None = None) -> "Explanation":
        """How a row or rule got its value in a period. By default the tree fits a screen."""
        from rulesengine.evaluator.explaining.explanation import explain

        return explain(self._plan, self._law, row, period, depth)

    def to_dict(self) -> dict[str, Any]:
        """What `rulesengine run --format json` prints."""
        return {
            "regime": self.regime,
            "plan": self._plan.name,
            "currency": self._law.model.about.currency,
            **{name: getattr(self, name) for name in TOTALS},
            "irr": list(self.irr),
            "elections": dict(self.elections),
            "warnings": list(self.warnings),
            "rows": {name: values.tolist() for name, values in self.rows.items()},
        }

    def _columns(self) -> dict[str, Any]:
        return {"period": range(len(self.rows["tax"])), **self.rows}

    def __repr__(self) -> str:
        return f"<Result under {self.regime}: NPV {wording.money(self.npv)}>"


def evaluate(plan: Plan, regime: Regime | str) -> Result:
    """Runs the plan under the regime, which may be given by name."""
    law = law_of(regime)
    binding = bind(law, facts_of(checked_plan(plan)))
    totals = totals_of(binding)
    program = link_rules(law, binding, (*(row.rule for row in law.model.rows), *totals))
    with naming(law):
        run = run_one(program, binding.inputs)
    shown = slice(binding.shape.horizon + 1)
    rows = {row.name: run.series(program.outputs[row.rule].node)[shown] for row in law.model.rows}
    for values in rows.values():
        values.flags.writeable = False
    finals = {name: float(run.series(program.outputs[name].node)[-1]) for name in totals}
    warnings = [*binding.warnings, *run.messages(e for e in program.checks if not e.refuses)]
    warnings += [*idle_overrides(law, program), *unverified_values(program, run)]
    if rows["cash_balance"][:-1].any():
        warnings.append("Surplus cash is reinvested, so the IRR is a Baldwin rate of return.")
    return Result(
        regime=law.name,
        npv=finals["npv"],
        owner_npv=finals.get("owner_npv"),
        pre_tax_npv=finals.get("pre_tax_npv"),
        future_value=finals["future_value"],
        rows=rows,
        elections=dict(_applied_elections(run, binding.shape.horizon)),
        warnings=tuple(dict.fromkeys(warnings)),
        _plan=plan,
        _law=law,
    )


def size_of(result: Result) -> float:
    """The largest amount in a financial plan. Ranges and rounding errors are measured by it."""
    model = result._law.model
    amounts = (row.name for row in model.rows if model.definitions[row.rule].type == types.MONEY)
    return max(float(np.abs(result.rows[name]).max()) for name in amounts) or 1.0


def discount_factors(result: Result) -> Array:
    """What one unit in each of the periods 0..n is worth in period 0."""
    return np.cumprod([1, *(1 / (1 + result.rows["discount_rate"][1:]))])


def checked_plan(plan: Plan) -> Plan:
    if not isinstance(plan, Plan):
        raise PlanError(
            f"a {type(plan).__name__} is not a plan. Pass `load_plan(path)` or `Plan(**keys)`."
        )
    return plan


def npvs_of(plan: Plan) -> tuple[str, ...]:
    """The entity's, and the owner's if the plan has one."""
    return ("npv", "owner_npv") if plan.owner else ("npv",)


def totals_of(binding: Binding) -> tuple[str, ...]:
    """Those of `TOTALS` that this plan has."""
    given = dict(binding.shape.subjects[0].values)
    needs = {"pre_tax_npv": "interest", "owner_npv": "owner.funding"}
    return tuple(name for name in TOTALS if needs.get(name, "horizon") in given)


def link_rules(law: Law, binding: Binding, rules: tuple[str, ...]) -> Program:
    with naming(law):
        return link(law, binding.shape, tuple((name, 0) for name in rules))


@contextlib.contextmanager
def naming(law: Law) -> Iterator[None]:
    """Says which regime refused, as a command may run several."""
    try:
        yield
    except EvaluationError as error:
        raise located(error, regime=law.name) from None


def idle_overrides(law: Law, program: Program) -> Iterator[str]:
    for name in (*law.values, *law.schedules):
        if name not in program.reached and name != "first_year":
            yield idle_override(name)


def idle_override(name: str) -> str:
    return f"Setting `{name}` has no effect: no result of this plan depends on it."


def without_idle_overrides(warnings: Iterable[str]) -> tuple[str, ...]:
    """For a caller that runs several plans, of which another may read the override."""
    return tuple(each for each in warnings if not each.startswith("Setting `"))


def unverified_values(program: Program, run: Run | None = None) -> Iterator[str]:
    """Those that the program can read, or that a run of it did read."""
    taken = set(map(id, taken_terms(run))) if run and program.unverified else None
    values = dict.fromkeys(
        f"`{name}`" + (f" ({provision.citation})" if provision.citation else "")
        for name, provision in program.unverified
        if taken is None or id(provision) in taken
    )
    if values:
        yield f"This result rests on values that are not verified: {wording.series(values)}."


def _applied_elections(run: Run, horizon: int) -> Iterator[tuple[str, str]]:
    for name, step in run.program.elections.items():
        choices = [step.definition.type.written(e) for e in run.series(step.node)[1 : horizon + 1]]
        yield name, choices[0] if len(set(choices)) == 1 else f"[{', '.join(choices)}]"
