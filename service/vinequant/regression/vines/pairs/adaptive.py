"""The default estimator: for each pair the best of independence, Gaussian and several local-likelihood bandwidths."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.vines.pairs.binning import BINS, SPACING, bin_pair, correlation_of, normal_scores
from vinequant.regression.vines.pairs.copulas import INDEPENDENCE, GridPair
from vinequant.regression.vines.pairs.estimator import Batch, PairFit
from vinequant.regression.vines.pairs.grid import hfunc, table_of
from vinequant.regression.vines.pairs.gridding import grid_of
from vinequant.regression.vines.pairs.local_likelihood import copula_loglik, estimate, smoother_of

# A choice is one of these two, or the number of a bandwidth.
INDEPENDENT, GAUSSIAN = -2, -1
FAMILIES = {INDEPENDENT: "indep", GAUSSIAN: "gaussian"}
# Times sqrt(1.5 n^-0.2), the normal-reference bandwidth of a log-quadratic fit.
BANDWIDTH_FACTORS = np.array([1.7, 1.1, 0.72, 0.47, 0.3])
# A narrow bandwidth wins where the density has narrow features, and those need a finer grid.
SHARPNESS = np.array([1.0, 1.3, 2.3, 3.0, 3.0])
# The local likelihood is the best of several tries, so it must win by this much log-likelihood.
WINNING_MARGIN = 1.5


class Ladder(NamedTuple):
    """The bandwidths for one number of rows, widest first."""

    bandwidths: Floats
    smoothers: Singles


@lru_cache(maxsize=32)
def ladder_for(rows: int) -> Ladder:
    bandwidths = np.maximum(BANDWIDTH_FACTORS * math.sqrt(1.5 * rows**-0.2), 0.7 * SPACING)
    return Ladder(bandwidths, np.stack([smoother_of(bandwidth) for bandwidth in bandwidths]))


@kernel
def choose(first: Singles, second: Singles, weights: Floats, ladder: Ladder) -> tuple[float, float, int]:
    """The choice with the highest log-likelihood less degrees of freedom, which is about the leave-one-out one."""
    binned = bin_pair(first, second, weights)
    gaussian = -0.5 * binned.total * math.log(1 - binned.correlation**2)
    best = (gaussian, 1.0, GAUSSIAN) if gaussian > 1 else (0.0, 0.0, INDEPENDENT)
    to_beat, previous = best[0] - best[1] + WINNING_MARGIN, -np.inf
    for rung in range(len(ladder.bandwidths)):
        loglik, edf = copula_loglik(binned, ladder.smoothers[rung], ladder.bandwidths[rung])
        if loglik - edf <= previous:
            break
        previous = loglik - edf
        if previous > to_beat:
            best = (loglik, edf, rung)
    return best


@kernel
def chosen_grid(first: Singles, second: Singles, weights: Floats, ladder: Ladder, choice: int) -> Floats:
    if choice == GAUSSIAN:
        return grid_of(np.zeros((BINS, BINS), np.float32), correlation_of(first, second, weights), weights.sum(), 1.0)
    binned = bin_pair(first, second, weights)
    _, logs, _ = estimate(binned, ladder.smoothers[choice], ladder.bandwidths[choice])
    return grid_of(logs.reshape(BINS, BINS), binned.correlation, binned.total, SHARPNESS[choice])


@kernel
def choose_all(batch: Batch, weights: Floats, ladder: Ladder) -> list[tuple[float, float, int]]:
    anchor = normal_scores(batch.anchor)
    choices = []
    for position in range(len(batch.rows)):
        other = normal_scores(batch.columns[batch.rows[position]])
        first, second = (other, anchor) if batch.swapped[position] else (anchor, other)
        choices.append(choose(first, second, weights, ladder))
    return choices


@kernel
def condition_all(batch: Batch, choices: Ints, weights: Floats, ladder: Ladder) -> Floats:
    anchor = normal_scores(batch.anchor)
    out = np.empty((len(choices), len(anchor)))
    for position in range(len(choices)):
        values = batch.columns[batch.rows[position]]
        if choices[position] == INDEPENDENT:
            for row in range(len(values)):
                out[position, row] = values[row]
            continue
        if batch.swapped[position]:
            grid = chosen_grid(normal_scores(values), anchor, weights, ladder, choices[position]).T.copy()
        else:
            grid = chosen_grid(anchor, normal_scores(values), weights, ladder, choices[position])
        hfunc(table_of(grid), len(grid), batch.anchor, values, out[position])
    return out


class AdaptiveEstimator:
    """A fit keeps only its choice. The grid is written when the pair's h-function is needed."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self._ladder = ladder_for(max(round(weights.sum()), 1))

    def fit(self, batch: Batch) -> list[PairFit]:
        choices = choose_all(batch, self._weights, self._ladder)
        return [PairFit(loglik, edf, FAMILIES.get(choice, "tll"), choice) for loglik, edf, choice in choices]

    def condition(self, batch: Batch, fits: Sequence[PairFit]) -> Floats:
        choices = np.array([fit.estimate for fit in fits], dtype=np.int64)
        return condition_all(batch, choices, self._weights, self._ladder)

    def copula(self, first: Floats, second: Floats, fit: PairFit) -> GridPair:
        if fit.estimate == INDEPENDENT:
            return INDEPENDENCE
        scores = normal_scores(first), normal_scores(second)
        return GridPair(chosen_grid(*scores, self._weights, self._ladder, fit.estimate))
