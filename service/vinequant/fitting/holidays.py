"""The field `holidays`: the feasts and days off of some countries or regions, and where those calendars fall short."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from vinequant.regression.forecasting.calendar import YEARS_AHEAD
from vinequant.regression.forecasting.grid import YEAR
from vinequant.regression.forecasting.timeline import Holidays
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.tables.errors import BadInput, Notice, listed, quoted

# On these days businesses close, or at least the state's offices do.
DAYS_OFF = ("public", "de_facto", "government")
# These may move demand, each in its own way. Those that last for weeks, or that only some faiths keep, are not taken.
OBSERVED = ("unofficial", "half_day", "bank", "optional", "catholic")
# A country's calendar lacks a day off if this share of its regions has it.
MOST_REGIONS = 0.7
# A feast's dates have run out if it came in each of so many years, and then not for as many.
YEARS_IN_A_ROW = 4
# A day off in place of a feast is a feast of its own, but an estimated date is the feast.
_ESTIMATED = re.compile(r",? ?\(?estimated\)?")


def years_of(times: Floats) -> range:
    """Those for which a model keeps its holidays."""
    first, last = (1970 + int(time // YEAR) for time in (np.nanmin(times), np.nanmax(times)))
    return range(first - 1, last + YEARS_AHEAD + 2)


def holidays_of(places: list[str], years: range) -> Holidays:
    """Raises BadInput."""
    feasts: defaultdict[str, set[date]] = defaultdict(set)
    days_off: list[set[date]] = []
    for category in (*DAYS_OFF, *OBSERVED):
        days: set[date] = set()
        for place in places:
            for name, own in _feasts(place, years, category).items():
                feasts[name] |= own
                days |= own
        if category in DAYS_OFF and (new := days.difference(*days_off)):
            days_off.append(new)
    distinct = sorted({tuple(sorted(own)) for own in feasts.values()})
    return Holidays([_numbers(own) for own in distinct], [_numbers(tuple(sorted(own))) for own in days_off])


def last_full_year(places: list[str], years: range) -> tuple[int, str] | None:
    """The last of these years for which all feasts are known, and the place whose calendar ends then, if one does.

    Many lunar feasts are listed, not worked out. One that stopped before this year was abolished instead.
    """
    ends = []
    for place in places:
        ends.append((_calendar(place, range(0), "public").end_year, place))
        for days in _feasts(place, range(date.today().year - YEARS_IN_A_ROW, years.stop), "public").values():
            last = max(own := {day.year for day in days})
            if own.issuperset(range(last - YEARS_IN_A_ROW + 1, last)) and last >= date.today().year:
                ends += [(last, place)] * (last + YEARS_IN_A_ROW < years.stop)
    return min((end for end in ends if end[0] + 1 < years.stop), default=None)


def regional_notices(places: list[str], year: int) -> Iterator[Notice]:
    """Of each country that is named without a region, though most of its regions have further days off."""
    for place in places:
        if "-" in place or any(other.startswith(f"{place}-") for other in places):
            continue
        own = {
            day
            for category in DAYS_OFF
            for days in _feasts(place, range(year, year + 1), category).values()
            for day in days
        }
        regions = [f"{place}-{region}" for region in _calendar(place, range(0), "public").subdivisions]
        lacking = {
            region: [name for name, days in _feasts(region, range(year, year + 1), "public").items() if not days <= own]
            for region in regions
        }
        counts = Counter(name for names in lacking.values() for name in names)
        if names := [name for name, count in counts.items() if count >= MOST_REGIONS * len(regions)]:
            example = next(region for region in regions if names[0] in lacking[region])
            message = (
                f"The calendar of {place} lacks {listed(names, 4)}, which most of its regions have. "
                f"Name the region in `holidays`, such as {example}."
            )
            yield Notice("regional_holidays", message)


def _numbers(days: tuple[date, ...]) -> Ints:
    return np.array(days, "datetime64[D]").astype(np.int64)


def _feasts(place: str, years: range, category: str) -> dict[str, set[date]]:
    days, calendar = defaultdict(set), _calendar(place, range(0), "public")
    if category in calendar.supported_categories:
        calendar = _calendar(place, years, category)
        for day in calendar:
            for name in calendar.get_list(day):
                days[_ESTIMATED.sub("", name)].add(day)
    return days


def _calendar(place: str, years: range, category: str) -> Any:
    import holidays

    country, _, region = place.partition("-")
    known = _regions().get(country)
    if known is None:
        detail = f"`holidays` has {quoted(place)}, which is no known country. Give its ISO code, such as US or DE-BY."
        raise BadInput(detail, pointer="/holidays")
    if region and (region := {name.upper(): name for name in known}.get(region, region)) not in known:
        others = f"Its regions are {listed(known, 60)}." if known else "It has none."
        raise BadInput(
            f"`holidays` has {quoted(place)}, but {country} has no such region. {others}", pointer="/holidays"
        )
    # The package warns of some of the years that `last_full_year` finds.
    with warnings.catch_warnings(action="ignore"):
        return holidays.country_holidays(country, region or None, years, language="en_US", categories=[category])


@cache
def _regions() -> dict[str, list[str]]:
    import holidays

    return holidays.list_supported_countries()
