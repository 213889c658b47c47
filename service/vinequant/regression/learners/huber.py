"""A ridge regression that a few outliers can't move."""

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.ridge import Ridge


def robust_ridge(
    design: Floats | Singles, target: Floats, weights: Floats, share: float, signs: Floats | None = None
) -> Floats:
    """Under Huber's loss. Each coefficient's penalty is a `share` of its input's sum of squares, and three rows'."""
    weighted = design * (weights / weights.mean()).astype(design.dtype)[:, None]
    gram, fitted = (weighted.T @ design).astype(np.float64), np.zeros(len(target))
    ridge = Ridge(gram, np.diag(gram) * (share + 3 / len(target)) + 1e-9 * (1 + gram.max()), signs)
    for bound in (np.inf, 2.5, 2.5, 2.5):
        errors = target - fitted
        limit = bound * (float(np.median(np.abs(errors))) + 0.1 * float(np.abs(errors).mean()) + 1e-300)
        slopes = ridge.solve(weighted.T @ (fitted + errors.clip(-limit, limit)).astype(design.dtype))
        fitted = design @ slopes.astype(design.dtype)
    return np.asarray(slopes)
