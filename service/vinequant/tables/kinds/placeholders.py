"""Dates that stand for "never" or "not known", such as 9999-12-31."""

import re

import numpy as np

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.kinds import dates

# These are no date of anything, whatever the rest of the column holds.
_CLOCK = r"(?:[ T][0-9:.]+ ?(?:[AaPp][Mm]|Z|[+-][0-9:]+)?)?"
NEVER = (
    rf"^(?:(?:9999|000[01])[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}"
    rf"|[0-9]{{1,2}}[-/. ][0-9A-Za-z]{{1,3}}[-/. ](?:9999|000[01])"
    rf"|00[-/]00[-/]00|9999(?:1231|9999)|00000000|(?i:never|-?infinity|ongoing|open|present|current)){_CLOCK}$"
)
is_never = re.compile(NEVER).match
YEAR = 365.25 * 86400
# The ends of what databases and spreadsheets can hold, and round years that people type.
_ENDS = re.compile(
    r"(?:1753|1800|1899|190[014]|1969|1970|2049|2050|2099|2[1-9]..|[3-9]...)-(?:01-01|12-3[01])|2262-04-11|1677-09-2|2079-06-06|2038-01-19"
)


def among(seconds: Floats) -> list[float]:
    """The usual placeholders that lie far beyond all other dates of a column."""
    known = seconds[~np.isnan(seconds)]
    if not len(known) or not any(_ENDS.match(dates.iso_text(end)) for end in (known.min(), known.max())):
        return []
    distinct = np.unique(known)
    ends = [end for end in {*distinct[:3].tolist(), *distinct[-3:].tolist()} if _ENDS.match(dates.iso_text(end))]
    others = distinct[~np.isin(distinct, ends)]
    if len(others) < 3:
        return []
    far = max(10 * YEAR, 3 * np.diff(others).max())
    return sorted(end for end in ends if end < others[0] - far or end > others[-1] + far)
