"""How much wider a boosted model's errors are where a feature is missing.

The step from rows with a key feature to rows without it is too sharp for a smooth copula, so it is taken out first.
"""

import numpy as np

from service.regression.model.kernel import WIDEST
from service.regression.numerics.arrays import Flags, Floats

# A factor that rests on this many rows is trusted by half.
PRIOR_ROWS = 5.0
# The largest errors on each side are cut to this quantile, so that an outlier does not set a width.
TAMED = 0.98


def learn_widenings(gaps: Flags, errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each feature's factor, and each row's product of those. `gaps` has a row for each feature."""
    widenings, widths, weights = np.ones(len(gaps)), np.ones(len(errors)), weights / weights.mean()

    def size(rows: Flags) -> float:
        sizes = np.abs(errors[rows]) / widths[rows]
        return float(np.average(np.minimum(sizes, np.quantile(sizes, TAMED)), weights=weights[rows])) + 1e-12

    for at, gap in enumerate(gaps):
        if count := min(weights[gap].sum(), weights[~gap].sum()):
            widenings[at] = np.clip(size(gap) / size(~gap), 1 / WIDEST, WIDEST) ** (count / (count + PRIOR_ROWS))
            widths[gap] = np.clip(widths[gap] * widenings[at], 1 / WIDEST, WIDEST)
    return widenings, widths
