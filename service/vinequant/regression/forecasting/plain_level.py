"""The plainest forecast: a series stays at its mean so far, and varies about that as it has."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.states import Panel
from vinequant.regression.numerics.arrays import Floats, Ints

# A series' standard deviation is drawn toward that of all as if by so many of its steps.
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
        return cls(middles[series] + means, np.sqrt(variances * (1 + 1 / np.maximum(count, 1))) + 1e-9)
