"""Picks a report's format, and writes it to a file."""

from pathlib import Path

from rulesengine.reports import formats
from rulesengine.reports.report import Report
from rulesengine.support import wording
from rulesengine.support.errors import RulesEngineError
from rulesengine.support.writing import is_stream, write_atomically

PAGE_WIDTH = 160  # of a table that goes to no terminal

_FORMAT_OF_SUFFIX = {
    ".txt": "table",
    ".json": "json",
    ".csv": "csv",
    ".md": "markdown",
    ".html": "html",
    ".xlsx": "xlsx",
}


def as_format(report: Report, name: str, width: int = PAGE_WIDTH) -> str:
    match name:
        case "json":
            return formats.as_json(report)
        case "csv":
            return formats.as_csv(report)
        case "markdown":
            return formats.as_markdown(report)
        case "html":
            from rulesengine.reports.html.page import as_html

            return as_html(report)
    return formats.as_text(report, width)


def save(report: Report, path: Path, format_name: str | None = None) -> None:
    name = chosen_format(format_name, path)
    if name == "xlsx":
        from rulesengine.reports.xlsx.workbook import as_workbook

        write_atomically(path, as_workbook(report))
    else:
        write_atomically(path, as_format(report, name))


def chosen_format(format_name: str | None, path: Path) -> str:
    default = "table" if is_stream(path) else None
    by_suffix = _FORMAT_OF_SUFFIX.get(path.suffix.lower())
    if format_name and by_suffix not in (None, "table", format_name):
        raise RulesEngineError(f"{path}: its suffix means {by_suffix}. Leave out --format.")
    if chosen := format_name or by_suffix or default:
        return chosen
    suffixes = wording.series(_FORMAT_OF_SUFFIX, "or")
    raise RulesEngineError(f"{path}: its suffix names no format. End it in {suffixes}.")
