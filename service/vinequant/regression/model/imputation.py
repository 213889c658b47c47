"""Plausible values for a missing feature, from a Gaussian copula of the features."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.normal import ndtr, ndtri
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.margins import random_ranks

DRAWS = core.DRAWS
FACTORS = 12
LEAST_NOISE = 0.02
LEVELS = (np.arange(64) + 0.5) / 64
SAMPLE_ROWS, GROUP_ROWS, REMEMBERED_FEATURES = 5000, 100, 200


@cache
def _scores() -> tuple[Floats, Floats]:
    """The normal score of each rank among LEVELS, and the least one that takes each of LEVELS but the first.

    A value's rank is the count of its feature's quantiles below it, plus the count of those up to it.
    Draws can fall right on a step, so its last bit is found by bisection: a stored model keeps its answers.
    """
    shares = np.arange(1, len(LEVELS)) / len(LEVELS)
    low, high = ndtri(shares) - 1e-9, ndtri(shares) + 1e-9
    for _ in range(100):
        middle = (low + high) / 2
        is_past = ndtr(middle) >= shares
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return ndtri((np.arange(2 * len(LEVELS) + 1) + 1) / (2 * len(LEVELS) + 2)), high


class Plan(NamedTuple):
    """For rows that lack the same features: the slopes of each one's score on the known ones', and its deviations."""

    quantiles: Floats
    missing: Flags
    slopes: Floats
    deviations: Floats
    rank_scores: Floats
    level_steps: Floats


class Imputer(NamedTuple):
    """Normal scores are `loadings` times common factors, plus noise. `quantiles` holds each feature's at LEVELS."""

    loadings: Floats
    quantiles: Floats

    @classmethod
    def fit(cls, table: Floats, columns: Ints, weights: Floats) -> "Imputer":
        generator = np.random.default_rng(0)
        rows = generator.permutation(len(table))[:SAMPLE_ROWS]
        x, weights = table[np.ix_(rows, columns)], weights[rows]
        scores, quantiles = np.zeros((x.shape[1], len(rows))), np.zeros((x.shape[1], len(LEVELS)))
        for at, column in enumerate(x.T):
            known = ~np.isnan(column)
            if known.any():
                values, shares = column[known], weights[known]
                scores[at, known] = ndtri(random_ranks(values, shares, generator))
                quantiles[at] = np.quantile(values, LEVELS, weights=shares, method="inverted_cdf")
        scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-12)
        directions, sizes, _ = np.linalg.svd(scores, full_matrices=False)
        return cls(np.ascontiguousarray((directions * sizes)[:, :FACTORS]) * np.sqrt(1 - LEAST_NOISE), quantiles)

    def plan(self, missing: Flags) -> Plan:
        planned = _planned if len(missing) <= REMEMBERED_FEATURES else _planned.__wrapped__
        return Plan(self.quantiles, missing, *planned(self.loadings.tobytes(), missing.tobytes()), *_scores())

    def completions(self, x: Floats, unknown: Flags) -> Iterator[tuple[Ints, Floats]]:
        """Each group, with DRAWS completed copies of each of its rows. Columns past the features are copied."""
        return ((rows, core.completed(self.plan(missing), x[rows])) for rows, missing in patterns_of(unknown))


def patterns_of(unknown: Flags) -> Iterator[tuple[Ints, Flags]]:
    """A few rows at a time in which the same features are unknown, and those features."""
    rows = np.flatnonzero(unknown.any(axis=1))
    if len(rows) > 1:
        _, kinds, sizes = np.unique(unknown[rows], axis=0, return_inverse=True, return_counts=True)
        groups = np.split(rows[np.argsort(kinds.ravel(), kind="stable")], np.cumsum(sizes)[:-1])
    else:
        groups = [rows] * len(rows)
    for group in groups:
        for start in range(0, len(group), GROUP_ROWS):
            checkpoint()
            yield group[start : start + GROUP_ROWS], unknown[group[0]].copy()


@lru_cache(maxsize=128)
def _planned(all_loadings: bytes, pattern: bytes) -> tuple[Floats, Floats]:
    missing = np.frombuffer(pattern, bool)
    loadings = np.frombuffer(all_loadings).reshape(len(missing), -1)
    noise = np.maximum(1 - np.square(loadings).sum(axis=1), LEAST_NOISE)
    known, unknown = loadings[~missing], loadings[missing]
    informed = known.T / noise[~missing]
    covariance = np.linalg.inv(np.eye(known.shape[1]) + informed @ known)
    # The same evenly spread draws serve every row, so an answer never depends on the rest of its batch.
    strata = np.tile(ndtri((np.arange(DRAWS) + 0.5) / DRAWS), (len(unknown) + len(covariance), 1))
    shocks = np.random.default_rng(0).permuted(strata, axis=1)
    if len(unknown) == 1:
        deviations = np.sqrt(unknown @ covariance @ unknown.T + noise[missing]) * shocks[:1]
    else:
        deviations = np.hstack([unknown @ np.linalg.cholesky(covariance), np.diag(noise[missing] ** 0.5)]) @ shocks
    return np.ascontiguousarray(unknown @ covariance @ informed), np.ascontiguousarray(deviations)
