"""Dates and times as people write them, as seconds since 1970. A time without a zone is taken as UTC."""

import calendar
import math
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import polars as pl

from service.tables.formats import DateOrder

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FIRST, LAST = ((datetime(year, 1, 2, tzinfo=UTC) - EPOCH).total_seconds() for year in (1, 9999))
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
MONTHS = {
    name.lower(): month for names in (calendar.month_name, calendar.month_abbr) for month, name in enumerate(names)
}
MONTHS["sept"] = 9
ISO_LAYOUTS = ("%Y-%m-%d", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.fZ")

_CLOCK = r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?"
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATE = re.compile(rf"{_WEEKDAY}{_PART}([-/.]|[.,]? ){_PART}(?:(?:[-/.]|[.,]? ){_PART})?(?:(?:t|,? +){_CLOCK})?", re.A)
_TIME = re.compile(_CLOCK, re.A)


class Reading(NamedTuple):
    """`order` is None where the cell leaves no choice."""

    seconds: float
    order: DateOrder | None


def readings(cell: str) -> list[Reading]:
    """Every date or time that a cell can mean."""
    text = cell.lower()
    if len(text) > 60:
        return []
    if (time := _TIME.fullmatch(text)) and (":" in text or re.fullmatch(r"\d\d\.\d\d\.\d\d", text)):
        clock = _seconds_of_day(*time.groups())
        if clock is not None:
            return [Reading(clock, None)]
    if not (match := _DATE.fullmatch(text)):
        return []
    first, separator, second, third, *rest = match.groups()
    clock = _seconds_of_day(*rest) if rest[0] else 0.0
    if clock is None:
        return []
    days = ((_midnight(*parts), order) for parts, order in _arrangements(first, second, third, separator))
    return [Reading(day + clock, order) for day, order in days if day is not None]


def _arrangements(a: str, b: str, c: str | None, separator: str) -> list[tuple[tuple[str, str, str], DateOrder | None]]:
    """The ways to take the parts as year, month and day."""
    if c is None:
        if a.isalpha():
            return [((b, a, "1"), None)] if len(b) == 4 else []
        is_month = separator in "-/" and {len(a), len(b)} == {2, 4}
        return [((a, b, "1") if len(a) == 4 else (b, a, "1"), None)] if is_month else []
    if a.isalpha():
        return [((c, a, b), None)]
    if len(a) == 4:
        return [((a, b, c), None)]
    if b.isalpha():
        return [((c, b, a), None)]
    if " " in separator and "." not in separator:
        return []
    ways: list[tuple[tuple[str, str, str], DateOrder | None]] = [((c, b, a), "dmy"), ((c, a, b), "mdy")]
    return [*ways, ((a, b, c), "ymd")] if len(c) == 2 else ways


def _midnight(year: str, month: str, day: str) -> float | None:
    try:
        full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
        date = datetime(full_year, MONTHS.get(month) or int(month), int(day), tzinfo=UTC)
    except ValueError:
        return None
    seconds = (date - EPOCH).total_seconds()
    return seconds if len(year) in (2, 4) and FIRST < seconds < LAST else None


def _seconds_of_day(*parts: str | None) -> float | None:
    hour, minute, second, zone_hours, zone_minutes = (float(parts[at] or 0) for at in (0, 1, 2, 5, 6))
    half, sign = parts[3:5]
    if hour > (12 if half else 24) or minute > 59 or second >= 61 or zone_hours > 14:
        return None
    if half:
        hour = hour % 12 + 12 * (half == "pm")
    return hour * 3600 + minute * 60 + second - (-1 if sign == "-" else 1) * (zone_hours * 3600 + zone_minutes * 60)


def parse_iso(cells: pl.Series) -> pl.Series | None:
    """The quick way, for a column that is in one ISO 8601 layout throughout."""
    if cells.str.contains(r"^[1-8][0-9]{3}-").all():
        for layout in ISO_LAYOUTS:
            if cells.drop_nulls().head(1).str.to_datetime(layout, strict=False).null_count() == 0:
                times = cells.str.to_datetime(layout, time_unit="us", strict=False)
                return seconds_of(times) if times.null_count() == cells.null_count() else None
    return None


def seconds_of(times: pl.Series) -> pl.Series:
    if times.dtype == pl.Time:
        return times.cast(pl.Int64) / 1e9
    return times.dt.epoch("ms") / 1e3


def of_number(number: float) -> float:
    """A year, a date written as 20240131, or Unix time in seconds or, as pandas writes it, milliseconds."""
    if number.is_integer() and len(digits := str(int(number))) in (4, 8) and number > 0:
        day = _midnight(digits[:4], digits[4:6] or "1", digits[6:] or "1")
        return math.nan if day is None else day
    seconds = number / 1000 if abs(number) >= 1e11 else number
    return seconds if abs(number) >= 1e8 and FIRST < seconds < LAST else math.nan


def iso_text(seconds: float) -> str:
    return (EPOCH + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00").removesuffix("T00:00:00")
