"""A few coalitions, and the weights with which their worths best give Shapley values: Bayesian quadrature.

Write a coalition as signs s, +1 for a member. Shapley values depend only on the odd part of a game,

    g(s) = (worth(s) - worth(-s)) / 2 = sum over sets T of odd size of c(T) * product of s over T
    value(j) = 2 * sum over those T that hold j of c(T) / |T|

so interactions of two features cost nothing. With independent c(T) of variance decay^|T|, and far more for single
features, g is a Gaussian process. The weights give the values' posterior mean, and the coalitions are picked one at a
time, each for the variance that it takes off the values.
"""

from functools import lru_cache

import numpy as np

from vinequant.regression.numerics.arrays import Flags, Floats

# The decay times the number of features. Interactions of three then lead, and those of five and more still count.
TOTAL_DECAY = 1.8
SINGLE_VARIANCE = 100.0
CANDIDATES = 4096


@lru_cache(maxsize=32)
def best_coalitions(features: int, count: int) -> tuple[Flags, Floats]:
    """Coalitions by features, and weights of that shape: value = sum of weight * (worth - the complement's worth).

    The first coalition has all features, which makes the values add up.
    """
    generator = np.random.default_rng(0)
    signs = _candidates(features, generator)
    targets = _covariance_with_values(signs)
    # Symmetry makes many candidates equally good, and rounding must not be what picks among them.
    favour = 1 + 1e-3 * generator.random(len(signs))
    left, variances = targets.copy(), np.full(len(signs), _covariance(signs[:1], signs[:1]).item())
    factors, chosen = np.zeros((count, len(signs))), [0]
    for step in range(count):
        at = chosen[step]
        deviation = np.sqrt(variances[at])
        factors[step] = (_covariance(signs[at : at + 1], signs)[0] - factors[:step, at] @ factors[:step]) / deviation
        left -= np.outer(factors[step], left[at] / deviation)
        variances -= np.square(factors[step])
        variances[at] = np.inf
        chosen.append(int(np.argmax(favour * np.einsum("cf,cf->c", left, left) / variances)))
    picked = signs[chosen[:count]]
    weights = np.linalg.solve(_covariance(picked, picked), targets[chosen[:count]]) / 2
    # Only rounding keeps the first coalition's weights from summing to 1, and each other's to 0.
    weights += ((np.arange(count) == 0) - weights.sum(axis=1))[:, None] / features
    return picked > 0, weights


def _candidates(features: int, generator: np.random.Generator) -> Floats:
    """Distinct coalitions of all sizes, the whole first. A complement tells the same, so all hold the first feature."""
    sizes = generator.integers(1, features, size=(CANDIDATES, 1))
    members = generator.permuted(np.arange(features) < sizes, axis=1)
    distinct = np.unique(members == members[:, :1], axis=0)
    return np.vstack([np.ones(features), np.where(distinct, 1.0, -1.0)])


def _covariance(one: Floats, other: Floats) -> Floats:
    """Of g at two lists of coalitions: the odd part of the product of (1 + decay s t) over the features."""
    features, agreement = one.shape[1], one @ other.T
    decay, same = TOTAL_DECAY / features, (features + agreement) / 2
    products = (1 + decay) ** same * (1 - decay) ** (features - same)
    return np.asarray((products - (1 - decay**2) ** features / products) / 2 + SINGLE_VARIANCE * agreement)


def _covariance_with_values(signs: Floats) -> Floats:
    """2 s_j times the integral, from 0 to decay, of the even part of the product of (1 + t s_i) over i other than j."""
    features = signs.shape[1]
    decay = TOTAL_DECAY / features
    nodes, masses = np.polynomial.legendre.leggauss(features)
    t, members = decay * nodes, np.arange(features)[:, None]
    integrals = ((1 + t) ** members * (1 - t) ** (features - 1 - members)) @ masses * decay / 2
    others = (signs > 0).sum(axis=1, keepdims=True) - (signs > 0)
    return np.asarray(2 * signs * (integrals[others] + SINGLE_VARIANCE))
