"""A pair's rows as counts on a lattice of sheared normal scores.

With normal scores (z1, z2) and their correlation r, the second axis is e = (z2 - r z1) / sqrt(1 - r^2). A round
kernel in (z1, e) is the correlated kernel in (z1, z2), and it separates into one kernel an axis.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy import uint64 as index

from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.compiling import inlined, kernel

BINS = 40
REACH = 3.9
SPACING = 2 * REACH / (BINS - 1)
CENTRES = np.linspace(-REACH, REACH, BINS)
# Beyond this the finest grid can't follow the density.
MAX_CORRELATION = 0.9985

# Normal scores come from a table indexed by the leading bits of min(u, 1 - u), which spaces its entries evenly in
# the logarithm. Interpolating it is right to 1e-4, far finer than a bin, at a fraction of the exact function's cost.
DROPPED_BITS = 18
LEAST_TAIL = 2.0**-14
FIRST_KEY = int(np.float32(LEAST_TAIL).view(np.uint32)) >> DROPPED_BITS
LAST_KEY = int(np.float32(0.5).view(np.uint32)) >> DROPPED_BITS
_TAILS = (np.arange(FIRST_KEY, LAST_KEY + 2, dtype=np.uint32) << DROPPED_BITS).view(np.float32)
TAIL_SCORES = np.array([-NormalDist().inv_cdf(float(tail)) for tail in _TAILS], dtype=np.float32)


class Binned(NamedTuple):
    counts: Singles
    first_counts: Singles  # of z1 alone
    second_counts: Singles  # of z2 alone
    total: float
    correlation: float
    sheared_loglik: float  # of the Gaussian copula, with e held within the lattice


@kernel
def normal_scores(u: Floats) -> Singles:
    scores = np.empty(len(u), np.float32)
    for row in range(len(u)):
        tail = min(u[row], 1 - u[row])
        bits = np.float32(tail if tail > LEAST_TAIL else LEAST_TAIL).view(np.uint32)
        key = index((bits >> DROPPED_BITS) - FIRST_KEY)
        share = np.float32(bits & (2**DROPPED_BITS - 1)) * np.float32(2.0**-DROPPED_BITS)
        score = TAIL_SCORES[key] + share * (TAIL_SCORES[key + index(1)] - TAIL_SCORES[key])
        scores[row] = math.copysign(score, np.float32(u[row] - 0.5))
    return scores


@kernel
def correlation_of(first: Singles, second: Singles, weights: Floats) -> float:
    cross = first_square = second_square = 0.0
    for row in range(len(weights)):
        cross += weights[row] * first[row] * second[row]
        first_square += weights[row] * first[row] * first[row]
        second_square += weights[row] * second[row] * second[row]
    correlation = cross / math.sqrt(first_square * second_square + 1e-300)
    return min(max(correlation, -MAX_CORRELATION), MAX_CORRELATION)


@inlined
def within_reach(score: float) -> float:
    return min(max(score, -REACH), REACH - 1e-9)


@inlined
def place(score: float) -> tuple[np.uint64, float]:
    """The bin below a score within reach, and the share of its weight that goes to the bin above."""
    position = (score + REACH) * (1 / SPACING)
    below = int(position)
    return index(below), position - below


@kernel
def bin_pair(first: Singles, second: Singles, weights: Floats) -> Binned:
    correlation = correlation_of(first, second, weights)
    stretch = 1 / math.sqrt(1 - correlation**2)
    counts, second_counts = np.zeros(BINS * BINS), np.zeros(BINS)
    total = squares = 0.0
    for row in range(len(weights)):
        z1, z2, weight = np.float64(first[row]), np.float64(second[row]), weights[row]
        e = within_reach((z2 - correlation * z1) * stretch)
        total += weight
        squares += weight * (z2 * z2 - e * e)
        i, up = place(z1)
        j, right = place(e)
        at, upper = i * index(BINS) + j, weight * up
        counts[at] += (weight - upper) * (1 - right)
        counts[at + index(1)] += (weight - upper) * right
        counts[at + index(BINS)] += upper * (1 - right)
        counts[at + index(BINS + 1)] += upper * right
        k, beyond = place(z2)
        second_counts[k] += weight * (1 - beyond)
        second_counts[k + index(1)] += weight * beyond
    loglik = total * math.log(stretch) + 0.5 * squares
    lattice = counts.astype(np.float32).reshape(BINS, BINS)
    first_counts = np.dot(lattice, np.ones(BINS, np.float32))
    return Binned(lattice, first_counts, second_counts.astype(np.float32), total, correlation, loglik)
