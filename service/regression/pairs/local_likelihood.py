"""The log-quadratic local-likelihood density of binned counts, relative to the standard normal density.

With a Gaussian kernel it has a closed form. Let w be the kernel weight around a point, m and S the weighted mean and
covariance of the distances in bandwidths h, and q = m' S^-1 m. In d dimensions

    density = w exp(-q / 2) / ((2 pi)^(d/2) n h^d sqrt(det S)),    influence = (1 + d / 2 + q^2 / 2) / w.

What the rows gain by their own influence adds up to the effective degrees of freedom.
"""

import math

import numpy as np

from service.regression.arrays import Floats, Singles
from service.regression.compiling import inlined, kernel
from service.regression.pairs.binning import BINS, CENTRES, SPACING, Binned

# Rows' worth of the normal density that steady m and S where data are thin, and that are mixed into the estimate.
PRIOR_ROWS = 1.5
MIXED_ROWS = 2.0
# Linear binning widens a standard normal variable by this much. Comparing with as wide a normal undoes it.
VARIANCE = 1 + SPACING**2 / 6
NORMAL_EXPONENTS = CENTRES**2 / (2 * VARIANCE)
NORMAL_MASSES = np.exp(-NORMAL_EXPONENTS) / np.exp(-NORMAL_EXPONENTS).sum()
LEAST_VARIANCE = 1e-3
# Fitted so that the log-likelihood less the degrees of freedom matches that of fresh rows, at 50 to 1,000 rows.
OPTIMISM_CURVATURE = 0.6


def smoother_of(bandwidth: float) -> Singles:
    """Kernel weights between the bins, times the powers 0, 1 and 2 of their distance, stacked."""
    distances = (CENTRES[None, :] - CENTRES[:, None]) / bandwidth
    # Cutting the far weights off keeps slow subnormal numbers out of the products.
    weights = np.exp(-0.5 * distances**2) * (np.abs(distances) < 7)
    return np.vstack([weights, weights * distances, weights * distances**2]).astype(np.float32)


@kernel
def local_moments(counts: Singles, smoother: Singles) -> tuple[Singles, Singles, Singles]:
    """Item b holds, in block a of its rows, the local sums of (distance in z1)^a (distance in e)^b."""
    smoothed = np.dot(smoother, counts)
    return (
        np.dot(smoothed, smoother[:BINS].T),
        np.dot(smoothed[: 2 * BINS], smoother[BINS : 2 * BINS].T),
        np.dot(smoothed[:BINS], smoother[2 * BINS :].T),
    )


@inlined
def steadied(first: float, second: float, scale: float, centre: float, bandwidth: float) -> tuple[float, float, float]:
    """Local mean and variance along one axis, shrunk toward the normal's; and the normal's local mean."""
    prior_variance = VARIANCE / (VARIANCE + bandwidth**2)
    prior_mean = -centre * (bandwidth / (VARIANCE + bandwidth**2))
    mean = (first + PRIOR_ROWS * prior_mean) * scale
    variance = (second + PRIOR_ROWS * (prior_variance + prior_mean**2)) * scale - mean**2
    return mean, max(variance, LEAST_VARIANCE), prior_mean


@inlined
def mixed(ratio: float, total: float) -> float:
    return (ratio * total + MIXED_ROWS) / (total + MIXED_ROWS)


@inlined
def optimism(influence: float) -> float:
    """Leaving a row out lowers its log-density by about -log(1 - influence). This follows that, and stays finite."""
    return influence * (1 + OPTIMISM_CURVATURE * min(influence, 1.0))


@inlined
def estimate_at(
    moments: tuple[Singles, Singles, Singles], i: int, j: int, bandwidth: float, total: float
) -> tuple[float, float]:
    """The density ratio and a row's influence at one bin."""
    plain, linear, square = moments
    weight = plain[i, j] + 1e-30
    scale = 1 / (weight + PRIOR_ROWS)
    m1, s11, prior1 = steadied(plain[BINS + i, j], plain[2 * BINS + i, j], scale, CENTRES[i], bandwidth)
    m2, s22, prior2 = steadied(linear[i, j], square[i, j], scale, CENTRES[j], bandwidth)
    s12 = (linear[BINS + i, j] + PRIOR_ROWS * prior1 * prior2) * scale - m1 * m2
    inverse_det = 1 / max(s11 * s22 - s12 * s12, LEAST_VARIANCE**2)
    q = max((m1 * m1 * s22 - 2 * m1 * m2 * s12 + m2 * m2 * s11) * inverse_det, 0.0)
    exponent = np.float32(NORMAL_EXPONENTS[i] + NORMAL_EXPONENTS[j] - 0.5 * q)
    ratio = weight * math.exp(exponent) * math.sqrt(inverse_det) * (VARIANCE / (total * bandwidth**2))
    return mixed(ratio, total), optimism(1 / weight + (1 + 0.5 * q * q) * scale)


@kernel
def margin_loglik(counts: Singles, smoother: Singles, bandwidth: float, total: float) -> tuple[float, float]:
    """Log-likelihood and degrees of freedom of the same estimator in one dimension."""
    moments = np.dot(smoother, counts)
    loglik = edf = integral = 0.0
    for i in range(BINS):
        if moments[i] > 0:
            scale = 1 / (moments[i] + PRIOR_ROWS)
            mean, variance, _ = steadied(moments[BINS + i], moments[2 * BINS + i], scale, CENTRES[i], bandwidth)
            q = mean * mean / variance
            ratio = moments[i] * math.exp(NORMAL_EXPONENTS[i] - 0.5 * q) * math.sqrt(VARIANCE / variance)
            ratio = mixed(ratio / (total * bandwidth), total)
            integral += ratio * NORMAL_MASSES[i]
            loglik += counts[i] * math.log(np.float32(ratio))
            edf += counts[i] * optimism(1 / moments[i] + (0.5 + 0.5 * q * q) * scale)
    return loglik - total * math.log(integral), edf


@kernel
def copula_loglik(binned: Binned, smoother: Singles, bandwidth: float) -> tuple[float, float]:
    """Log-likelihood and degrees of freedom of the copula: those of the joint density less its margins'.

    Without that, any unevenness in a margin would count as dependence, though the grid's scaling removes it.
    """
    counts, total = binned.counts, binned.total
    moments = local_moments(counts, smoother)
    first_counts = np.zeros(BINS, np.float32)
    loglik, edf = binned.sheared_loglik, 0.0
    for i in range(BINS):
        for j in range(BINS):
            if counts[i, j] > 0:
                ratio, influence = estimate_at(moments, i, j, bandwidth, total)
                loglik += counts[i, j] * math.log(np.float32(ratio))
                edf += counts[i, j] * influence
                first_counts[i] += counts[i, j]
    # A local fit need not integrate to 1, and a wide one overshoots. Every second bin is enough to tell by how much.
    integral = 0.0
    for i in range(0, BINS, 2):
        for j in range(i // 2 % 2, BINS, 2):
            integral += 4 * estimate_at(moments, i, j, bandwidth, total)[0] * NORMAL_MASSES[i] * NORMAL_MASSES[j]
    loglik -= total * math.log(integral)
    first_loglik, first_edf = margin_loglik(first_counts, smoother, bandwidth, total)
    second_loglik, second_edf = margin_loglik(binned.second_counts, smoother, bandwidth, total)
    return loglik - first_loglik - second_loglik, max(edf - first_edf - second_edf, 1.0)


@kernel
def log_ratios(binned: Binned, smoother: Singles, bandwidth: float) -> Floats:
    moments = local_moments(binned.counts, smoother)
    out = np.empty((BINS, BINS))
    for i in range(BINS):
        for j in range(BINS):
            out[i, j] = math.log(np.float32(estimate_at(moments, i, j, bandwidth, binned.total)[0]))
    return out
