"""Tells months, quarters and other short periods from years, which are all that a plan can have."""

# ruff: noqa: RUF001
import re
from collections.abc import Iterable

from rulesengine.plans.tables.cells import Cell, Line, TableError

REMEDY = "A plan's periods are years: add up each year's amounts, and head them `year`."

_PERIOD = (
    r"months?|mths?|quarters?|qtrs?|weeks?|days?|half[- ]?years?|semesters?|monate?n?|quartale?n?"
    r"|wochen?|kw|tage?|halbjahre?|mois|trimestr[ei]s?|semestr[ei]s?|semaines?|jours?|m[eê]s"
    r"|meses|mes[ei]|semanas?|d[ií]as?|settiman[ae]|maand(?:en)?|kwarta(?:al|len|ły?)|weken"
    r"|månad(?:er)?|måned(?:er)?|kvartal(?:er)?|vecka|uge|uke|kuukausi|neljännes|miesiące?"
    r"|tydzień|měsíce?|mesiac|čtvrtletí|hónap|negyedév|luna|trimestru|çeyrek|hafta|bulan|tháng"
    r"|quý|месяц\w*|квартал\w*|недел[яи]|місяц\w+|μήνας|τρίμηνο|(?:ال)?شهر|חודש|רבעון"
)
_ADJECTIVE = (
    r"monthly|quarterly|weekly|daily|half[- ]?yearly|semi-?annual(?:ly)?|monatlich\w*|monats\w+"
    r"|quartals\w+|(?:viertel|halb)jährlich\w*|wöchentlich\w*|mensuel\w*|trimestriel\w*"
    r"|mensual\w*|mensa(?:l|is)|mensil[ei]|trimestral\w*|semestral\w*|maandelijks\w*|månads\w+"
    r"|månedlig\w*|miesięczn\w+|kwartaln\w+|měsíční|aylık|(?:еже|по)месячн\w+"
    r"|(?:еже|по)квартальн\w+"
)
_UNSPACED = r"(?<![0-9])(?:月份?|월|분기|週|周|เดือน)$|月[次度別]|四半期|季度|월별"
_WORD = re.compile(rf"(?<![^\W\d_])(?:{_PERIOD}|{_ADJECTIVE})(?![^\W\d_])|{_UNSPACED}")
_ABBREVIATION = re.compile(r"(?:m|mo|mon|q|qu|w|wk|ay|kk|hó)[.:# ]*")
_ABOUT_THE_TABLE = re.compile(
    rf"\b(?:in|by|per|pro|par|por|en|are|is|=) (?:an? |one )?(?:{_PERIOD}|{_ADJECTIVE})\b"
    rf"|^\W*(?:{_PERIOD}|{_ADJECTIVE})\W*$|/ ?(?:{_PERIOD})\b|\((?:{_PERIOD}|{_ADJECTIVE})\)"
    rf"|(?:{_ADJECTIVE}) (?:cash|figures|amounts|values|periods)|flows?\W+(?:{_ADJECTIVE})"
    rf"|period\w* ?[=:] ?(?:1 )?(?:{_PERIOD})"
)
_MONTH = (
    r"(?:jan|jän|ene|gen|feb|f[eé]v|mar|mär|mrz|mrt|apr|avr|abr|ma[yijg]|mei|jun|juin|giu|jul|juil"
    r"|lug|aug|ao[uû]|ago|se[pt]|o[ckut]t|nov|d[eé][cz]|dic|янв|фев|мар|апр|ма[йя]|июн|июл|авг"
    r"|сен|окт|ноя|дек)"
    r"(?:uary?|ruary?|ch|z|il|e|[iy]|ust|t|tember|ober|ember|v|r|s|vier|rier|ro|rero|zo|o|io"
    r"|[а-я]{1,5})?\.?"
)
_YEAR = r"(?:fy ?)?'?(?P<year>[0-9]{4}|[0-9]{2})"
_PART = rf"(?:{_MONTH}|(?:[qmhw]|{_PERIOD})\.? ?[0-9]{{1,3}}|[1-4]\.? ?(?:q|{_PERIOD}))"
_LABELS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:[0-9]{{1,2}}[-. ]+)?{_PART}(?:[-/ ]*{_YEAR})?",
        rf"{_YEAR}[-/ ]*{_PART}",
        r"(?P<year>[12][0-9]{3})[-/年][01]?[0-9](?:[-/][0-3]?[0-9](?: [0-9:]+)?|月)?",
        r"[0-3]?[0-9][-/.][0-3]?[0-9][-/.](?P<year>[0-9]{4}|[0-9]{2})",
        r"[01]?[0-9][-/](?P<year>[12][0-9]{3})",
    )
]


def names_short_period(text: str) -> bool:
    return bool(_WORD.search(text.lower()))


def heads_short_periods(text: str) -> bool:
    """Beside the periods' numbers, even a "Q" does."""
    return names_short_period(text) or bool(_ABBREVIATION.fullmatch(text.lower()))


def says_table_is_short(text: str) -> bool:
    """As "Cash flows by month" does. "For the quarterly meeting" need not."""
    return bool(_ABOUT_THE_TABLE.search(text.lower()))


def refuse_short_labels(lines: Iterable[Line]) -> None:
    """Refuses a row or column of months, quarters, or dates less than a year apart."""
    for line in lines:
        labels = {e.text: (e, match) for e in line.values() if (match := _label(e))}
        years = {match.groupdict().get("year") for _, match in labels.values()}
        # Period 0 may be 1 January, and period 1 the end of the same year.
        if len(labels) > len(years) + (years != {None}):
            raise too_short(next(iter(labels.values()))[0])


def too_short(cell: Cell) -> TableError:
    return cell.error(f"{cell.quoted} shows periods shorter than a year. {REMEDY}")


def _label(cell: Cell) -> re.Match[str] | None:
    if not isinstance(cell.value, str) or len(cell.value) > 30:
        return None
    text = cell.value.lower()
    return next(filter(None, (pattern.fullmatch(text) for pattern in _LABELS)), None)
