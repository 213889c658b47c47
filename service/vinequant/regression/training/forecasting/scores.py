"""The back-tests' scores: beside simple forecasts, by the distance ahead, and as fans to draw."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.forecasting.timeline import TIME
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.training.forecasting.contest import TimedFit

DISTANCE_BANDS = 5
FANS, FAN_POINTS = 3, 60
FAN_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class Fan(NamedTuple):
    """One back-test in stretches of time: the mean of the rows' quantiles at FAN_LEVELS, and of their targets."""

    origin: float
    times: Floats
    quantiles: Floats
    outcomes: Floats


def loss_of(fit: TimedFit, quantiles: Floats) -> float:
    data, rows = fit.data, fit.found.tests.rows
    return float(np.average(pinball(data.y[rows], quantiles, LEVELS).mean(axis=1), weights=data.weights[rows]))


def _at_exposures(fit: TimedFit, rates: Floats) -> Floats:
    column = fit.data.response.exposure
    return rates if column is None else rates * fit.data.x[fit.found.tests.rows, column, None]


def baseline_loss(fit: TimedFit) -> float:
    """Of the quantiles of the targets that each refit knew."""
    table, tests, quantiles = fit.found.table, fit.found.tests, np.empty((len(fit.found.tests.rows), len(LEVELS)))
    for refit in np.unique(tests.refits):
        own = tests.refits == refit
        quantiles[own] = np.quantile(table.data.y[table.rows.steps <= tests.origins[own].min()], LEVELS)
    return loss_of(fit, _at_exposures(fit, quantiles))


def naive_loss(fit: TimedFit) -> float:
    """Of the seasonal naive forecast. Its quantiles are those of its scaled errors in the other folds."""
    table, tests, validation = fit.found.table, fit.found.tests, fit.found.outcome.winner.validation
    scales = tests.naive_scales + 0.01 * tests.scales
    errors, latent = (table.rows.values[tests.rows] - tests.naive) / scales, np.empty((len(scales), len(LEVELS)))
    centres = tests.naive + table.link.inverse()(table.data.y[tests.rows]) - table.rows.values[tests.rows]
    for training, held in validation.splits.folds:
        spread = np.quantile(errors[training], LEVELS) - np.median(errors[training])
        latent[held] = centres[held, None] + scales[held, None] * spread
    return loss_of(fit, _at_exposures(fit, validation.problem.response.output_map.scale(latent)))


def by_distance(fit: TimedFit, quantiles: Floats) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each band's last step ahead, and its scores. `quantiles` are the back-tests' at FAN_LEVELS."""
    tests, data = fit.found.tests, fit.data
    y, weights, distances = (
        data.y[tests.rows],
        data.weights[tests.rows],
        fit.found.table.rows.steps[tests.rows] - tests.origins,
    )
    losses = pinball(y, fit.tested.quantiles(LEVELS), LEVELS).mean(axis=1)
    edges = np.unique(np.quantile(distances, np.linspace(0, 1, DISTANCE_BANDS + 1)[1:], method="inverted_cdf"))
    bands, lower, upper = np.searchsorted(edges, distances), quantiles[:, 0], quantiles[:, -1]
    scores = {"pinball": losses, "coverage": (lower <= y) & (y <= upper), "mean_width": upper - lower}
    for at, edge in enumerate(edges.tolist()):
        own = bands == at
        means = {name: float(np.average(score[own], weights=weights[own])) for name, score in scores.items()}
        yield edge, {"rows": int(own.sum()), **means}


def fans(fit: TimedFit) -> list[Fan]:
    """Of the last origin that reaches as far as most, and of earlier ones that end before the next begins."""
    origins, data, grid = fit.found.tests.origins, fit.found.table.data, fit.found.forecaster.grid
    quantiles, y = fit.tested.quantiles(FAN_LEVELS), fit.data.y[fit.found.tests.rows]
    times, steps = data.x[fit.found.tests.rows, TIME], fit.found.table.rows.steps[fit.found.tests.rows]
    drawn, end, reach = list[Fan](), steps.max(), np.quantile(steps - origins, 0.7, method="lower")
    for origin in np.unique(origins)[::-1].tolist():
        own = np.flatnonzero(origins == origin)
        if len(drawn) < FANS and origin + reach <= steps[own].max() <= end:
            distinct, places = np.unique(steps[own], return_inverse=True)
            bins, end = places * min(FAN_POINTS, len(distinct)) // len(distinct), origin
            means = [np.bincount(bins, part) / np.bincount(bins) for part in (times[own], y[own], *quantiles[own].T)]
            start = float(grid.times_of(np.array([origin]))[0])
            drawn.insert(0, Fan(start, means[0], np.column_stack(means[2:]), means[1]))
    return drawn
