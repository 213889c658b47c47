"""The clock of a training table, and times from other zones on that clock."""

import bisect
import math
import re
from datetime import timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables import dates

UTC, VARIOUS = "UTC", "various"
HOUR, YEAR = 3600, 365.25 * 86400
MOST_CHANGES = 200
_OFFSET = re.compile(r"([+-])([01]\d):([0-5]\d)", re.A)


def offset_text(offset: float) -> str:
    return "{}{:02}:{:02}".format("-" if offset < 0 else "+", *divmod(round(abs(offset) / 60), 60))


def offset_of(text: str) -> float | None:
    match = _OFFSET.fullmatch(text)
    return match and (-1 if match[1] == "-" else 1) * (int(match[2]) * 3600.0 + int(match[3]) * 60)


def at_offset(moments: pl.Series, offset: float) -> pl.Series:
    """Times in UTC at an offset such as +05:30, as text, since polars has no type for them."""
    return moments.dt.offset_by(f"{offset:.0f}s").dt.to_string(f"%Y-%m-%dT%H:%M:%S%.f{offset_text(offset)}")


def named(zone: str) -> tzinfo | None:
    try:
        return ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def zone_of(wall: Floats, offsets: Floats) -> tuple[str, dict[str, str] | None]:
    """The first offset of these times, and the later ones by the moment, in UTC, from which each holds."""
    known = ~np.isnan(offsets)
    offsets, moments = offsets[known], (wall - offsets)[known]
    if np.ptp(offsets) == 0:
        return offset_text(offsets[0]), None
    order = np.argsort(moments, kind="stable")
    changes = order[1:][np.diff(offsets[order]) != 0]
    # Summer time comes and goes by an hour, twice a year. Anything more is a table of several places.
    if np.ptp(offsets) > HOUR or len(changes) > min(MOST_CHANGES, 4 + 4 * np.ptp(moments) / YEAR):
        return VARIOUS, None
    return offset_text(offsets[order[0]]), {dates.iso_text(moments[at]): offset_text(offsets[at]) for at in changes}


class Clock:
    """`zone` is a name or the first offset, and `span` the first and last training time."""

    def __init__(self, zone: str, changes: dict[str, str], span: tuple[float, float]) -> None:
        self._named = None if zone == UTC or offset_of(zone) is not None else named(zone)
        self._moments = [reading.seconds for moment in changes for reading in dates.readings(moment)[:1]]
        self._offsets = [offset_of(text) or 0.0 for text in (zone, *changes.values())]
        self._is_fixed, self._span = zone == UTC, span

    def local(self, wall: float, offset: float, in_utc: bool) -> float:
        """What this clock showed when one at `offset` showed `wall`."""
        moment = wall - offset
        if self._named is not None:
            shift = (dates.EPOCH + timedelta(seconds=moment)).astimezone(self._named).utcoffset()
            return moment + (shift or timedelta()).total_seconds()
        if not (in_utc or self._is_fixed) and (offset in self._offsets or self._may_be_summer_time(moment, offset)):
            return wall
        return moment + self._offset_at(moment)

    def _may_be_summer_time(self, moment: float, offset: float) -> bool:
        """A table that saw the clocks change, or saw that they did not, leaves no room for another offset."""
        first, last = self._span
        is_unseen = last - first < YEAR and not first <= moment <= last
        return len(self._offsets) == 1 and abs(offset - self._offsets[0]) <= HOUR and is_unseen

    def _offset_at(self, moment: float) -> float:
        """Beyond the table, the offset at that time of year in the nearest year that it has."""
        first, last = self._span
        if self._moments and not first <= moment <= last:
            years = math.ceil((moment - last) / YEAR) if moment > last else math.floor((moment - first) / YEAR)
            moment = moment - years * YEAR if first <= moment - years * YEAR <= last else moment
        return self._offsets[bisect.bisect_right(self._moments, moment)]
