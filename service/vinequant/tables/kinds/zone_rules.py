"""The rules of named zones: their offsets, and which of them fit the changes of clocks that a table shows."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.kinds import dates

# A table may show a change this long after it happened: within a step, over a weekend, or in its next quarter.
DELAYS = (HOUR / 4, HOUR, DAY, 3 * DAY, 7 * DAY, 31 * DAY, 92 * DAY, 184 * DAY)
# Zones that fit equally well are compared on each week of the next two years.
COMING_WEEKS = 7 * DAY * np.arange(104)
# A moment in UTC, the offset until then, and the offset from then on.
Change = tuple[float, float, float]


def named(zone: str) -> tzinfo | None:
    try:
        return ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def offset_in(zone: tzinfo, moment: float) -> float:
    time = dates.EPOCH + timedelta(seconds=min(max(moment, dates.FIRST), dates.LAST))
    return (time.astimezone(zone).utcoffset() or timedelta()).total_seconds()


def offsets_in(zone: tzinfo, moments: Floats) -> Floats:
    """Only the moments of a day on which the clocks change are looked up one by one."""
    days, places = np.unique(moments // DAY * DAY, return_inverse=True)
    starts, ends = (np.array([offset_in(zone, day + late) for day in days.tolist()])[places] for late in (0, DAY))
    changing = np.flatnonzero(starts != ends)
    starts[changing] = [offset_in(zone, moment) for moment in moments[changing].tolist()]
    return starts


@cache
def _all_zones() -> list[tzinfo]:
    return [zone for name in sorted(available_timezones()) if (zone := named(name))]


@lru_cache(maxsize=256)
def zone_with(changes: tuple[Change, ...]) -> tzinfo | None:
    """The zone whose clocks changed so, and most shortly before those moments. Of several, one with the usual rule."""
    fitting = [zone for zone in _all_zones() if all(offset_in(zone, moment) == offset for moment, _, offset in changes)]
    closeness = {zone: [_closeness(zone, change) for change in changes] for zone in fitting}
    scores = {zone: sum(own) for zone, own in closeness.items() if all(own)}
    best = max(scores.values(), default=0)
    return _commonest((zone for zone, score in scores.items() if score == best), changes[-1][0])


def _closeness(zone: tzinfo, change: Change) -> int:
    """0 if the zone didn't have the earlier offset."""
    moment, before, _ = change
    return next((len(DELAYS) - at for at, delay in enumerate(DELAYS) if offset_in(zone, moment - delay) == before), 0)


def _commonest(zones: Iterable[tzinfo], since: float) -> tzinfo | None:
    by_rule = defaultdict(list)
    for zone in zones:
        by_rule[tuple(offset_in(zone, moment) for moment in (since + COMING_WEEKS).tolist())].append(zone)
    return max(by_rule.values(), key=len)[0] if by_rule else None
