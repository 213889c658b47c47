"""The paper's cheap measures of a predictor's promise: Kendall's tau, and partial correlation."""

import numpy as np
from scipy.special import ndtri

from vinequant.regression.numerics.arrays import Floats, Ints

# A residual this much smaller than its variable is rounding error: the chosen predictors span the variable.
SPANNED = 1e-16


def kendall_taus(response: Floats, predictors: Floats) -> Floats:
    from scipy.stats import kendalltau

    return np.nan_to_num([kendalltau(response, predictor).statistic for predictor in predictors])


class PartialCorrelations:
    """Normal scores less their regression on the chosen predictors, whose correlations are the partial ones.

    Projecting out one predictor at a time inverts no matrix, so it is safe with more columns than rows.
    """

    def __init__(self, response: Floats, predictors: Floats, weights: Floats) -> None:
        scores = ndtri(np.vstack([predictors, response]))
        self._scores = (scores - np.average(scores, axis=1, weights=weights)[:, None]) * np.sqrt(weights)
        self._floor = SPANNED * weights.sum()

    def _without(self, scores: Floats, name: int) -> Floats:
        chosen = self._scores[name]
        square = np.einsum("i,i", chosen, chosen)
        return (
            scores if square <= self._floor else scores - np.outer(np.einsum("ji,i", scores, chosen) / square, chosen)
        )

    def remove(self, name: int) -> None:
        self._scores = self._without(self._scores, name)

    def correlations(self, names: Ints, also_given: int | None = None) -> Floats:
        """Of the response with each of these predictors; 0 where nothing is left of either."""
        scores = self._scores[np.append(names, -1)]
        if also_given is not None:
            scores = self._without(scores, also_given)
        squares = np.einsum("ji,ji->j", scores, scores)
        norms = np.where(squares > self._floor, np.sqrt(squares), np.inf)
        correlations: Floats = np.einsum("ji,i", scores[:-1], scores[-1]) / (norms[:-1] * norms[-1])
        return correlations
