"""Whether each series is still at the level that it had in training, which the forecaster's rivals take for granted."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.history import History
from vinequant.regression.numerics.arrays import Floats

# A series' latest means over so many steps may lie so many of their usual deviations from its mean before doubt begins.
WIDTHS, USUAL = (3, 12), 2.5


class Stationarity(NamedTuple):
    """Each series' mean in training, and for each of the WIDTHS the standard deviation of its moving mean about that.

    Both are without the effects of the features and the calendar.
    """

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, forecaster: Forecaster) -> "Stationarity":
        history = forecaster.trusted_history
        values, series = _adjusted(forecaster, history), history.series
        is_known = ~np.isnan(values)
        values, series = values[is_known], series[is_known]
        counts = np.bincount(series)
        means = np.bincount(series, values) / counts
        sums, ends = np.append(0, np.cumsum(values - means[series])), np.arange(len(values)) + 1
        starts = [np.maximum(ends - width, (np.cumsum(counts) - counts)[series]) for width in WIDTHS]
        sizes = [np.bincount(series, np.abs(sums[ends] - sums[own]) / (ends - own)) / counts for own in starts]
        return cls(means, np.sqrt(np.pi / 2) * np.column_stack(sizes) + 1e-9)

    def credence(self, forecaster: Forecaster) -> Floats:
        """For each series, from 1 down to 0 for one that has left its level. A new or unknown one has 0."""
        lasts, count = forecaster.states.origins, len(self.means)
        recent = forecaster.trusted_history.between(lasts - max(WIDTHS) + 1, lasts)
        errors = _adjusted(forecaster, recent).reshape(len(lasts), -1)[:count] - self.means[:, None]
        means = np.column_stack([np.nanmean(errors[:, -width:], axis=1) for width in WIDTHS])
        excess = (np.abs(means / self.deviations).max(axis=1) - USUAL).clip(0, 30)
        return np.append(np.exp(-(excess**2) / 2) * (excess < 3), np.zeros(len(lasts) + 1 - count))


def _adjusted(forecaster: Forecaster, history: History) -> Floats:
    (series, steps), panel = (history.series, history.steps), forecaster.observed
    effects = panel.calendar.profile_at(panel.groups[series], steps), panel.calendar.event_at(steps), history.effects
    loadings = forecaster.states.loadings.T
    return np.asarray(history.values - sum(own[series] * effect for own, effect in zip(loadings, effects, strict=True)))
