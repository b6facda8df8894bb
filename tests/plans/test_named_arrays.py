"""Scenarios come in the tables of many libraries."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rulesengine import Plan, PlanError, evaluate_many
from rulesengine.plans.columns import named_arrays

PLAN = Plan(cash_flows=[100, 200], discount_rate=0)
COLUMNS = {"rate": [0.1, 0.5], "cash_flows": [[10, 90], [100, 300]]}
RECORDS = [(0.1, [10, 90]), (0.5, [100, 300])]


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS),
        pa.table(COLUMNS),
        pa.record_batch(COLUMNS),
        pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
        pa.table(COLUMNS | {"rate": pa.array(["10%", "50%"]).dictionary_encode()}),
        np.array(RECORDS, dtype=[("rate", float), ("cash_flows", float, 2)]),
    ],
    ids=lambda table: type(table).__name__,
)
def test_any_table_holds_scenarios(table):
    assert evaluate_many(PLAN, "standard", named_arrays(table)).npv == pytest.approx([90, 200])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "there are no scenarios"),
        ([0.1, 0.2], "no scenarios in this list"),
        (pd.DataFrame([[100, 200]]), "a column is called 0"),
        (pd.DataFrame([[0.1, 0.2]], columns=["rate", "rate"]), "2 columns are called `rate`"),
        (pa.table([[0.1], [0.2]], names=["rate", "rate"]), "2 columns are called `rate`"),
        (pa.table({"rate": pa.array([0.1, None]).dictionary_encode()}), "scenario 1: `rate`"),
        (pl.LazyFrame(COLUMNS), "collect"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refused(table, message):
    with pytest.raises(PlanError, match=message):
        named_arrays(table)


def test_an_arrow_column_is_a_list_in_a_plan():
    assert Plan(cash_flows=pa.chunked_array([[1], [2]]), interest=0).cash_flows == (1, 2)
