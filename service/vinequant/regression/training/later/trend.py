"""The slow part of a series: a trend that may bend, and a lasting effect of each unit."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from vinequant.regression.numerics.arrays import Floats, Ints

# The trend may bend at these shares of the span, but at a price: a season must not be taken for a bend.
BENDS, BEND_PENALTY = np.array([0.25, 0.5, 0.75]), 0.003
MOST_ROWS, MOST_INPUTS = 20_000, 200


class Series(NamedTuple):
    """Rows by time, which is counted in spans. A row of no unit has the code `unit_count`."""

    times: Floats
    values: Floats
    weights: Floats
    groups: Ints
    unit_count: int

    def take(self, rows: Ints | slice) -> "Series":
        return Series(self.times[rows], self.values[rows], self.weights[rows], self.groups[rows], self.unit_count)


class Slow(NamedTuple):
    """`effects` has an entry for each unit, and a last one of 0."""

    start: float
    end: float
    slopes: Floats
    effects: Floats

    def __call__(self, series: Series) -> Floats:
        """Past the end, the trend goes on at half its last slope."""
        times = np.minimum(series.times, (series.times + self.end) / 2)
        return _trend_design(times, self.start, self.end) @ self.slopes + self.effects[series.groups]


def _trend_design(times: Floats, start: float, end: float) -> Floats:
    shares = (times - start) / (end - start or 1.0)
    return np.column_stack([np.ones(len(times)), shares, np.maximum(shares[:, None] - BENDS, 0)])


def _trust(series: Series, values: Floats) -> Floats:
    """How much of each unit's mean is its own, and not noise."""
    count = series.unit_count + 1
    sizes, sums = (
        np.bincount(series.groups, series.weights, count),
        np.bincount(series.groups, series.weights * values, count),
    )
    means, seen = sums / np.maximum(sizes, 1e-300), np.count_nonzero(sizes)
    noise = series.weights @ np.square(values - means[series.groups]) / max(len(values) - int(seen), 1)
    between = sizes @ np.square(means - sums.sum() / sizes.sum())
    signal = max(float(between - (seen - 1) * noise), 0.0) / sizes.sum()
    trust: Floats = sizes * signal / (sizes * signal + noise + 1e-300)
    trust[-1] = 0.0
    return trust


def _unit_means(series: Series, values: Floats) -> Floats:
    count = series.unit_count + 1
    sizes = np.maximum(np.bincount(series.groups, series.weights, count), 1e-300)
    return np.asarray(np.bincount(series.groups, series.weights * values, count) / sizes)


def fit_slow(series: Series, inputs: Floats | None = None) -> tuple[Slow, Floats]:
    """By least squares beside a plane in the `inputs`, so that it takes only what those leave. Also the residuals."""
    start, end = max(series.times[0], series.times[-1] - 1.5), series.times[-1]
    series = series._replace(times=np.maximum(series.times, start), weights=series.weights / series.weights.mean())
    design = _trend_design(series.times, start, end)
    penalties = np.array([1e-9, 1e-6, *[BEND_PENALTY] * len(BENDS)]) * len(design)
    if inputs is not None and inputs.shape[1] <= MOST_INPUTS:
        design = np.column_stack([design, inputs - inputs.mean(axis=0)])
        penalties = np.append(penalties, np.full(inputs.shape[1], 1 + 0.003 * len(design)))
    both, trust = np.column_stack([design, series.values]), np.zeros(series.unit_count + 1)
    means = np.column_stack([_unit_means(series, column) for column in both.T])
    for _ in range(3 if series.unit_count else 1):
        # Generalised least squares under random effects: a share of each unit's mean is taken out.
        taken = (1 - np.sqrt(1 - np.minimum(trust, 0.9999)))[:, None] * means
        rows = (both - taken[series.groups]) * np.sqrt(series.weights)[:, None]
        gram = rows.T @ rows
        slopes = linalg.lstsq(gram[:-1, :-1] + np.diag(penalties), gram[:-1, -1], lapack_driver="gelsy")[0]
        residuals = series.values - design @ slopes
        trust = _trust(series, residuals)
    effects = trust * _unit_means(series, residuals)
    return Slow(start, end, slopes[: 2 + len(BENDS)], effects), residuals - effects[series.groups]


def thinning(rows: int) -> slice:
    """Enough of so many rows for a few coefficients, the last row among them."""
    stride = -(-rows // MOST_ROWS)
    return slice((rows - 1) % stride, None, stride)
