"""The default estimator: for each pair the best of independence, Gaussian and several local-likelihood bandwidths."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.vines.pairs.copulas import INDEPENDENCE, GridPair
from vinequant.regression.vines.pairs.estimator import Batch, PairFit

# A choice is one of these two, or the number of a bandwidth.
FAMILIES = {core.INDEPENDENT: "indep", core.GAUSSIAN: "gaussian"}
# Times sqrt(1.5 n^-0.2), the normal-reference bandwidth of a log-quadratic fit.
BANDWIDTH_FACTORS = np.array([1.7, 1.1, 0.72, 0.47, 0.3])
# A narrow bandwidth wins where the density has narrow features, and those need a finer grid.
SHARPNESS = np.array([1.0, 1.3, 2.3, 3.0, 3.0])
# The local likelihood is the best of several tries, so it must win by this much log-likelihood.
WINNING_MARGIN = 1.5


@lru_cache(maxsize=32)
def ladder_for(rows: int) -> core.Ladder:
    """The bandwidths for so many rows, widest first."""
    bandwidths = np.maximum(BANDWIDTH_FACTORS * math.sqrt(1.5 * rows**-0.2), 0.7 * core.BIN_SPACING)
    return core.Ladder(bandwidths, SHARPNESS, WINNING_MARGIN)


class AdaptiveEstimator:
    """A fit keeps only its choice. The grid is written when the pair's h-function is needed."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self._ladder = ladder_for(max(round(weights.sum()), 1))

    def fit(self, batch: Batch) -> list[PairFit]:
        choices = self._ladder.choose(batch, self._weights)
        return [PairFit(loglik, edf, FAMILIES.get(choice, "tll"), choice) for loglik, edf, choice in choices]

    def condition(self, batch: Batch, fits: Sequence[PairFit]) -> Floats:
        choices = np.array([fit.estimate for fit in fits], dtype=np.int64)
        return self._ladder.condition(batch, choices, self._weights)

    def copula(self, first: Floats, second: Floats, fit: PairFit) -> GridPair:
        if fit.estimate == core.INDEPENDENT:
            return INDEPENDENCE
        return GridPair(self._ladder.grid(first, second, self._weights, fit.estimate))
