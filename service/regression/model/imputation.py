"""Plausible values for a missing feature, from a Gaussian copula of the features."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from service.regression.numerics.arrays import Flags, Floats, Ints
from service.regression.numerics.compiling import kernel
from service.regression.vines.margins import random_ranks
from service.regression.vines.pairs.grid import clipped

DRAWS = 32
FACTORS = 12
LEAST_NOISE = 0.02
LEVELS = (np.arange(64) + 0.5) / 64
# The normal score of a value, by the count of a feature's quantiles below it plus the count of those up to it.
RANK_SCORES = ndtri((np.arange(2 * len(LEVELS) + 1) + 1) / (2 * len(LEVELS) + 2))
SAMPLE_ROWS, GROUP_ROWS, REMEMBERED_FEATURES = 5000, 100, 200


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

    def completions(self, x: Floats, unknown: Flags) -> Iterator[tuple[Ints, Floats]]:
        """Groups of rows in which the same features are unknown, each with DRAWS completed copies of its rows."""
        rows = np.flatnonzero(unknown.any(axis=1))
        if len(rows) > 1:
            _, kinds, sizes = np.unique(unknown[rows], axis=0, return_inverse=True, return_counts=True)
            groups = np.split(rows[np.argsort(kinds.ravel(), kind="stable")], np.cumsum(sizes)[:-1])
        else:
            groups = [rows] * len(rows)
        for group in groups:
            missing = unknown[group[0]].copy()
            plan = _plan if len(missing) <= REMEMBERED_FEATURES else _plan.__wrapped__
            slopes, deviations = plan(self.loadings.tobytes(), missing.tobytes())
            for start in range(0, len(group), GROUP_ROWS):
                some = group[start : start + GROUP_ROWS]
                own = np.ascontiguousarray(x[some])
                levels = ndtr(drawn_scores(self.quantiles, missing, slopes, deviations, own))
                yield some, completed(self.quantiles, missing, levels, own)


@lru_cache(maxsize=128)
def _plan(all_loadings: bytes, pattern: bytes) -> tuple[Floats, Floats]:
    """For each missing feature, the slopes of its normal score on the known ones', and its DRAWS deviations."""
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


@kernel
def drawn_scores(quantiles: Floats, missing: Flags, slopes: Floats, deviations: Floats, x: Floats) -> Floats:
    """By row, missing feature and draw."""
    drawn, scores = np.empty((len(x), len(slopes), DRAWS)), np.empty(slopes.shape[1])
    for row in range(len(x)):
        known = 0
        for at in range(x.shape[1]):
            if not missing[at]:
                rank = 0
                for mark in quantiles[at]:
                    rank += (mark < x[row, at]) + (mark <= x[row, at])
                scores[known] = 0.0 if math.isnan(x[row, at]) else RANK_SCORES[rank]
                known += 1
        for feature in range(len(slopes)):
            mean = 0.0
            for k in range(len(scores)):
                mean += slopes[feature, k] * scores[k]
            for draw in range(DRAWS):
                drawn[row, feature, draw] = mean + deviations[feature, draw]
    return drawn


@kernel
def completed(quantiles: Floats, missing: Flags, levels: Floats, x: Floats) -> Floats:
    copies = np.empty((len(x) * DRAWS, x.shape[1]))
    for row in range(len(copies)):
        feature = 0
        for at in range(x.shape[1]):
            copies[row, at] = x[row // DRAWS, at]
            if missing[at]:
                copies[row, at] = quantiles[at, int(clipped(levels[row // DRAWS, feature, row % DRAWS]) * len(LEVELS))]
                feature += 1
    return copies
