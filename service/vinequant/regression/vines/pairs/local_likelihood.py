"""The log-quadratic local-likelihood density of binned counts, relative to the standard normal density.

With a Gaussian kernel it has a closed form. Let w be the kernel weight around a point, m and S the weighted mean and
covariance of the distances in bandwidths h, and q = m' S^-1 m. In d dimensions

    density = w exp(-q / 2) / ((2 pi)^(d/2) n h^d sqrt(det S)),    influence = (1 + d / 2 + q^2 / 2) / w.

What the rows gain by their own influence adds up to the effective degrees of freedom.
"""

import math

import numpy as np
from numpy import float32 as single

from vinequant.regression.numerics.arrays import Singles
from vinequant.regression.numerics.compiling import inlined, kernel
from vinequant.regression.numerics.elementary import exp, log
from vinequant.regression.vines.pairs.binning import BINS, CENTRES, SPACING, Binned

# Rows' worth of the normal density that steady m and S where data are thin, and that are mixed into the estimate.
PRIOR_ROWS = single(1.5)
MIXED_ROWS = 2.0
# Linear binning widens a standard normal variable by this much. Comparing with as wide a normal undoes it.
VARIANCE = 1 + SPACING**2 / 6
NORMAL_MASSES = np.exp(-(CENTRES**2) / (2 * VARIANCE))
NORMAL_MASSES /= NORMAL_MASSES.sum()
LEAST_VARIANCE, LEAST_WEIGHT = single(1e-3), single(1e-12)
# Fitted so that the log-likelihood less the degrees of freedom matches that of fresh rows, at 50 to 1,000 rows.
OPTIMISM_CURVATURE = single(0.6)
# The lattice, flat. One constant in double precision would make a whole loop so, and halve its speed.
AREA = BINS * BINS
FIRST_CENTRES, SECOND_CENTRES = np.repeat(CENTRES, BINS).astype(np.float32), np.tile(CENTRES, BINS).astype(np.float32)
LATTICE_MASSES = np.outer(NORMAL_MASSES, NORMAL_MASSES).astype(np.float32).ravel()
ONE, HALF = single(1), single(0.5)


def smoother_of(bandwidth: float) -> Singles:
    """Kernel weights between the bins, times the powers 0, 1 and 2 of their distance, stacked."""
    distances = (CENTRES[None, :] - CENTRES[:, None]) / bandwidth
    # Cutting the far weights off keeps slow subnormal numbers out of the products.
    weights = np.exp(-0.5 * distances**2) * (np.abs(distances) < 7)
    return np.vstack([weights, weights * distances, weights * distances**2]).astype(np.float32)


@kernel
def local_moments(counts: Singles, smoother: Singles) -> tuple[Singles, Singles, Singles]:
    """Item b holds, in its block a of AREA values, the local sums of (distance in z1)^a (distance in e)^b."""
    smoothed = np.dot(smoother, counts)
    return (
        np.dot(smoothed, smoother[:BINS].T).ravel(),
        np.dot(smoothed[: 2 * BINS], smoother[BINS : 2 * BINS].T).ravel(),
        np.dot(smoothed[:BINS], smoother[2 * BINS :].T).ravel(),
    )


@inlined
def steadied(
    first: single, second: single, scale: single, centre: single, bandwidth: float
) -> tuple[single, single, single]:
    """Local mean and variance along one axis, shrunk toward the normal's; and the normal's local mean."""
    prior_variance = single(VARIANCE / (VARIANCE + bandwidth**2))
    prior_mean = -centre * single(bandwidth / (VARIANCE + bandwidth**2))
    mean = (first + PRIOR_ROWS * prior_mean) * scale
    variance = (second + PRIOR_ROWS * (prior_variance + prior_mean * prior_mean)) * scale - mean * mean
    return mean, max(variance, LEAST_VARIANCE), prior_mean


@inlined
def mixed(ratio: single, total: float) -> single:
    return ratio * single(total / (total + MIXED_ROWS)) + single(MIXED_ROWS / (total + MIXED_ROWS))


@inlined
def optimism(influence: single) -> single:
    """Leaving a row out lowers its log-density by about -log(1 - influence). This follows that, and stays finite."""
    return influence * (ONE + OPTIMISM_CURVATURE * min(influence, ONE))


@kernel
def estimate(binned: Binned, smoother: Singles, bandwidth: float) -> tuple[Singles, Singles, Singles]:
    """The density ratio, its logarithm and a row's influence, flat, at every bin. Eight bins take the time of one."""
    plain, linear, square = local_moments(binned.counts, smoother)
    ratios, logs, influences = np.empty(AREA, np.float32), np.empty(AREA, np.float32), np.empty(AREA, np.float32)
    factor = single(VARIANCE / (binned.total * bandwidth**2))
    for at in range(AREA):
        weight, z1, e = plain[at] + LEAST_WEIGHT, FIRST_CENTRES[at], SECOND_CENTRES[at]
        scale = ONE / (weight + PRIOR_ROWS)
        m1, s11, prior1 = steadied(plain[AREA + at], plain[2 * AREA + at], scale, z1, bandwidth)
        m2, s22, prior2 = steadied(linear[at], square[at], scale, e, bandwidth)
        s12 = (linear[AREA + at] + PRIOR_ROWS * prior1 * prior2) * scale - m1 * m2
        inverse_det = ONE / max(s11 * s22 - s12 * s12, LEAST_VARIANCE * LEAST_VARIANCE)
        q = max((m1 * m1 * s22 - single(2) * m1 * m2 * s12 + m2 * m2 * s11) * inverse_det, single(0))
        exponent = HALF * ((z1 * z1 + e * e) * single(1 / VARIANCE) - q)
        ratios[at] = mixed(weight * exp(exponent) * np.sqrt(inverse_det) * factor, binned.total)
        influences[at] = optimism(ONE / weight + (ONE + HALF * q * q) * scale)
    for at in range(AREA):
        logs[at] = log(ratios[at])
    return ratios, logs, influences


@kernel
def margin_loglik(counts: Singles, smoother: Singles, bandwidth: float, total: float) -> tuple[float, float]:
    """Log-likelihood and degrees of freedom of the same estimator in one dimension."""
    moments, factor = np.dot(smoother, counts), single(math.sqrt(VARIANCE) / (total * bandwidth))
    loglik = edf = integral = 0.0
    for i in range(BINS):
        weight, z = moments[i] + LEAST_WEIGHT, SECOND_CENTRES[i]
        scale = ONE / (weight + PRIOR_ROWS)
        mean, variance, _ = steadied(moments[BINS + i], moments[2 * BINS + i], scale, z, bandwidth)
        q = mean * mean / variance
        ratio = mixed(weight * exp(HALF * (z * z * single(1 / VARIANCE) - q)) / np.sqrt(variance) * factor, total)
        integral += ratio * NORMAL_MASSES[i]
        loglik += counts[i] * log(ratio)
        edf += counts[i] * optimism(ONE / weight + HALF * (ONE + q * q) * scale)
    return loglik - total * math.log(integral), edf


@kernel
def weighted_sum(weights: Singles, values: Singles) -> float:
    """Added up in double precision, for each column on its own, which keeps the loop vectorised."""
    sums = np.zeros(BINS)
    for i in range(BINS):
        for j in range(BINS):
            sums[j] += weights[i * BINS + j] * values[i * BINS + j]
    return float(sums.sum())


@kernel
def copula_loglik(binned: Binned, smoother: Singles, bandwidth: float) -> tuple[float, float]:
    """Log-likelihood and degrees of freedom of the copula: those of the joint density less its margins'.

    Without that, any unevenness in a margin would count as dependence, though the grid's scaling removes it.
    """
    counts, total = binned.counts.ravel(), binned.total
    ratios, logs, influences = estimate(binned, smoother, bandwidth)
    # A local fit need not integrate to 1, and a wide one overshoots.
    integral = weighted_sum(LATTICE_MASSES, ratios)
    loglik = binned.sheared_loglik + weighted_sum(counts, logs) - total * math.log(integral)
    first_loglik, first_edf = margin_loglik(binned.first_counts, smoother, bandwidth, total)
    second_loglik, second_edf = margin_loglik(binned.second_counts, smoother, bandwidth, total)
    return loglik - first_loglik - second_loglik, max(weighted_sum(counts, influences) - first_edf - second_edf, 1.0)
