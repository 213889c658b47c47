"""A series' state at an origin. It follows from the values up to there alone, so an update needs no refit."""

from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.forecasting.calendar import Calendar
from vinequant.regression.forecasting.history import History
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.curves import Curve


class Panel(NamedTuple):
    """All that states follow from. Each series has one of the calendar's `groups`, and a row of `statics`.

    A state sees the last `window` steps. By Taylor's law, the logarithm of a series' size, its usual deviation, is
    taylor[0] + taylor[1] log(|level| + taylor[2]). Its error is taylor[3] times that, and taylor[4] is the mean of
    the logarithm. A series' own is shrunk toward that mean, which counts as taylor[5] of its values. The target's
    values lie `resolution` apart, or it is 0.
    """

    history: History
    calendar: Calendar
    groups: Ints
    statics: Floats
    link: Curve
    taylor: Floats
    resolution: float
    horizon: int
    window: int

    def take(self, series: Ints) -> "Panel":
        return self._replace(
            history=self.history.take(series), groups=self.groups[series], statics=self.statics[series]
        )


class States(NamedTuple):
    """Each is of a series at the step `origins`, which is its last known value's, and starts at the step `starts`.

    `loadings` multiply the common season, the events and the features' effect. `seasons` has the next cycles. Only
    the core reads the `statistics` and the `recent` means.
    """

    series: Ints
    starts: Ints
    origins: Ints
    statistics: Floats
    loadings: Floats
    smoothers: Floats
    recent: Floats
    seasons: Singles

    def with_series(self, others: "States", count: int) -> "States":
        """Of `count` series, one each. The `others` take the place of its own, and have any that it lacks."""

        def merged(old: Any, new: Any) -> Any:
            part = np.empty((count, *new.shape[1:]), new.dtype)
            part[: len(old)], part[others.series] = old, new
            return part

        return States(*map(merged, self, others))


def sizes_of(panel: Panel) -> Floats:
    """Of each series at its end, as its state has it."""
    levels = core.deviations(panel.history, panel.calendar.seasons[0])[:, 0]
    sizes: Floats = np.exp(panel.taylor[0] + panel.taylor[1] * np.log(np.abs(panel.link(levels)) + panel.taylor[2]))
    return sizes


def states_at(panel: Panel, series: Ints, origins: Ints) -> States:
    """Each series must have a value. An origin moves back to the last one, or else on to the first."""
    starts, origins, statistics, loadings, smoothers, recent, seasons = core.states_at(panel, series, origins)
    smoothers, seasons = smoothers.reshape(-1, core.KEPT_SMOOTHERS, 3), seasons.reshape(-1, 3, seasons.shape[1])
    return States(series, starts, origins, statistics, loadings, smoothers, recent, seasons)
