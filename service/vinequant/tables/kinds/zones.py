"""The clock of a training table, and times from other zones on that clock."""

import bisect
import math
import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl

from vinequant.regression.dataset import DAY
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.tables.kinds import dates
from vinequant.tables.kinds.zone_rules import named, offset_in, offsets_in, zone_with

UTC, VARIOUS = "UTC", "various"
HOUR, YEAR = 3600, 365.25 * 86400
MOST_CHANGES = 200
# Fewer days than this on each side of a change of clocks may be a slip.
FEWEST_DAYS = 2
_OFFSET = re.compile(r"([+-])([01]\d):([0-5]\d)", re.A)


def offset_text(offset: float) -> str:
    return "{}{:02}:{:02}".format("-" if offset < 0 else "+", *divmod(round(abs(offset) / 60), 60))


def offset_of(text: str) -> float | None:
    match = _OFFSET.fullmatch(text)
    return match and (-1 if match[1] == "-" else 1) * (int(match[2]) * 3600.0 + int(match[3]) * 60)


def at_offset(moments: pl.Series, offset: float) -> pl.Series:
    """Times in UTC at an offset such as +05:30, as text, since polars has no type for them."""
    return moments.dt.offset_by(f"{offset:.0f}s").dt.to_string(f"%Y-%m-%dT%H:%M:%S%.f{offset_text(offset)}")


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


def local_offsets(moments: Floats) -> Floats | None:
    """The offsets at which these times in UTC are all one time of day, if they are those of a zone with summer time.

    London's midnights are 00:00 in winter, and 23:00 of the day before in summer. Midnight is tried first.
    """
    if len(np.unique(moments[:1000][~np.isnan(moments[:1000])] % DAY)) > 2:
        return None
    distinct = np.unique(moments[~np.isnan(moments)])
    hours, counts = np.unique(distinct % DAY, return_counts=True)
    if len(hours) != 2 or np.ptp(hours) not in (HOUR, DAY - HOUR) or counts.min() < FEWEST_DAYS:
        return None
    winter = hours[1] if np.ptp(hours) == HOUR else hours[0]
    summer_time = HOUR * (distinct % DAY != winter)
    if len(turns := np.flatnonzero(np.diff(summer_time))) > MOST_CHANGES:
        return None
    to_midnight = [-winter, DAY - winter]
    for base in [*to_midnight, *sorted(np.arange(-10, 13.0) * HOUR, key=abs)]:
        offsets = base + summer_time
        zone = zone_with(tuple(zip(distinct[turns + 1], offsets[turns], offsets[turns + 1], strict=True)))
        if zone and np.array_equal(offsets_in(zone, distinct), offsets):
            return np.where(np.isnan(moments), np.nan, base + HOUR * (moments % DAY != winter))
    return None


class Moments(NamedTuple):
    """When a clock shows some times: first, and last. A time that it skips is taken as so much later."""

    first: Floats
    last: Floats
    exist: Flags


class Clock:
    """`zone` is a name or the first offset, and `span` the first and last training time.

    It follows the `rules` of the named zone, or of one that has the same `changes`. If it `converts`, the table's own
    times were in UTC, so no offset says what this clock showed.
    """

    def __init__(self, zone: str, changes: dict[str, str], span: tuple[float, float], converts: bool = False) -> None:
        self.is_named = zone != UTC and offset_of(zone) is None
        self._moments = [reading.seconds for moment in changes for reading in dates.readings(moment)[:1]]
        self._offsets = [offset_of(text) or 0.0 for text in (zone, *changes.values())]
        seen = tuple(zip(self._moments, self._offsets, self._offsets[1:], strict=False))[-MOST_CHANGES:]
        self.rules: tzinfo | None = named(zone) if self.is_named else zone_with(seen) if seen else None
        self._converts, self._span = converts or zone == UTC or (self.is_named and self.rules is not None), span

    def local(self, wall: float, offset: float, in_utc: bool) -> float:
        """What this clock showed when one at `offset` showed `wall`."""
        moment = wall - offset
        if not (in_utc or self._converts) and (offset in self._offsets or self._may_be_summer_time(moment, offset)):
            return wall
        return moment + (offset_in(self.rules, moment) if self.rules else self._offset_at(moment))

    def offsets(self, moments: Floats) -> Floats:
        if self.rules:
            return offsets_in(self.rules, moments)
        if not self._moments:
            return np.full(len(moments), self._offsets[0])
        return np.array([self._offset_at(moment) for moment in moments.tolist()])

    def moments(self, wall: Floats) -> Moments:
        before, after = (wall - self.offsets(wall + away) for away in (-DAY, DAY))
        is_before, is_after = (np.abs(own + self.offsets(own) - wall) < 1e-3 for own in (before, after))
        return Moments(
            np.where(is_after & ~is_before, after, before), np.where(is_after, after, before), is_before | is_after
        )

    def changes_after(self, moment: float) -> bool:
        """Within a year."""
        return bool(np.ptp(self.offsets(moment + np.linspace(0, YEAR, 25))))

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
