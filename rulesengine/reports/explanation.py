"""The report of `explain`."""

from collections.abc import Iterator, Sequence
from typing import Any

from rulesengine.evaluator.explaining.explanation import Explanation
from rulesengine.reports.report import Block, Report, Verbatim
from rulesengine.support.notices import Notice


def explanation_report(explanation: Explanation, notices: Sequence[Notice]) -> Report:
    records = list(_records(explanation, 0))
    blocks: list[Block] = [Verbatim(str(explanation))]
    if any(record["truncated"] for record in records):
        blocks.append("… marks a step with more to show: explain it by its name, or pass --depth.")
    return Report(blocks, explanation.to_dict(), records, notices)


def _records(step: Explanation, level: int) -> Iterator[dict[str, Any]]:
    fields = {k: v for k, v in vars(step).items() if k not in ("children", "vintages", "text")}
    yield {"level": level, **fields, "notes": "; ".join(step.notes)}
    for child in step.children:
        yield from _records(child, level + 1)
