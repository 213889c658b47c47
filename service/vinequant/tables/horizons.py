"""Times and distances ahead, between the numbers that a model works with and what people write."""

import math
import re

from vinequant.regression.dataset import DAY, HOUR
from vinequant.tables import dates
from vinequant.tables.errors import BadInput, quoted

_COUNT = r"(\d{1,12}(?:[.,]\d{1,9})?)"
_DURATION = re.compile(
    rf"P(?:{_COUNT}Y)?(?:{_COUNT}M)?(?:{_COUNT}W)?(?:{_COUNT}D)?(?:T(?:{_COUNT}H)?(?:{_COUNT}M)?(?:{_COUNT}S)?)?",
    re.A | re.I,
)
_SECONDS = (365.25 * DAY, 30.4375 * DAY, 7 * DAY, DAY, HOUR, 60.0, 1.0)
# No run of years, or of months, is longer than its mean length by more than this.
_LEAP_DAYS, _LONG_MONTHS = 0.75 * DAY, 2.5 * DAY
LONGEST = 1e200


def length_of(horizon: str | float, is_date: bool) -> float:
    """In seconds or in the column's units. Raises BadInput."""
    if is_date:
        parts = _DURATION.fullmatch(str(horizon).strip())
        counts = [float((part or "0").replace(",", ".")) for part in parts.groups()] if parts else [0.0] * len(_SECONDS)
        length = sum(count * seconds for count, seconds in zip(counts, _SECONDS, strict=True))
        length += _LEAP_DAYS * bool(counts[0]) + (0.6 * DAY if counts[1] == 1 else _LONG_MONTHS * bool(counts[1]))
        wanted = "the time column holds dates. Give an ISO 8601 duration above 0, such as P7D, PT6H or P3M"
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


def distance_text(length: float, is_date: bool) -> str | float:
    """Rounded up to whole days, hours or seconds."""
    if not is_date:
        return float(f"{length:.6g}")
    if length >= 3 * DAY or length % DAY == 0:
        return f"P{math.ceil(length / DAY)}D"
    return f"PT{math.ceil(length / HOUR)}H" if length >= 3 * HOUR or length % HOUR == 0 else f"PT{math.ceil(length)}S"


def time_text(time: float, is_date: bool) -> str | float:
    return dates.iso_text(round(time)) if is_date else float(time)
