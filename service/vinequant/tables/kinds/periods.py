"""Periods, each as the moment when it begins: 2024-Q1, 2024-H2, 2024-W05, 2024M03, Mar-24, FY2024-P03, 2012-13."""

import re
from datetime import date
from typing import Literal, get_args

from vinequant.regression.dataset import DAY
from vinequant.tables.kinds import dates

Period = Literal["season", "half_year", "quarter", "month", "week", "fiscal_period", "four_weeks"]
PERIOD_NAMES: dict[str, Period] = {name: name for name in get_args(Period)}

_YEAR = r"(?:fy ?'?|(?=\d{4}))(?P<year>[12]\d{3}|(?<=[y '])\d\d(?!\d))"
_SHORT_YEAR = r"(?:fy ?)?'?(?P<year>[12]\d{3}|\d\d)"
_GAP = r"[-/ _.:]?"
_FISCAL = [
    rf"{_YEAR}{_GAP}(?:p|per|period|fp) ?(?P<part>\d\d?)",
    rf"(?:p|per|period|fp) ?(?P<part>\d\d?)(?:[-/ _.:]|(?=fy)){_SHORT_YEAR}",
]
_LAYOUTS: dict[Period, list[str]] = {
    "quarter": [
        rf"{_YEAR}{_GAP}(?:q|qtr ?)(?P<part>[1-4])",
        rf"(?:q|qtr ?|quarter )(?P<part>[1-4])(?:{_GAP}(?=\d{{4}}|fy|')|[-/ ]){_SHORT_YEAR}",
        rf"(?P<part>[1-4])q{_GAP}{_SHORT_YEAR}",
    ],
    "half_year": [rf"{_YEAR}{_GAP}[hs](?P<part>[12])", rf"h(?P<part>[12])[-/ ]{_YEAR}"],
    "week": [
        rf"{_YEAR}{_GAP}(?:w|wk|kw|cw|week) ?(?P<part>\d\d?)(?:-(?P<day>[1-7]))?",
        rf"(?:w|wk|kw|cw|week) ?(?P<part>\d\d?)(?:[-/ ]|, ){_YEAR}",
    ],
    "month": [
        rf"{_YEAR}(?:[-/ ]?m|[-/])(?P<part>\d\d?)",
        rf"{_YEAR}[-/ ]?(?P<part>[a-z]{{3,9}})",
        rf"(?P<part>\d\d?)/{_YEAR}",
        rf"(?P<part>[a-z]{{3,9}})\.?[-/ ]?{_SHORT_YEAR}",
    ],
    "fiscal_period": _FISCAL,
    "four_weeks": _FISCAL,
    "season": [rf"{_YEAR} ?[-/\u2013] ?(?P<part>\d\d|\d{{4}})"],
}
_PATTERNS = {period: [re.compile(layout, re.A) for layout in layouts] for period, layouts in _LAYOUTS.items()}
_MONTHS_IN = {"half_year": 6, "quarter": 3, "month": 1, "fiscal_period": 1}
# pandas writes a week as its first and last day.
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d", re.A)


def start_of(cell: str, period: Period) -> float | None:
    text = cell.lower()
    if period == "week" and (span := _SPAN.fullmatch(text)):
        return next((reading.seconds for reading in dates.readings(span[1])), None)
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS[period])), None)
    if match is None:
        return None
    year, part = dates.full_year(match["year"]), match["part"]
    if not (part.isdecimal() or part in dates.MONTHS):
        return None
    start = beginning(period, year, dates.MONTHS.get(part) or int(part))
    return None if start is None else start + (int(match.groupdict().get("day") or 1) - 1) * DAY


def beginning(period: Period, year: int, part: int) -> float | None:
    """A fiscal year counts as the calendar's. Calendars other than ISO's have a week 0, or a week 53 in any year."""
    try:
        if period == "week":
            first, days = date.fromisocalendar(year, 1, 1), 7 * (part - 1) if part <= 53 else None
        elif period == "four_weeks":
            first, days = date(year, 1, 1), 28 * (part - 1) if 1 <= part <= 13 else None
        elif period == "season":
            first, days = date(year, 1, 1), 0 if part in (year + 1, (year + 1) % 100) else None
        else:
            first, days = date(year, (part - 1) * _MONTHS_IN[period] + 1, 1), 0
    except ValueError:
        return None
    return None if days is None else ((first - dates.EPOCH.date()).days + days) * DAY


def parts_of(period: Period, day: date) -> tuple[int, int]:
    """The year and the part of it that hold a day."""
    if period == "week":
        return day.isocalendar()[:2]
    if period in _MONTHS_IN:
        return day.year, (day.month - 1) // _MONTHS_IN[period] + 1
    return day.year, min((day.timetuple().tm_yday - 1) // 28, 12) + 1 if period == "four_weeks" else day.year + 1


def period_of(cells: list[str]) -> Period | None:
    """The kind that most of these distinct cells are. 2011-12 is a season if the others are."""
    counts = {period: sum(start_of(cell, period) is not None for cell in cells) for period in _LAYOUTS}
    best = max(counts, key=lambda period: (counts[period], period == "season"))
    return best if counts[best] > len(cells) / 2 and not (best == "month" and _are_days(cells)) else None


def _are_days(cells: list[str]) -> bool:
    """Mar-24 is a day without its year if the column's numbers look like days of the month."""
    numbers = {int(match[1]) for cell in cells if (match := re.fullmatch(r"[A-Za-z.]+[-/ ]?(\d\d?)", cell, re.A))}
    if not numbers or not numbers <= set(range(1, 32)):
        return False
    # A run of years has no holes, and several months in each.
    return len(numbers) > 27 or max(numbers) - min(numbers) >= len(numbers) or len(cells) < 2 * len(numbers)
