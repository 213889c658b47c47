"""Dates that are written as numbers: Unix time, 20240131, the week 202405, and a spreadsheet's count of days."""

import math
from typing import Literal

import numpy as np

from vinequant.regression.dataset import DAY
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.kinds import dates, periods
from vinequant.tables.kinds.spelling import words_in

Epoch = Literal["unix_s", "unix_ms", "unix_us", "unix_ns", "yyyymmdd", "yyyymm", "yyyyww", "yyyyq", "excel_days"]

PER_SECOND: dict[Epoch, float] = {"unix_s": 1, "unix_ms": 1e3, "unix_us": 1e6, "unix_ns": 1e9}
EXCEL_1970 = 25569
YEAR_1900, YEAR_1973, YEAR_1990, YEAR_2000, YEAR_2040, YEAR_2100 = -2.21e9, 1e8, 6.3e8, 9.4e8, 2.21e9, 4.11e9
_DATE_WORDS = frozenset(["date", "datetime", "timestamp", "datum", "fecha", "dob"])
_TIME_WORDS = frozenset(
    [
        "time",
        "ts",
        "dt",
        "epoch",
        "unix",
        "unixtime",
        "at",
        "created",
        "updated",
        "modified",
        "when",
        "day",
        "month",
        "period",
        "start",
        "end",
        "expires",
    ]
)
_WEEK_WORDS = frozenset(["week", "wk", "yearweek", "yyyyww", "kw", "cw", "woche", "semaine", "semana"])
_AMOUNT_WORDS = frozenset(
    ["per", "to", "since", "until", "duration", "elapsed", "total", "count", "bytes", "sales", "revenue", "cpu"]
)


def epoch_of(name: str, values: Floats) -> Epoch | None:
    """Large numbers alone are no dates. The name must say so, or the values must fall on whole minutes or days."""
    words = set(words_in(name))
    words = set() if words & _AMOUNT_WORDS else words
    if counted := _period_of(words, values):
        return counted
    # The first values settle it for nearly every column.
    head = np.abs(values[:200])
    says_date = bool(words & _DATE_WORDS) or words == {"day"}
    if not says_date and np.any(head > 0) and not np.any(head > 1e5):
        return None
    distinct = np.unique(values[:: len(values) // 1000 | 1])
    distinct = distinct[~np.isnan(distinct)]
    if len(distinct) < 3:
        return None
    is_named = bool(words & (_DATE_WORDS | _TIME_WORDS))
    if says_date and distinct[0] > (10_000 if words & _DATE_WORDS else 30_000) and distinct[-1] < 73_000:
        return "excel_days"
    digits: Epoch = "yyyymm" if distinct[-1] < 1e6 else "yyyymmdd"
    if is_named or (digits == "yyyymmdd" and len(distinct) >= 20):
        inner = distinct[(distinct > 0) & (distinct < 99_990_000)].tolist()
        if len(inner) >= 3 and all(YEAR_1900 < seconds_of(number, digits) < YEAR_2100 for number in inner):
            return digits
    return _unix_epoch(distinct[distinct != 0], is_named)


def _period_of(words: set[str], values: Floats) -> Epoch | None:
    """A year and its week, quarter or month as one number. Without a name that says so, they must run on like those."""
    head = values[:200][~np.isnan(values[:200])]
    if not len(head) or not np.all((head > 19_000) & (head < 210_100)):
        return None
    distinct = np.unique(values[~np.isnan(values)])
    size = 10 if distinct[-1] < 1e5 else 100
    years, parts = np.divmod(distinct, size)
    if len(distinct) < 3 or years[0] < 1900 or years[-1] > 2100 or np.any(parts != parts.round()) or parts.min() < 1:
        return None
    if size == 10:
        return "yyyyq" if parts.max() <= 4 and words & {"quarter", "qtr", "yearquarter", "yq", "period"} else None
    is_run = len(distinct) >= 18 and np.mean(np.diff(distinct) == 1) > 0.8 and np.ptp(years) > 0
    if parts.max() <= 53 and (
        words & _WEEK_WORDS
        or (parts.max() > 12 and (words & {"period", "date", "time"} or (is_run and parts.max() > 50)))
    ):
        return "yyyyww"
    return "yyyymm" if parts.max() <= 12 and (is_run or words & {"yearmonth", "yyyymm", "ym"}) else None


def _unix_epoch(distinct: Floats, is_named: bool) -> Epoch | None:
    for epoch, per_second in PER_SECOND.items():
        seconds = distinct / per_second
        # The last may be a placeholder for never.
        if seconds[0] < YEAR_1900 or seconds[-2] > YEAR_2100:
            continue
        # Round sums of money are whole minutes one time in three, and whole days one time in 27 at most.
        on_days = len(seconds) >= 5 and not (seconds % DAY).any() and np.median(np.abs(seconds)) > YEAR_1973
        on_minutes = len(seconds) >= 15 and not (seconds % 60).any() and (seconds % 1000).any()
        # pandas writes milliseconds for times that have none. Sums rounded to thousands would spread wider.
        on_seconds = per_second > 1 and len(seconds) >= 15 and not (seconds % 1).any() and (seconds % 10).any()
        is_recent = on_seconds and seconds[0] > YEAR_2000 and seconds[-2] < YEAR_2040
        if on_days or is_recent or (seconds[0] > YEAR_1990 and (is_named or on_minutes)):
            return epoch
        return epoch if is_named and epoch == "unix_ms" and np.median(seconds) > YEAR_1990 else None
    return None


def seconds_of(number: float, epoch: Epoch | None) -> float:
    """NaN if it is no date. Without an `epoch`, its size tells: a year, 20240131, or Unix time."""
    if epoch == "excel_days" and abs(number) < 3e6:
        return round((number - EXCEL_1970) * DAY, 3)
    if epoch in PER_SECOND and _is_plausible(seconds := number / PER_SECOND[epoch or "unix_s"], epoch):
        return seconds
    if number.is_integer() and number > 0:
        digits = str(int(number))
        if (epoch, len(digits)) in (("yyyyww", 6), ("yyyyq", 5)):
            day = periods.beginning("week" if epoch == "yyyyww" else "quarter", int(digits[:4]), int(digits[4:]))
            return math.nan if day is None else day
        if len(digits) in (4, 8) or (len(digits) == 6 and epoch == "yyyymm"):
            day = dates.midnight(digits[:4], digits[4:6] or "1", digits[6:] or "1")
            return math.nan if day is None else day
    size = abs(number)
    seconds = number / (1e9 if size >= 1e17 else 1e6 if size >= 3e14 else 1e3 if size >= 1e11 else 1)
    return seconds if size >= 1e8 else math.nan


def _is_plausible(seconds: float, epoch: Epoch | None) -> bool:
    """A query may count in another unit, which would put it in the first days of 1970 or beyond all calendars."""
    return YEAR_1900 < seconds < dates.LAST + 365 * DAY and (
        epoch == "unix_s" or seconds % DAY == 0 or abs(seconds) > 5e6
    )
