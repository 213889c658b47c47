"""Following a trend model's errors with Kalman filters: one for what all rows share, and one for each series."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.feedback.location import OUTLIER, WINDOW_ROWS, Batch, cusum
from vinequant.regression.numerics.arrays import Floats, Ints

MOST_BINS = 120
# The share of the errors' variance that a series may come to have of its own, though validation saw none.
LEAST_OWN = 0.01


class Followed(NamedTuple):
    """The change in the shared heights at the batch's end, and their covariance.

    `seen` is each row's share of the change, and `jumps` the part of that which came from a jump.
    """

    change: Floats
    covariance: Floats
    seen: Floats
    jumps: Floats


def follow_shared(batch: Batch, horizon: float, covariance: Floats, cusums: Floats) -> Followed:
    shared, rates, times = batch.copula.dependence.shared, batch.copula.rates, batch.copula.times
    distinct, bins = np.unique(times, return_inverse=True)
    bins = bins * min(MOST_BINS, len(distinct)) // len(distinct)
    errors = batch.winsorised(_running_medians(batch.errors, bins))
    counts, totals = np.bincount(bins), np.bincount(bins, batch.precisions)
    means, ends = np.bincount(bins, batch.precisions * errors) / totals, times[np.cumsum(counts) - 1]
    noises = batch.variance * (1 - shared.sum()) / totals
    change, now, has_jumped = np.zeros(len(rates)), 0.0, False
    seen, jumps = np.empty(len(means)), np.zeros(len(means))
    for at, (mean, noise, time) in enumerate(zip(means, noises, ends, strict=True)):
        kept = np.exp(-rates * (time - now))
        fresh = batch.variance * shared * (1 - kept**2)
        fresh[0] = batch.variance * (shared[0] * (time - now) / horizon + counts[at] / WINDOW_ROWS**2)
        change, covariance, now = change * kept, covariance * np.outer(kept, kept) + np.diag(fresh), time
        innovation = mean - change.sum()
        jump = cusum(cusums, innovation, covariance.sum() + noise)
        covariance[0, 0] += jump
        covariances = covariance.sum(axis=0)
        change = change + covariances * innovation / (covariances.sum() + noise)
        covariance = covariance - np.outer(covariances, covariances) / (covariances.sum() + noise)
        has_jumped = has_jumped or jump > 0
        seen[at], jumps[at] = change.sum(), change[0] * has_jumped
    return Followed(change, covariance, seen[bins], jumps[bins])


def _running_medians(errors: Floats, bins: Ints) -> Floats:
    """Over stretches of a few bins that have some rows. A few rows alone have nothing to be compared with but 0."""
    if len(errors) < 5:
        return np.zeros(len(errors))
    stretches = min(max(len(errors) // 15, 1), bins[-1] + 1) * bins // (bins[-1] + 1)
    return np.asarray(_medians(errors, stretches, stretches[-1] + 1)[stretches])


def _medians(values: Floats, groups: Ints, count: int) -> Floats:
    sizes, ranked = np.bincount(groups, minlength=count), np.append(values[np.lexsort([values, groups])], 0.0)
    starts = np.cumsum(sizes) - sizes
    return np.asarray((ranked[starts + np.maximum(sizes - 1, 0) // 2] + ranked[starts + sizes // 2]) / 2 * (sizes > 0))


def follow_series(batch: Batch, horizon: float, left: Floats, groups: Ints, variances: Floats) -> tuple[Floats, Floats]:
    """The change in each series' lasting height, and its variance.

    `left` is what the shared change leaves of the errors. A row of no known series has the number len(variances).
    """
    (shared, own), times = batch.copula.dependence, batch.copula.times
    count, elapsed = len(variances) + 1, float(times[-1])
    lasting = own * np.exp(-batch.copula.rates * elapsed)
    fresh = (lasting.sum() + LEAST_OWN) * elapsed / horizon + (own - lasting) @ (lasting / np.maximum(own, 1e-300))
    variances = np.append(variances + batch.variance * fresh, 0.0)
    sizes, totals = np.bincount(groups, minlength=count), np.bincount(groups, batch.precisions, count) + 1e-12
    middles, reach = (
        (_medians(left, groups, count) * (sizes >= 3))[groups],
        OUTLIER * np.sqrt(batch.variance / batch.precisions),
    )
    means = np.bincount(groups, batch.precisions * left.clip(middles - reach, middles + reach), count) / totals
    noises = batch.variance * ((1 - shared.sum() - own.sum()) / totals + (own - lasting).sum() / np.sqrt(totals))
    # A series far from where it was thought to be has moved, and the more surely the more rows say so.
    variances += np.maximum(means**2 - 6 * (variances + noises), 0) * np.where(sizes >= 3, 1.0, 0.08)
    gains = variances / (variances + noises)
    return (gains * means)[:-1], (variances * (1 - gains))[:-1]
