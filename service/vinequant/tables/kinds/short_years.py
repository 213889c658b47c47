"""Years of two digits: which century they are in, and whether they come first."""

import re
from datetime import date

from vinequant.tables.kinds.dates import FIRST_YEAR
from vinequant.tables.kinds.spelling import words_in

_SHORT = re.compile(r"(\d\d?)[-/.](\d\d?|[A-Za-z]{3})[-/.](\d\d)(?![0-9])", re.A)
_PAST_WORDS = frozenset(["birth", "birthdate", "birthday", "born", "dob", "geburtsdatum", "founded", "built"])
# A column may begin so many years from now.
NEAR_FUTURE = 10


def come_first(cells: list[str]) -> bool:
    """Whether distinct dates such as 24-01-31 run through the days, or the months, of a few years named first."""
    parts = [match.groups() for cell in cells if (match := _SHORT.match(cell))]
    if not parts or len(parts) < len(cells) or "." in cells[0][:3]:
        return False
    firsts, lasts = ({int(part[at]) for part in parts} for at in (0, 2))
    in_a_run = max(firsts) - min(firsts) < len(firsts) <= 15 and min(firsts) > 1
    are_days = max(lasts) - min(lasts) >= 26 and len(lasts) > len(firsts)
    return in_a_run and (are_days or (lasts == {1} and len({part[1] for part in parts}) > 3))


def first_year(name: str, years: set[int]) -> int:
    """The first of the hundred years in which these lie. They are given as read from `FIRST_YEAR` on."""
    today = date.today().year
    if _PAST_WORDS.intersection(words_in(name)) and max(years) > today:
        return today - 99
    ordered = sorted(years)
    gaps = {later: later - earlier for earlier, later in zip([ordered[-1] - 100, *ordered], ordered, strict=False)}
    # The column begins after its longest gap.
    start = max(gaps, key=lambda year: gaps[year])
    if start <= today + NEAR_FUTURE and (start == ordered[0] or start < 2000):
        return FIRST_YEAR
    return start - 100 - gaps[start] // 2 if start > today else FIRST_YEAR
