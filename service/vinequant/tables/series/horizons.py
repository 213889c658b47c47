"""Times and distances ahead, between the numbers that a model works with and what people write."""

import math
import re

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.frequency import grid_of
from vinequant.regression.forecasting.grid import FARTHEST_STEP, NUMBERS, Grid
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.kinds import dates

_COUNT = r"(\d{1,12}(?:[.,]\d{1,9})?)"
_DURATION = re.compile(
    rf"P(?:{_COUNT}Y)?(?:{_COUNT}M)?(?:{_COUNT}W)?(?:{_COUNT}D)?(?:T(?:{_COUNT}H)?(?:{_COUNT}M)?(?:{_COUNT}S)?)?",
    re.A | re.I,
)
_SECONDS = (365.25 * DAY, 30.4375 * DAY, 7 * DAY, DAY, HOUR, 60.0, 1.0)
# No run of years, or of months, is longer than its mean length by more than this.
_LEAP_DAYS, _LONG_MONTHS = 0.75 * DAY, 2.5 * DAY
_CALENDAR_UNITS = {"Y": "year", "M": "month", "W": "week"}
LONGEST = 1e200
STEP_NAMES = {
    "minute": "PT1M",
    "hour": "PT1H",
    "day": "P1D",
    "week": "P1W",
    "month": "P1M",
    "quarter": "P3M",
    "year": "P1Y",
}


def length_of(horizon: str | float, is_date: bool) -> float:
    """In seconds or in the column's units. Raises BadInput."""
    if is_date:
        parts = _DURATION.fullmatch(str(horizon).strip())
        counts = [float((part or "0").replace(",", ".")) for part in parts.groups()] if parts else [0.0] * len(_SECONDS)
        length = sum(count * seconds for count, seconds in zip(counts, _SECONDS, strict=True))
        length += _LEAP_DAYS * bool(counts[0]) + (0.6 * DAY if counts[1] == 1 else _LONG_MONTHS * bool(counts[1]))
        wanted = (
            "the time column holds dates. Give a whole number of steps, or an ISO 8601 duration above 0 such as P7D"
        )
    else:
        try:
            length = float(horizon)
        except ValueError:
            length = math.nan
        wanted = "the time column holds numbers. Give a number above 0, in that column's units"
    if not 0 < length < LONGEST:
        shown = quoted(horizon) if isinstance(horizon, str) else f"{horizon:g}"
        raise BadInput(f"`horizon` is {shown}, but {wanted}.", pointer="/horizon")
    return length


def as_stated(horizon: str | float, is_date: bool) -> str | float:
    """A duration in capitals, or a number. A form has only text."""
    is_count = isinstance(horizon, str) and re.fullmatch(r"\s*\d{1,15}(\.0*)?\s*", horizon, re.A)
    if is_date and (is_count or not isinstance(horizon, str)) and float(horizon) >= 1 and float(horizon).is_integer():
        return float(horizon)
    length = length_of(horizon, is_date)
    return str(horizon).strip().upper() if is_date else length


def steps_in(horizon: str | float, grid: Grid) -> int:
    """Of a horizon as it is stated. A little more than some steps, as a long month is, counts as that many."""
    is_date = grid.kind != NUMBERS
    steps = horizon if is_date and not isinstance(horizon, str) else length_of(horizon, is_date) / grid.length
    return max(math.ceil(min(steps, FARTHEST_STEP) - 0.15), 1)


def grid_named(step: str | float, is_date: bool) -> Grid:
    """Raises BadInput."""
    text = str(step).strip().lower()
    try:
        length = length_of(STEP_NAMES.get(text, step), is_date)
    except BadInput:
        wanted = (
            f"one of {', '.join(STEP_NAMES)}, or an ISO 8601 duration such as PT15M" if is_date else "a number above 0"
        )
        raise BadInput(f"`step` is {quoted(step)}, but must be {wanted}.", pointer="/step") from None
    if is_date and not 1 <= length < 1e10:
        raise BadInput(f"`step` is {quoted(step)}, but must lie between a second and 300 years.", pointer="/step")
    return grid_of(length, is_date)


def distance_text(length: float, is_date: bool) -> str | float:
    """Rounded up to whole days, hours or seconds."""
    if not is_date:
        return float(f"{length:.6g}")
    if length >= 3 * DAY or length % DAY == 0:
        return f"P{math.ceil(length / DAY)}D"
    return f"PT{math.ceil(length / HOUR)}H" if length >= 3 * HOUR or length % HOUR == 0 else f"PT{math.ceil(length)}S"


def counted(count: float, unit: str) -> str:
    return f"{count:,.10g} {unit}{'s' * (count != 1)}"


def distance_words(distance: str | float) -> str:
    """P56D is 8 weeks. A number is in the time column's own units."""
    if not isinstance(distance, str):
        return f"{distance:,.6g}"
    if distance[1:-1].isdecimal() and distance[-1] in _CALENDAR_UNITS:
        return counted(float(distance[1:-1]), _CALENDAR_UNITS[distance[-1]])
    try:
        seconds = length_of(distance, is_date=True)
    except BadInput:
        return distance
    year, month, week = _SECONDS[:3]
    if seconds >= 2 * year:
        return counted(round(seconds / year, 1), "year")
    if seconds > week and seconds % week == 0:
        return counted(seconds / week, "week")
    if seconds > month and seconds % month < DAY:
        return counted(seconds // month, "month")
    sizes = ((DAY, "day"), (HOUR, "hour"), (60.0, "minute"))
    size, unit = next((pair for pair in sizes if seconds >= 3 * pair[0] or seconds % pair[0] == 0), (1.0, "second"))
    return counted(round(seconds / size, 1), unit)


def time_text(time: float, is_date: bool) -> str | float:
    return dates.iso_text(round(time)) if is_date else float(time)


def year_end(year: int) -> float:
    return dates.midnight(f"{year + 1:04}", "1", "1") or math.inf
