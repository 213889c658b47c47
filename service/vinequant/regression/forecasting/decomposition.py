"""The classical decomposition of one series: a centred moving average, and the seasonal profile of what that leaves."""

from typing import Literal

import numpy as np
import scipy

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.compiling import kernel

# The profiles of a season: of all cycles, of the latest, and of all with neighbouring phases averaged.
PROFILES = 3
# What each keeps of a cycle's weight for the next one, and what later cycles count for beside earlier ones.
DISCOUNTS, LATER_WEIGHTS = (0.87, 0.3, 0.93), (1.0, 0.01, 1.0)
# The prior mean and standard deviation of the profiles' coefficients.
PRIOR_SHARES, PRIOR_DEVIATION = (0.55, 0.2, 0.12), 0.4
# Their sum may pass 1, since a season that grows is larger than its earlier cycles show.
LARGEST_SUM = 1.25
# Neighbouring errors are alike, so this many count as one.
ERRORS_AS_ONE = 2.0


def running_median(values: Floats, width: int, ends: Literal["reflect", "edge"]) -> Floats:
    """Centred, of an odd `width`. SciPy's own padding reads past the end of an array that is short for the window."""
    half = width // 2
    return scipy.ndimage.median_filter(np.pad(values, half, ends), width, mode="nearest")[half : half + len(values)]


@kernel
def moving_average(values: Floats, width: int, continues: bool) -> Floats:
    """Centred, and of the values that are known. At the ends it stays, or `continues` with the slope of one width."""
    count, width = len(values), max(min(width, len(values)), 1)
    sums, known, means = np.zeros(count + 1), np.zeros(count + 1), np.empty(count)
    for at in range(count):
        is_known = values[at] == values[at]
        sums[at + 1], known[at + 1] = sums[at] + (values[at] if is_known else 0.0), known[at] + is_known
    half, last = width // 2, count - width
    for at in range(count):
        # An even width takes two windows, half a step to each side.
        early, late = min(max(at - half, 0), last), min(max(at + half + 1 - width, 0), last)
        total = sums[early + width] - sums[early] + sums[late + width] - sums[late]
        means[at] = total / (known[early + width] - known[early] + known[late + width] - known[late])
    if continues and count > 2 * half + 1:
        run = min(width, count - 2 * half - 1)
        first, final = (means[half + run] - means[half]) / width, (means[-half - 1] - means[-half - 1 - run]) / width
        for at in range(half):
            means[at] -= first * (half - at) if first == first else 0.0
            means[-at - 1] += final * (half - at) if final == final else 0.0
    return means


@kernel
def other_cycles(deviations: Floats, period: int, discount: float, later_weight: float, out: Floats) -> None:
    """For each step, the discounted mean of its phase in the other cycles. `out` goes on for one more cycle."""
    count = len(deviations)
    sums, weights = np.zeros(count + period), np.zeros(count + period)
    later_sums, later_weights = np.zeros(count + period), np.zeros(count + period)
    for at in range(count):
        is_known = deviations[at] == deviations[at]
        sums[at + period] = discount * sums[at] + (deviations[at] if is_known else 0.0)
        weights[at + period] = discount * weights[at] + is_known
    for at in range(count - 1, period - 1, -1):
        is_known = deviations[at] == deviations[at]
        later_sums[at - period] = discount * later_sums[at] + (deviations[at] if is_known else 0.0)
        later_weights[at - period] = discount * later_weights[at] + is_known
    for at in range(count + period):
        out[at] = (sums[at] + later_weight * later_sums[at]) / (weights[at] + later_weight * later_weights[at] + 1e-300)


@kernel
def regress_positive(inputs: Floats, target: Floats, memory: float, deviation: float, slopes: Floats) -> None:
    """Bayesian least squares with discounted rows and slopes of 0 or more, which come in as their prior means."""
    size = len(slopes)
    gram, moments, priors = np.zeros((size, size)), np.zeros(size), slopes.copy()
    weight, discount, squares, rows = 1.0, 1 - 1 / memory, 1e-300, 1e-300
    for at in range(len(target) - 1, -1, -1):
        if target[at] == target[at]:
            squares, rows = squares + weight * target[at] ** 2, rows + weight
            for one in range(size):
                moments[one] += weight * inputs[one, at] * target[at]
                for other in range(size):
                    gram[one, other] += weight * inputs[one, at] * inputs[other, at]
        weight *= discount
    for _ in range(30):
        noise = squares
        for one in range(size):
            noise -= 2 * slopes[one] * moments[one]
            for other in range(size):
                noise += slopes[one] * slopes[other] * gram[one, other]
        penalty = ERRORS_AS_ONE * max(noise, 1e-6 * squares) / max(rows - size, 1.0) / deviation**2
        for one in range(size):
            left = moments[one] + penalty * priors[one]
            for other in range(size):
                left -= gram[one, other] * slopes[other] * (other != one)
            slopes[one] = max(left / (gram[one, one] + penalty), 0.0)


@kernel
def take_out_season(values: Floats, period: int, ahead: Floats) -> None:
    """Each value loses the season as the other cycles show it, so what is left is no smaller than a forecast's error.

    `ahead` gets the next cycle: the season, and then the first two of the profiles that it is made of.
    """
    count = len(values)
    deviations, profiles = moving_average(values, period, True), np.zeros((PROFILES, count + period))
    for at in range(count):
        deviations[at] = values[at] - deviations[at]
    shares = np.zeros(PROFILES)
    for k in range(PROFILES if period >= 12 else PROFILES - 1):
        source = moving_average(deviations, period // 24 * 2 + 3, False) if k == 2 else deviations
        other_cycles(source, period, DISCOUNTS[k], LATER_WEIGHTS[k], profiles[k])
        shares[k] = PRIOR_SHARES[k]
    regress_positive(profiles, deviations, 10.0 * period, PRIOR_DEVIATION, shares)
    total = max((shares[0] + shares[1] + shares[2]) / LARGEST_SUM, 1.0)
    for at in range(count + period):
        season = (shares[0] * profiles[0, at] + shares[1] * profiles[1, at] + shares[2] * profiles[2, at]) / total
        if at < count:
            values[at] -= season
        else:
            ahead[0, at - count], ahead[1, at - count], ahead[2, at - count] = season, profiles[0, at], profiles[1, at]
