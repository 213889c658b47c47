"""Exponential smoothing of a series without its season: many smoothers side by side, and their blends."""

import math

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.compiling import inlined, kernel

# Each of so many gains of the level comes without a trend, with the mean slope so far, and with a local slope.
GAINS, TRENDS = 8, 3
NO_TREND, DRIFT, LOCAL_TREND = range(TRENDS)
DAMPINGS, LOCAL_GAIN = (0.0, 0.9995, 0.98), 0.2
# With 1 the mean slope would weigh all steps alike. With this, a step counts by the square of its place.
DRIFT_GAIN = 3.0
# The smoothers that a state keeps: the blend for the next step, that for the horizon, and single ones.
NEAR, FAR = 0, 1
SINGLES = np.array([(1, NO_TREND), (4, NO_TREND), (7, NO_TREND), (2, DRIFT), (6, DRIFT), (5, LOCAL_TREND)])
KEPT = 2 + len(SINGLES)
# The errors of the next step are discounted over these many steps: to judge the smoothers, and to show recent trouble.
LONG_MEMORY, SHORT_MEMORY = 50.0, 8.0
# A smoother's weight is (least error / own error) to this power at most.
SHARPEST = 14.0
# An error moves a smoother as if it were at most so many of its usual ones (Gelper, Fried and Croux 2010).
# The rest is withheld, and counts once the next value shows that the level has changed.
HUBER_LIMIT = 3.0
# A smoother with a trend has half of its prior weight after so many values.
TREND_VALUES = 5.0


@inlined
def damped_steps(damping: float, steps: float) -> float:
    return damping * (1 - math.pow(damping, steps)) / (1 - damping)


@inlined
def continued(smoother: Floats, drifted: float, trended: float) -> float:
    """A smoother has a level, a drift and a local slope, which count for so many steps."""
    value: float = smoother[0] + smoother[DRIFT] * drifted + smoother[LOCAL_TREND] * trended
    return value


@kernel
def smooth(
    values: Floats, weights: Singles, lead: int, period: int, zeros: float, kept: Floats, errors: Floats
) -> None:
    """Write the KEPT smoothers, and the blends' mean absolute errors with the count that each rests on.

    Those are of the next step, of `lead` steps ahead, and of the next step of late. The first value must be known.
    Gains start at those of least squares, and fall to their own as the values add up.
    Where a share of them are `zeros`, any other is a large error, and yet no outlier.
    """
    size = GAINS * TRENDS
    gains, dampings, floors, trends, leads = (
        np.empty(size),
        np.empty(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
    )
    least = 1 / max(4.0 * lead, 60.0)
    for k in range(size):
        trend, place = k // GAINS, k % GAINS / (GAINS - 1)
        gains[k], dampings[k] = least ** (1 - place), DAMPINGS[trend]
        floors[k], trends[k] = LOCAL_GAIN * gains[k] * (trend == LOCAL_TREND), trend != NO_TREND
        leads[k] = damped_steps(dampings[k], lead)
    levels, slopes, sums, counts = np.full(size, values[0]), np.zeros(size), np.zeros((3, size)), np.zeros(3)
    near, far, recent, withheld = sums[0], sums[1], sums[2], np.zeros(size)
    slow, fast = 1 - 1 / max(LONG_MEMORY, 3.0 * period), 1 - 1 / max(SHORT_MEMORY, min(period, 24.0))
    slowest, seen, total = 1 - 1 / max(LONG_MEMORY, 3.0 * period, 4.0 * lead), 1.0, float(weights[0])
    # Among gaps, the value `lead` steps on is that which so many steps usually bring.
    known, count = np.empty(len(values)), 0
    for value in values:
        known[count], count = value, count + (value == value)
    skipped = max(round(lead * count / len(values)), 1)
    for at in range(1, len(values)):
        for k in range(size):
            slopes[k] *= dampings[k]
            levels[k] += slopes[k]
        value = values[at]
        if value != value:
            continue
        seen, total = seen + 1, total + weights[at]
        weight = min(weights[at] * seen / total, 2.0)
        of_mean, of_line, of_slope = 1 / seen, (4 * seen - 2) / (seen * (seen + 1)), 6 / ((seen + 3) * (seen + 4))
        counts[0], counts[2] = slow * counts[0] + weight, fast * counts[2] + weight
        for k in range(size):
            gain, error = max(gains[k], of_mean + trends[k] * (of_line - of_mean)), value - levels[k]
            if error * withheld[k] > withheld[k] ** 2 / 2:
                levels[k], error = levels[k] + gain * withheld[k], error - gain * withheld[k]
            near[k], recent[k] = slow * near[k] + weight * abs(error), fast * recent[k] + weight * abs(error)
            limit = HUBER_LIMIT * near[k] / counts[0] / (1 - zeros)
            withheld[k] = error - min(max(error, -limit), limit)
            error -= withheld[k]
            error *= weight / (gain * weight + 1 - gain)
            levels[k] += gain * error
            slopes[k] += trends[k] * max(DRIFT_GAIN * gains[k] / (seen + DRIFT_GAIN), of_slope, floors[k]) * error
        later = known[int(seen) - 1 + skipped] if seen + skipped <= count and seen > 3 else math.nan
        if later == later:
            counts[1] = slowest * counts[1] + 1
            for k in range(size):
                far[k] = slowest * far[k] + abs(later - levels[k] - leads[k] * slopes[k])
    shares = np.empty(size)
    for blend in range(2):
        # Errors over a long lead overlap, and so say less.
        of_near, of_far = min(counts[0], SHARPEST), min(counts[1] / math.sqrt(lead), SHARPEST / 2) * blend
        least_near, least_far, whole = near.min() + 1e-300, far.min() + 1e-300, 0.0
        for k in range(size):
            shares[k] = (least_near / (near[k] + 1e-300)) ** (of_near * (1 - blend / 2))
            shares[k] *= (1 - trends[k] / 2) * (1 - trends[k] / (1 + (counts[0] / TREND_VALUES) ** 2))
            shares[k] *= (least_far / (far[k] + 1e-300)) ** of_far
            whole += shares[k]
        for k in range(size):
            kept[blend, 0] += shares[k] / whole * levels[k]
            kept[blend, k // GAINS] += shares[k] / whole * slopes[k]
            errors[blend, 0] += shares[k] / whole * sums[blend, k]
            errors[2, 0] += shares[k] / whole * recent[k] * (1 - blend)
    for k in range(3):
        errors[k, 0], errors[k, 1] = errors[k, 0] / max(counts[k], 1e-300), counts[k]
    for k in range(len(SINGLES)):
        single = SINGLES[k, 1] * GAINS + SINGLES[k, 0]
        kept[2 + k, SINGLES[k, 1]] = slopes[single]
        kept[2 + k, 0] = levels[single]
