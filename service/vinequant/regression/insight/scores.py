"""Proper scores of quantiles, intervals and whole distributions. Each gives one value for each row."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.distribution import NODE_MASSES, NODES, Distribution
from vinequant.regression.numerics.arrays import Flags, Floats

LEVELS = np.array([0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975])
PIT_BINS = 10


def pinball(y: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """level * (y - q) above the quantile and (1 - level) * (q - y) below it, with a column for each level."""
    errors = y[:, None] - quantiles
    return np.maximum(levels * errors, (levels - 1) * errors)


def interval_score(y: Floats, lower: Floats, upper: Floats, coverage: float) -> Floats:
    """The width, plus 2 / (1 - coverage) times the distance by which y is missed."""
    misses: Floats = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return upper - lower + 2 / (1 - coverage) * misses


def crps(y: Floats, distribution: Distribution) -> tuple[Floats, Floats]:
    """Twice the pinball loss, integrated over all levels; and its mean if y comes from the distribution."""
    quantiles = distribution.quantiles(NODES)
    expected = np.einsum("rn,n", quantiles - quantiles[:, len(NODES) // 2, None], (2 * NODES - 1) * NODE_MASSES)
    return 2 * np.einsum("rn,n", pinball(y, quantiles, NODES), NODE_MASSES), expected


def share_below(start: Floats, end: Floats, levels: Floats) -> Floats:
    """How much of each row's probability transform lies below each level.

    The transform of a value with a mass is spread evenly from P(Y < y) to P(Y <= y).
    """
    return np.clip((levels - start[:, None]) / np.maximum(end - start, 1e-15)[:, None], 0.0, 1.0)


def pit_shares(start: Floats, end: Floats) -> Floats:
    """Each row's share in each of PIT_BINS even bins."""
    return np.diff(share_below(start, end, np.arange(1, PIT_BINS) / PIT_BINS), prepend=0.0, append=1.0)


class RowScores(NamedTuple):
    """`pinball` has a column for each level. A row's level lies from `start` to `end`, which differ for an atom."""

    pinball: Floats
    interval_score: Floats
    covered: Floats
    width: Floats
    crps: Floats
    log_score: Floats
    expected_crps: Floats
    start: Floats
    end: Floats

    @classmethod
    def of(cls, y: Floats, distribution: Distribution, levels: Floats, coverage: float) -> "RowScores":
        lower, upper = distribution.quantiles(np.array([1 - coverage, 1 + coverage]) / 2).T
        (start, end), (loss, expected) = distribution.step(y[:, None]), crps(y, distribution)
        return cls(
            pinball=pinball(y, distribution.quantiles(levels), levels),
            interval_score=interval_score(y, lower, upper, coverage),
            covered=((lower <= y) & (y <= upper)).astype(np.float64),
            width=upper - lower,
            crps=loss,
            log_score=-np.log(distribution.density(y[:, None])[:, 0].clip(1e-300, 1e300)),
            expected_crps=expected,
            start=start[:, 0],
            end=end[:, 0],
        )


def energy_score(y: Floats, draws: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2. `draws` are by row, draw and target, and in a random order."""
    apart = np.mean([np.linalg.norm(draws - np.roll(draws, lag, axis=1), axis=2) for lag in range(1, 5)], axis=(0, 2))
    return np.asarray(np.linalg.norm(draws - y[:, None], axis=2).mean(axis=1) - apart / 2)


def variogram_score(y: Floats, draws: Floats) -> Floats:
    """The sum over pairs of targets of (|y_i - y_j|^0.5 - E|X_i - X_j|^0.5)^2."""
    total = np.zeros(len(y))
    for at in range(1, y.shape[1]):
        expected = np.sqrt(np.abs(draws[:, :, :at] - draws[:, :, at, None])).mean(axis=1)
        total += np.square(np.sqrt(np.abs(y[:, :at] - y[:, at, None])) - expected).sum(axis=1)
    return total


def concordance(times: Floats, events: Flags, predicted: Floats, weights: Floats) -> float:
    """Of the pairs in which one row is known to have ended first, the share that is predicted so. A tie counts half."""
    agreeing = pairs = 0.0
    for row in np.flatnonzero(events):
        later = (times > times[row]) | ((times == times[row]) & ~events)
        own = weights[row] * weights[later]
        agreeing, pairs = agreeing + own @ (1 + np.sign(predicted[later] - predicted[row])) / 2, pairs + own.sum()
    return float(agreeing / pairs) if pairs else 0.5


def discoveries(p_values: Floats, rate: float) -> Flags:
    """Benjamini and Hochberg's: of these, no more than the share `rate` is expected to be there by chance."""
    ordered = np.sort(p_values)
    passed = ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)]
    return p_values <= float(passed.max(initial=-1.0))
