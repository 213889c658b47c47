"""The units of a panel: the columns that say whose row it is."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.numerics.arrays import Floats, Ints

MOST_UNITS, LEAST_TIMES = 5000, 3
# In a panel, about this share of the rows is alone with its time and unit, and a unit has this share of the times.
ALONE, FILLED = 0.9, 0.3
MOST_COLUMNS, SAMPLE_ROWS = 12, 20_000


class Panel(NamedTuple):
    """Row r has the values `keys[codes[r]]` in the `columns`. A row of no unit has the code len(keys)."""

    columns: Ints
    keys: Floats
    codes: Ints

    @classmethod
    def of(cls, x: Floats, columns: tuple[int, ...]) -> "Panel":
        values = x[:, list(columns)]
        known = ~np.isnan(values).any(axis=1) & bool(columns)
        joint, keys = _codes(values[known]), np.empty((0, len(columns)))
        if len(joint):
            keys = values[known][np.unique(joint, return_index=True)[1]]
        codes = np.full(len(x), len(keys))
        codes[known] = joint
        return cls(np.array(columns, np.int64), np.ascontiguousarray(keys), codes)


def _codes(values: Floats) -> Ints:
    """Numbers the distinct rows in their lexical order."""
    joint = np.zeros(len(values), np.int64)
    for column in values.T:
        distinct, codes = np.unique(column, return_inverse=True)
        joint = np.unique(joint * len(distinct) + codes, return_inverse=True)[1]
    return joint


def find_panel(data: Dataset, allowed: Ints, by_time: Ints, times: Floats, scores: Floats) -> Panel:
    """The one or two columns that tell apart each time's rows, or else the labels that differ most in the target."""
    if data.groups is not None:
        return Panel.of(data.x, ())
    rows = by_time[:SAMPLE_ROWS]
    sizes = {
        at: size
        for at in allowed.tolist()
        if data.features[at].kind in ("categorical", "discrete", "ordinal")
        and 2 <= (size := len(np.unique(data.x[by_time, at]))) <= min(MOST_UNITS, len(by_time) / LEAST_TIMES)
    }
    labelled = [at for at in sizes if data.features[at].kind == "categorical"]
    columns = [*labelled, *(at for at in sizes if at not in labelled)][:MOST_COLUMNS]
    time_codes = _codes(times[rows, None])
    if len(rows) > 1.5 * (time_codes.max() + 1):
        found = []
        for chosen in [*combinations(columns, 1), *combinations(columns, 2)]:
            groups = _codes(data.x[np.ix_(rows, chosen)])
            alone = len(np.unique(groups * len(rows) + time_codes)) / len(rows)
            filled = len(rows) / ((groups.max() + 1) * (time_codes.max() + 1))
            if alone >= ALONE and filled >= FILLED and groups.max() < min(MOST_UNITS, len(rows) / LEAST_TIMES):
                found.append((groups.max() * len(chosen), chosen))
        if found and len((panel := Panel.of(data.x, min(found)[1])).keys) <= MOST_UNITS:
            return panel

    def explained(at: int) -> float:
        codes = _codes(data.x[rows, at, None])
        centred = scores[rows] - scores[rows].mean()
        return float(np.sum(np.bincount(codes, centred) ** 2 / np.bincount(codes)) - 3 * (codes.max() + 1))

    best = max(labelled[:MOST_COLUMNS], key=explained, default=None)
    return Panel.of(data.x, (best,) if best is not None and explained(best) > 0 else ())
