"""Recognises numbers as statutes and spreadsheets write them, and says how the language does."""

import re
from decimal import Decimal

_MAGNITUDES = {
    **dict.fromkeys(("k", "thousand"), 3),
    **dict.fromkeys(("m", "mn", "mm", "mio", "million"), 6),
    **dict.fromkeys(("b", "bn", "billion"), 9),
}
_START = r"(?<![\w.])"
_GROUPED = re.compile(rf"{_START}[0-9]{{1,3}}([.,' \u2019])[0-9]{{3}}(?:\1[0-9]{{3}})*(?![0-9%])")
_DECIMAL_COMMA = re.compile(rf"{_START}[0-9][0-9_]*,[0-9]+(?![0-9.]) ?%?")
_WITH_UNIT = re.compile(rf"{_START}([0-9][0-9_]*(?:\.[0-9]+)?) ?([A-Za-z]+)([0-9]{{0,2}})\b")
_CURRENCY = re.compile(r"[$€£¥]")
_COMMA_AND_PERCENT = re.compile(r",[0-9]+ ?%")
_POINT_AND_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]00")
_REACH = 40


def remedy_at(text: str, offset: int) -> str | None:
    """How to write the number in which a syntax error stands, if it stands in one."""

    def around(pattern: re.Pattern[str]) -> re.Match[str] | None:
        nearby = pattern.finditer(text, max(0, offset - _REACH), offset + _REACH)
        return next((each for each in nearby if each.start() <= offset < each.end()), None)

    if match := around(_GROUPED):
        grouped = match[0].replace(match[1], "_")
        return f"Group digits as in {grouped}, and write decimals with a point."
    if match := around(_DECIMAL_COMMA):
        return f"Write decimals with a point: {match[0].replace(',', '.').strip()}."
    if around(_CURRENCY):
        return "Write the amount alone. A line such as `currency EUR` names the unit."
    if (match := around(_WITH_UNIT)) and match.start(2) <= offset:
        return _without_unit(*match.groups())
    return None


def ambiguity(text: str, start: int, end: int) -> tuple[str, str] | None:
    """A message and a remedy, if a well-formed number may have been meant as another."""
    written = text[start:end]
    if written.isdigit() and (decimals := _COMMA_AND_PERCENT.match(text, end)):
        both = written + decimals[0]
        remedy = f"Did you mean {both.replace(',', '.')}? Else put a space after the comma."
        return f"{both} is read as two numbers", remedy
    if _POINT_AND_THOUSANDS.fullmatch(written):
        short = f"{float(written):g}"
        return f"{written} is read as {short}", f"Write {written.replace('.', '_')} or {short}."
    return None


def _without_unit(digits: str, unit: str, exponent: str) -> str | None:
    power = int(exponent) if exponent and unit in "eE" else _MAGNITUDES.get(unit.lower())
    if power is not None:
        return f"Write it out: {f'{Decimal(digits).scaleb(power):,f}'.replace(',', '_')}."
    if unit.lower() in ("percent", "pct", "pc", "per"):
        return f"Write {digits}%."
    if unit.lower() in ("year", "years", "yrs", "y"):
        return f"Write {digits} alone. The unit is the type, as in `param term: years = {digits}`."
    if unit.lower() in ("month", "months"):
        return f"Periods are years. Write {digits}/12."
    if len(unit) == 3 and unit.isupper():
        return f"Write {digits} alone. The line `currency {unit}` names the unit."
    return None
