"""Writes a report's records as Parquet."""

import importlib.util
import io
from collections.abc import Collection
from typing import Any

from rulesengine.reports.formats import encodable
from rulesengine.reports.report import Report
from rulesengine.support.errors import RulesEngineError


def require_parquet() -> None:
    if importlib.util.find_spec("pyarrow") is None:
        raise RulesEngineError('writing Parquet needs pyarrow. Run `pip install ".[parquet]"`.')


def as_parquet(report: Report, *, text_columns: Collection[str] = ()) -> bytes:
    """A column is text if it is named so or mixes kinds; an empty one holds numbers."""
    require_parquet()
    import pyarrow
    import pyarrow.parquet

    columns: dict[str, Any] = {}
    for name in dict.fromkeys(key for record in report.records for key in record):
        values = [record.get(name) for record in report.records]
        kinds = {type(each) for each in values if each is not None}
        if name in text_columns or str in kinds or len(kinds) > 1:
            texts = [None if each is None else encodable(str(each)) for each in values]
            column = pyarrow.array(texts, pyarrow.string())
        else:
            column = pyarrow.array(values, None if kinds else pyarrow.float64())
        columns[encodable(name)] = column
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), content)
    return content.getvalue()
