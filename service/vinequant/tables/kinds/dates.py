"""Dates and times as people write them, as seconds since 1970."""

import calendar
import math
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.formats import DateOrder

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FIRST, LAST = ((datetime(year, 1, 2, tzinfo=UTC) - EPOCH).total_seconds() for year in (1, 9999))
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
MONTHS = {
    name.lower(): month for names in (calendar.month_name, calendar.month_abbr) for month, name in enumerate(names)
}
MONTHS["sept"] = 9
# Years of two digits are this one or later, unless their column shows otherwise.
FIRST_YEAR = 1969
TICKS = {"ms": 1e3, "us": 1e6, "ns": 1e9}
ISO_LAYOUTS = ("%Y-%m-%d", *(f"%Y-%m-%d{gap}%H:%M{seconds}" for gap in "T " for seconds in (":%S%.f", "")))
# Hours from UTC.
ZONE_NAMES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "ist": 5.5,
}

_ZONE = rf"(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|(?:utc|gmt)[+-]\d|{'|'.join(ZONE_NAMES)}"
_CLOCK = rf"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))? ?([ap]m)? ?({_ZONE})?"
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATE = re.compile(rf"{_WEEKDAY}{_PART}([-/.]|[.,]? ){_PART}(?:(?:[-/.]|[.,]? ){_PART})?(?:(?:t|,? +){_CLOCK})?", re.A)
_TIME = re.compile(_CLOCK, re.A)
_EAST_ASIAN = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월](?: ?(\d\d?)[日일])?", re.A)
# ISO 8601 without separators, SAS's and Stata's 05jan2024, and C's ctime, each with its usual spelling.
_RARER = [
    (re.compile(r"(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)(.*)"), r"\1-\2-\3t\4:\5:\6\7"),
    (re.compile(r"(\d\d)([a-z]{3})(\d{4})(?:[ :](.+))?"), r"\1-\2-\3 \4"),
    (re.compile(r"[a-z]{3} ([a-z]{3}) +(\d\d?) (\d\d:.+) (\d{4})"), r"\2-\1-\4 \3"),
]
_ISO_ZONE = r"(Z|[+-](?:0[0-9]|1[0-4]):[0-5][0-9])"
_ISO = re.compile(rf"([1-8]\d{{3}}-\d\d-\d\d)(?:([T ][012]\d:\d\d(?::\d\d(?:\.\d{{3}})?)?){_ISO_ZONE}?)?", re.A)
_NAIVE_EPOCH = EPOCH.replace(tzinfo=None)


class Timestamp(NamedTuple):
    """`wall` is the time as written. `order` is None where the cell leaves no choice, and `offset` without a zone."""

    wall: float
    order: DateOrder | None
    offset: float | None = None
    in_utc: bool = False
    short_year: int | None = None

    @property
    def seconds(self) -> float:
        """In UTC, which a time without a zone is taken to be in."""
        return self.wall - (self.offset or 0)


def readings(cell: str, first_year: int = FIRST_YEAR) -> list[Timestamp]:
    """Every date that a cell can mean, or else its time of day."""
    return days(cell, first_year) or times_of_day(cell)


def days(cell: str, first_year: int = FIRST_YEAR) -> list[Timestamp]:
    """Every date that a cell can mean, with its time if it has one."""
    text = cell.lower()
    if len(text) > 60:
        return []
    if not text.isascii():
        text = _EAST_ASIAN.sub(lambda date: f"{date[1]}-{date[2]}-{date[3] or 1}", text).replace("\u202f", " ")
    if not (match := _DATE.fullmatch(text) or _DATE.fullmatch(_respelt(text).rstrip())):
        return []
    first, separator, second, third, *rest = match.groups()
    if (clock := _clock(*rest) if rest[0] else Timestamp(0.0, None)) is None:
        return []
    found = []
    for (year, month, day), order in _arrangements(first, second, third, separator):
        if (start := midnight(year, month, day, first_year)) is not None:
            short_year = full_year(year, first_year) if len(year) == 2 else None
            found.append(Timestamp(to_milliseconds(start + clock.wall), order, clock.offset, clock.in_utc, short_year))
    return found


def _respelt(text: str) -> str:
    return next((match.expand(usual) for layout, usual in _RARER if (match := layout.fullmatch(text))), "")


def in_order(ways: list[Timestamp], order: DateOrder | None) -> Timestamp | None:
    return next((way for way in ways if way.order in (None, order)), None)


def to_milliseconds(seconds: float) -> float:
    """The same double for a time, whichever way it was read."""
    return math.floor(seconds * 1e3 + 1e-3) / 1e3


def times_of_day(cell: str) -> list[Timestamp]:
    time = _TIME.fullmatch(cell.lower().replace("\u202f", " ")) if len(cell) <= 60 else None
    clock = _clock(*time.groups()) if time and (":" in cell or re.fullmatch(r"\d\d\.\d\d\.\d\d", cell)) else None
    return [clock._replace(wall=to_milliseconds(clock.wall))] if clock else []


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


def full_year(year: str, first_year: int = FIRST_YEAR) -> int:
    return int(year) if len(year) > 2 else first_year + (int(year) - first_year) % 100


def midnight(year: str, month: str, day: str, first_year: int = FIRST_YEAR) -> float | None:
    try:
        date = datetime(full_year(year, first_year), MONTHS.get(month) or int(month), int(day), tzinfo=UTC)
    except ValueError:
        return None
    seconds = (date - EPOCH).total_seconds()
    return seconds if len(year) in (2, 4) and FIRST < seconds < LAST else None


def _clock(*parts: str | None) -> Timestamp | None:
    hour, minute, second = (float(part or 0) for part in parts[:3])
    half, zone = parts[3:]
    offset = offset_of(zone) if zone else None
    if hour > (12 if half else 24) or minute > 59 or second >= 61 or abs(offset or 0) >= 15 * 3600:
        return None
    if half:
        hour = hour % 12 + 12 * (half == "pm")
    return Timestamp(hour * 3600 + minute * 60 + second, None, offset, zone in ("z", "utc"))


@lru_cache(maxsize=256)
def offset_of(zone: str) -> float:
    """Seconds ahead of UTC."""
    if (hours := ZONE_NAMES.get(zone.lower())) is not None:
        return hours * 3600.0
    digits = re.sub(r"\D", "", zone)
    return (-1 if "-" in zone else 1) * (int(digits[:2]) * 3600.0 + int(digits[2:] or 0) * 60)


def iso_time(cell: str) -> tuple[float, float, bool] | None:
    """The quick way for one cell in ISO 8601: the time as written, its offset or NaN, and whether it is in UTC."""
    if not (match := _ISO.fullmatch(cell)):
        return None
    day, clock, zone = match.groups("")
    try:
        wall = (datetime.fromisoformat(day + clock) - _NAIVE_EPOCH).total_seconds()
    except ValueError:
        return None
    return wall, offset_of(zone) if zone else math.nan, zone == "Z"


def parse_iso(cells: pl.Series) -> tuple[pl.Series, pl.Series] | None:
    """The quick way for a column in one ISO 8601 layout throughout: the times as written, and their zones."""
    if not cells.str.contains(r"^[1-8][0-9]{3}-").all():
        return None
    zones = cells.clear(len(cells))
    if cells.drop_nulls().head(1).str.contains(f":[0-9.]+{_ISO_ZONE}$").any():
        zones, cells = cells.str.extract(f"{_ISO_ZONE}$"), cells.str.replace(f"{_ISO_ZONE}$", "")
    for layout in ISO_LAYOUTS:
        if cells.drop_nulls().head(1).str.to_datetime(layout, strict=False).null_count() == 0:
            times = cells.str.to_datetime(layout, time_unit="us", strict=False)
            return (seconds_of(times), zones) if times.null_count() == cells.null_count() else None
    return None


def seconds_of(times: pl.Series) -> pl.Series:
    ticks, per_second = (times.cast(pl.Int64), 1e9) if times.dtype == pl.Time else (times.dt.epoch("ms"), 1e3)
    # polars would multiply by the reciprocal, which rounds differently.
    return pl.Series(ticks.cast(pl.Float64).to_numpy() / per_second, nan_to_null=True)


def iso_text(seconds: float) -> str:
    return (EPOCH + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00").removesuffix("T00:00:00")


def iso_texts(seconds: Floats, has_clock: bool = False) -> list[str]:
    """All in one form, as a parser expects of a column: with a time of day if any has one."""
    ticks = np.round(seconds * 1e3).astype(np.int64)
    unit: Literal["ms", "s", "D"] = (
        "ms" if (ticks % 1000).any() else "s" if has_clock or (seconds % 86400).any() else "D"
    )
    return list(np.datetime_as_string(ticks.astype("datetime64[ms]"), unit).tolist())
