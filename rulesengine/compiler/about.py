"""Gathers what a regime's files say about it: title, currency and coverage."""

from collections.abc import Sequence

from rulesengine.compiler.model import About, Calendar
from rulesengine.compiler.symbols import Symbols
from rulesengine.language import syntax
from rulesengine.language.source import Faults, Span
from rulesengine.support import wording

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def gather_about(
    files: Sequence[syntax.File], symbols: Symbols, base: str, faults: Faults
) -> About:
    """A later file's word replaces an earlier one's; omissions add up."""
    currency, calendar, years = None, Calendar(), None
    covered_options = {}
    for file in files:
        _refuse_misplaced_header(file, base, faults)
        for name in file.statements("currency"):
            currency = name.text
        for name in file.statements("tax year"):
            if name.text.lower() in _MONTHS:
                calendar = Calendar(_MONTHS.index(name.text.lower()) + 1)
            else:
                remedy = wording.suggestion(name.text, _MONTHS)
                faults.add(name.span, f"`{name.text}` is not a month", remedy)
        for each in file.declarations:
            if isinstance(each, syntax.CoveredOptions):
                covered_options[each.name.text] = tuple(option.text for option in each.options)
            elif isinstance(each, syntax.CoveredYears):
                years = (each.first, each.last)
                if each.first > each.last:
                    faults.add(each.span, "this covers no year", "Write the earlier year first.")
    header = files[-1].header
    return About(
        title=header.title if header else "",
        is_library=header.is_library if header else True,
        currency=currency,
        calendar=calendar,
        years=years,
        covered_options=covered_options,
        omissions=tuple(
            dict.fromkeys(e.message.text for e, _ in symbols.checks if e.verb == "omits")
        ),
    )


def _refuse_misplaced_header(file: syntax.File, base: str, faults: Faults) -> None:
    headers = [each for each in file.declarations if isinstance(each, syntax.Header)]
    if not headers:
        remedy = f'Start it with a line such as: regime "Freedonia" extends {base}'
        faults.add(Span(file.source, 0, 0), "the file does not say what it is", remedy)
    for header in headers[1:]:
        faults.add(header.span, "a file has one header", "Move this regime to a file of its own.")
