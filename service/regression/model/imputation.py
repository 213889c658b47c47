"""Plausible values for a missing feature, from a Gaussian copula of the features."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from service.regression.numerics.arrays import Flags, Floats, Ints
from service.regression.vines.margins import random_ranks

DRAWS = 32
FACTORS = 12
LEAST_NOISE = 0.02
LEVELS = (np.arange(64) + 0.5) / 64
SAMPLE_ROWS = 5000
GROUP_ROWS = 500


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
        """Groups of rows in which the same features are unknown, each with its completed copies."""
        rows = np.flatnonzero(unknown.any(axis=1))
        if len(rows):
            patterns, groups, sizes = np.unique(unknown[rows], axis=0, return_inverse=True, return_counts=True)
            members = np.split(rows[np.argsort(groups.ravel(), kind="stable")], np.cumsum(sizes)[:-1])
            for pattern, group in zip(patterns, members, strict=True):
                for some in np.array_split(group, -(-len(group) // GROUP_ROWS)):
                    yield some, self._complete(x[some], pattern)

    def _complete(self, x: Floats, missing: Flags) -> Floats:
        """DRAWS copies of each row, with the features flagged `missing` drawn given the others."""
        scores = np.zeros(x.shape)
        for at in np.flatnonzero(~missing):
            below, above = (np.searchsorted(self.quantiles[at], x[:, at], side) for side in ("left", "right"))
            scores[:, at] = np.where(np.isnan(x[:, at]), 0.0, ndtri((below + above + 1) / (2 * len(LEVELS) + 2)))
        noise = np.maximum(1 - np.square(self.loadings).sum(axis=1), LEAST_NOISE)
        known, unknown = self.loadings[~missing], self.loadings[missing]
        informed = known.T / noise[~missing]
        covariance = np.linalg.inv(np.eye(known.shape[1]) + informed @ known)
        means = np.einsum("rk,mk->rm", scores[:, ~missing], unknown @ covariance @ informed)
        # The same evenly spread draws serve every row, so an answer never depends on the rest of its batch.
        strata = np.tile(ndtri((np.arange(DRAWS) + 0.5) / DRAWS), (len(unknown) + len(covariance), 1))
        shocks = np.random.default_rng(0).permuted(strata, axis=1)
        if len(unknown) == 1:
            deviations = np.sqrt(unknown @ covariance @ unknown.T + noise[missing]) * shocks[:1]
        else:
            deviations = np.hstack([unknown @ np.linalg.cholesky(covariance), np.diag(noise[missing] ** 0.5)]) @ shocks
        places = (ndtr(means[:, None, :] + deviations.T) * len(LEVELS)).astype(np.int64).clip(0, len(LEVELS) - 1)
        completed = np.repeat(x[:, None, :], DRAWS, axis=1)
        completed[:, :, missing] = self.quantiles[np.flatnonzero(missing), places]
        return completed.reshape(-1, x.shape[1])
