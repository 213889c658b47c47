"""A mixture's quantiles from those of its weighted components."""

from collections.abc import Callable
from functools import cache

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtr

# Each component is asked for so many quantiles, this far apart in normal scores.
POINTS, SPACING = 21, 0.5
GOLDEN_RATIO = (5**0.5 - 1) / 2


@cache
def staggered(components: int) -> tuple[Floats, Floats]:
    """A column of levels for each component, and their masses. No two have the same, so that alike ones fill in."""
    offsets = np.arange(components)[:, None] * GOLDEN_RATIO % 1 - 0.5
    scores = SPACING * (np.arange(POINTS) - POINTS // 2 + offsets)
    masses = np.diff(ndtr(scores[:, :-1] + SPACING / 2), prepend=0.0, append=1.0)
    return ndtr(scores).T.copy(), masses.T.copy()


def pooled(quantiles_at: Callable[[Floats], Floats], weights: Floats, stretches: Floats | None = None) -> Floats:
    """Each row's knots. `weights` has a row for each, and `quantiles_at` takes a column of levels for each component.

    A knot is the mean of the mixture's quantiles over the levels that it stands for. It rises if any quantile does.
    """
    (levels, masses), ones = staggered(weights.shape[1]), np.ones(len(weights))
    quantiles = quantiles_at(np.tile(levels, len(weights)))
    return core.weighted_pool(quantiles, weights, masses, ones if stretches is None else stretches)
