"""The errors that a user can cause. Each message names the place and the remedy."""

import copy
from typing import TypeVar

_Error = TypeVar("_Error", bound="RulesEngineError")


class RulesEngineError(Exception):
    """The root of every error that rulesengine raises on purpose.

    `reason` says what is wrong and what to do. `regime`, `scenario` and `period` say where, if that
    is known, and `subjects` are the items of the plan that were refused.
    """

    regime: str | None = None
    scenario: int | None = None
    period: int | None = None
    subjects: tuple[str, ...] = ()

    @property
    def reason(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        regime = "" if self.regime is None else f"under {self.regime}"
        counts = {"scenario": self.scenario, "period": self.period}
        place = ", ".join(f"{noun} {at}" for noun, at in counts.items() if at is not None)
        return ": ".join(filter(None, (regime, place, self.reason)))


class RegimeError(RulesEngineError):
    """A regime cannot be found or compiled, or an override does not fit it."""


class PlanError(RulesEngineError):
    """A plan, or the scenarios that vary it, cannot be read or make no sense."""


class EvaluationError(RulesEngineError):
    """A regime refuses a plan, or one of its rules has no value for it."""


class ScenarioError(EvaluationError):
    """One scenario of a batch is refused, or has no value."""

    scenario: int


def located(error: _Error, **place: object) -> _Error:
    """A copy of the error with more of its fields filled in."""
    placed = copy.copy(error)
    vars(placed).update(place)
    return placed
