"""Lets a result become a pandas data frame, and show as a table in a notebook."""

import html
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from rulesengine.support import wording
from rulesengine.support.errors import RulesEngineError

_MOST_ROWS_SHOWN = 60


class Tabular:
    def _columns(self) -> Mapping[str, Any]:
        """The result's main table: equally long sequences, by heading."""
        raise NotImplementedError

    def to_frame(self) -> Any:
        """The main table as a pandas `DataFrame`."""
        try:
            import pandas
        except ImportError:
            raise RulesEngineError("`to_frame` needs pandas. Run `pip install pandas`.") from None
        return pandas.DataFrame(self._columns())

    def _repr_html_(self) -> str:
        columns = self._columns()
        rows = list(itertools.islice(zip(*columns.values(), strict=True), _MOST_ROWS_SHOWN + 1))
        rows[_MOST_ROWS_SHOWN:] = [("…",) * len(columns)] * len(rows[_MOST_ROWS_SHOWN:])
        lines = [_line("th", [*columns]), *(_line("td", row) for row in rows)]
        notes = "".join(f"<p>{html.escape(e.text)}</p>" for e in getattr(self, "notices", ()))
        caption = html.escape(repr(self).strip("<>").partition("(")[0])
        return f"<table><caption>{caption}</caption>{''.join(lines)}</table>{notes}"


def columns_of(records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _line(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(_text(each))}</{tag}>' for each in cells)}</tr>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return wording.number(value, 2 if abs(value) >= 10 else 4)
    return "" if value is None else str(value)
