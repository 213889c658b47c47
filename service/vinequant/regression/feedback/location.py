"""Following the errors' location with a Kalman filter, and a CUSUM that allows for jumps."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.numerics.arrays import Floats

# Without any sign of change, a correction rests on about this many of the latest rows.
WINDOW_ROWS = 500
# Innovations that add up to this many variances are a jump. Each step keeps this share of those before it.
JUMP, CUSUM_DISCOUNT = 10.0, 0.95
# An error counts for at most this many standard deviations beside those of its neighbours.
OUTLIER = 3.5


def cusum(sums: Floats, innovation: float, variance: float) -> float:
    """Add an innovation to the CUSUM's `sums`. The variance to allow for a jump if they now show one, or else 0."""
    sums[:] = CUSUM_DISCOUNT * sums + (innovation / variance, 1 / variance)
    if sums[0] ** 2 <= JUMP * sums[1]:
        return 0.0
    size, sums[:] = max(abs(sums[0] / sums[1]), abs(innovation) * (innovation**2 > JUMP * variance)), 0.0
    return float(size**2)


class Batch(NamedTuple):
    """Errors that have the `variance` over their `precisions`."""

    errors: Floats
    precisions: Floats
    variance: float
    copula: ErrorCopula

    def winsorised(self, middles: Floats) -> Floats:
        limits = OUTLIER * np.sqrt(self.variance / self.precisions)
        limits = np.maximum(limits, OUTLIER * 1.5 * np.median(np.abs(self.errors - middles)) * (len(middles) >= 8))
        return self.errors.clip(middles - limits, middles + limits)


def follow_location(batch: Batch, variance: float, cusums: Floats) -> tuple[float, float]:
    """The change in a shift that has this variance, and the variance after it."""
    # A few rows alone have nothing to be compared with but 0.
    errors = batch.winsorised(np.full(len(batch.errors), np.median(batch.errors) * (len(batch.errors) >= 5)))
    mean, noise = np.average(errors, weights=batch.precisions), batch.variance / batch.precisions.sum()
    noise *= 1 - batch.copula.dependence.shared.sum()
    variance += batch.variance * len(errors) / WINDOW_ROWS**2
    variance += cusum(cusums, mean, variance + noise)
    return float(mean * variance / (variance + noise)), float(variance * noise / (variance + noise))
