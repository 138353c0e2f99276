"""Periods as people write them: `Q4 2020`, `Apr 20`, `11/2019`, `2020W07`, `M10`."""

import datetime as dt
import re

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_GAP = "[-/._,' ]*"
_YEAR, _SHORT_YEAR = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>(?:19|20)?\d\d)"
_PART = r"(?P<unit>q|h|m|c?w|wk|week|month|quarter) ?(?P<number>\d\d?)"
_NAME = r"(?P<name>[a-z]{3,9})"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?P<number>\d\d)(?P<day>\d\d)?",  # 202012 is followed by 202101
        rf"(?:fy ?)?{_YEAR}",
        rf"(?P<number>\d\d?)[-/. ]{_YEAR}",
        rf"(?:fy ?)?{_SHORT_YEAR}{_GAP}{_PART}",
        rf"{_PART}(?:[-/._,' ]+|(?=\d{{4}}$))(?:fy ?)?{_SHORT_YEAR}",
        rf"(?P<number>\d)(?P<unit>[qh]){_GAP}{_SHORT_YEAR}",
        rf"{_NAME}{_GAP}{_SHORT_YEAR}",
        rf"{_SHORT_YEAR}{_GAP}{_NAME}",
    )
]
_COUNTED = re.compile(r"(m|p|q|t|w|y|fy|wk|mob|month|period|quarter|week|year)[-_ ]?(\d{1,3})")


def first_day(label: str) -> dt.date | None:
    """Of a year, half, quarter, month or ISO week. None for anything else, such as most dates."""
    for form in _FORMS:
        match = form.fullmatch(label.strip().casefold())
        if match and (day := _start(match.groupdict())):
            return day
    return None


def ordinal(label: str) -> tuple[str, int] | None:
    """The series and the place in it, for a period with no year: `M10`, `week 3` or `Sep`."""
    label = label.strip().casefold()
    if match := _COUNTED.fullmatch(label):
        return match[1], int(match[2])
    return ("name", month) if (month := _month(label.removesuffix("."))) else None


def _month(name: str) -> int:
    """0 for a word that does not start a month's name."""
    return next((i for i, x in enumerate(_MONTHS, 1) if len(name) > 2 and x.startswith(name)), 0)


def _start(parts: dict[str, str | None]) -> dt.date | None:
    year, unit = int(parts["year"] or 0), parts.get("unit") or "m"
    if year < 100:
        year += 2000 if year < 69 else 1900  # as POSIX reads two digits
    number = _month(name) if (name := parts.get("name")) else int(parts.get("number") or 1)
    try:
        if "w" in unit:
            return dt.date.fromisocalendar(year, number, 1)
        months = {"h": 6, "q": 3, "m": 1}[unit[0]]
        return dt.date(year, (number - 1) * months + 1, int(parts.get("day") or 1))
    except ValueError:
        return None
