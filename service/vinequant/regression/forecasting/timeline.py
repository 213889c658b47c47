"""What a table says of time: each row's time and series, and the parts that its features play."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.grid import Grid
from vinequant.regression.numerics.arrays import Floats, Ints

# A forecaster's rows have these columns after their features. The last is what the rows around add to their effect.
TIME, SERIES, NEIGHBOURS = -3, -2, -1
UNKNOWN_SERIES = -1


class Holidays(NamedTuple):
    """Days counted from 1970: those of each feast, and each kind of days off. The days of one kind are much alike."""

    feasts: list[Ints]
    days_off: list[Ints]


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Series are numbered from 0, and a row without a time has NaN. If it `is_series`, a step has one row of each.

    The `known` features are known ahead and change, and the `static` ones are constant within a series. `past` has the
    columns that are not known ahead. `keys` has a row for each series, with the codes of the labels that name it.
    """

    times: Floats
    series: Ints
    keys: Ints
    grid: Grid
    horizon: int
    is_series: bool
    known: Ints
    static: Ints
    past: Floats
    holidays: Holidays | None = None
    keeps_shocks: bool = False
    is_unfinished: bool | None = None

    @property
    def count(self) -> int:
        return int(self.series.max()) + 1


def with_columns(x: Floats, times: Floats, series: Ints | Floats) -> Floats:
    """A forecaster's rows, as yet without neighbours."""
    rows = np.zeros((len(x), x.shape[1] - TIME))
    rows[:, :TIME], rows[:, TIME], rows[:, SERIES] = x, times, series
    return rows


def in_order(times: Floats, series: Ints) -> Ints:
    """The rows that have a time, by series and time."""
    rows = np.flatnonzero(~np.isnan(times))
    to_next = np.diff(series[rows])
    is_sorted = np.all((to_next > 0) | ((to_next == 0) & (np.diff(times[rows]) >= 0)))
    return rows if is_sorted else rows[np.lexsort([times[rows], series[rows]])]
