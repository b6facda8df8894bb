"""Reads scenarios from whatever holds named columns, without importing its library."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from rulesengine.support.errors import PlanError, located

_REMEDY = 'Pass a mapping such as {"cash_flows": array}, or a table of pandas, polars or pyarrow.'


def named_arrays(scenarios: Any) -> Mapping[str, Any]:
    """The columns of a mapping, data frame, Arrow table or record array, each fit for NumPy."""
    names = _names(scenarios)
    if not names:
        raise PlanError(f"there are no scenarios. {_REMEDY}")
    for name, count in Counter(names).items():
        if not isinstance(name, str):
            raise PlanError(
                f"scenarios: a column is called {name!r}. Call it what it varies, such as `rate`, "
                'or pass a table of periods as {"cash_flows": table}.'
            )
        if count > 1:
            raise PlanError(f"scenarios: {count} columns are called `{name}`. Keep one of them.")
    return {name: _column(name, scenarios[name]) for name in names}


def _names(scenarios: Any) -> list[Any]:
    if isinstance(scenarios, Mapping):
        return list(scenarios)
    if hasattr(type(scenarios), "collect") and not hasattr(scenarios, "__len__"):
        raise PlanError("scenarios: this frame is lazy. Pass `frame.collect()`.")
    if hasattr(type(scenarios), "column_names"):  # Arrow's `columns` are the values
        return list(scenarios.column_names)
    if hasattr(scenarios, "columns") and hasattr(scenarios, "__getitem__"):
        return list(scenarios.columns)
    if isinstance(scenarios, np.ndarray) and scenarios.dtype.names:
        return list(scenarios.dtype.names)
    raise PlanError(f"there are no scenarios in this {type(scenarios).__name__}. {_REMEDY}")


def _column(name: str, values: Any) -> Any:
    if not hasattr(type(values), "to_pylist"):
        return values
    # On its way to NumPy, a gap in one of Arrow's encoded columns can turn into another entry.
    if getattr(values, "null_count", 0):
        error = PlanError(f"`{name}`: the value is missing. Fill it in.")
        raise located(error, scenario=values.to_pylist().index(None))
    return np.asarray(values)
