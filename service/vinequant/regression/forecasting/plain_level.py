"""The plainest forecast: a series stays at its mean so far, and varies about that as it has."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.states import Panel
from vinequant.regression.model.distribution import Distribution, tabulated
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints

# A series without any change has the variance of all, as if that were seen in so many of its steps.
PRIOR_STEPS = 3.0


class PlainLevels(NamedTuple):
    """On the latent scale."""

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, panel: Panel, series: Ints, origins: Ints) -> "PlainLevels":
        """Over the window that ends at each origin."""
        history = panel.history
        is_known = ~np.isnan(history.values)
        weights = np.where(is_known, history.weights.astype(np.float64), 0.0)
        # About each series' own mean, so that the sums over many series lose nothing.
        sums = [
            np.add.reduceat(own, history.offsets[:-1].clip(max=len(weights) - 1))
            for own in (weights * np.nan_to_num(history.values), weights)
        ]
        middles = sums[0] / np.maximum(sums[1], 1e-300)
        values = np.nan_to_num(history.values - middles[history.series])
        squares = values**2 + np.pi / 2 * history.scatter.astype(np.float64) ** 2
        ends = history.cells_of(series, origins) + 1
        starts = np.maximum(ends - panel.window, history.offsets[series])
        totals = (np.append(0, np.cumsum(own)) for own in (is_known, weights, weights * values, weights * squares))
        count, total, first, second = (own[ends] - own[starts] for own in totals)
        means = first / np.maximum(total, 1e-300)
        variances = (second / np.maximum(total, 1e-300) - means**2).clip(0)
        variances = (count * variances + PRIOR_STEPS * np.median(variances) / (1 + count)) / np.maximum(count - 1, 1)
        moments = [np.bincount(history.series, own) + 1e-300 for own in (is_known, values**2, values**4)]
        kurtosis = float(np.median(moments[0] / moments[1] * moments[2] / moments[1]))
        deviations = np.sqrt(variances * (1 + 1 / np.maximum(count, 1))) + 1e-9
        noise = max(kurtosis - 1, 0) / (4 * np.maximum(count, 1))
        return cls(middles[series] + means, np.exp(_shrunk(np.log(deviations), noise, len(np.unique(series)))))

    def errors(self, forecaster: Forecaster, values: Floats) -> Floats:
        """In standard deviations. None of those is below the forecaster's least width, and for the same reason."""
        return np.asarray((values - self.means) / self.deviations.clip(forecaster.ensemble.least_width))

    def distribution(self, forecaster: Forecaster, errors: Floats) -> Distribution:
        """From the quantiles of its `errors` at KNOT_LEVELS. Its upper tail ends as the forecaster's does."""
        knots = self.means + self.deviations.clip(forecaster.ensemble.least_width) * errors[:, None]
        core.straighten(forecaster.observed.link, forecaster.tail_reach, self.means, knots)
        return tabulated(knots.T, forecaster.output_map.scale, forecaster.output_map.whole)


def _shrunk(estimates: Floats, noise: Floats, count: int) -> Floats:
    """Toward their mean, as James and Stein's. They are of `count` series, with errors of the variances `noise`."""
    noise = noise * max(count - 3, 0) / max(count - 1, 1) + 1e-300
    between = max(float(estimates.var() - noise.mean()), 0.0) + 1e-12
    return np.asarray(estimates + (estimates.mean() - estimates) * noise / (noise + between))
