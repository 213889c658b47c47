"""The field `holidays`: the days of each feast of some countries or regions."""

import re
import warnings
from collections import defaultdict

import numpy as np

from vinequant.regression.numerics.arrays import Ints
from vinequant.tables.errors import BadInput, listed, quoted

# Not those that last for weeks, or that only some offices or faiths keep.
CATEGORIES = ("public", "unofficial", "half_day", "bank", "optional", "catholic")
# A day off in place of a feast is a feast of its own, but an estimated date is the feast.
_ESTIMATED = re.compile(r",? ?\(?estimated\)?")


def holiday_days(places: list[str], years: range) -> list[Ints]:
    """For each feast, its days counted from 1970. Raises BadInput."""
    import holidays

    days: defaultdict[str, set[int]] = defaultdict(set)
    for place in places:
        country, _, region = place.partition("-")
        known = holidays.list_supported_countries().get(country)
        if known is None:
            detail = (
                f"`holidays` has {quoted(place)}, which is no known country. Give its ISO code, such as US or DE-BY."
            )
            raise BadInput(detail, pointer="/holidays")
        if region and (region := {name.upper(): name for name in known}.get(region, region)) not in known:
            others = f"Its regions are {listed(known, 60)}." if known else "It has none."
            raise BadInput(
                f"`holidays` has {quoted(place)}, but {country} has no such region. {others}", pointer="/holidays"
            )
        calendar = holidays.country_holidays(country)
        categories = [name for name in CATEGORIES if name in calendar.supported_categories]
        # Some lunar feasts are known for a range of years only, and the package warns outside it.
        with warnings.catch_warnings(action="ignore"):
            calendar = holidays.country_holidays(
                country, region or None, years, language="en_US", categories=categories
            )
        for day in calendar:
            for name in calendar.get_list(day):
                days[_ESTIMATED.sub("", name)].add(int(np.datetime64(day, "D").astype(np.int64)))
    return [np.array(own) for own in sorted({tuple(sorted(own)) for own in days.values()})]
