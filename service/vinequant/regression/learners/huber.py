"""A ridge regression that a few outliers can't move."""

import numpy as np
from scipy import linalg

from vinequant.regression.numerics.arrays import Floats, Singles


def robust_ridge(design: Floats | Singles, target: Floats, weights: Floats, share: float) -> Floats:
    """Under Huber's loss. Each coefficient's penalty is a `share` of its input's sum of squares, and three rows'."""
    weighted = design * (weights / weights.mean()).astype(design.dtype)[:, None]
    gram, fitted = (weighted.T @ design).astype(np.float64), np.zeros(len(target))
    factor = linalg.cho_factor(gram + np.diag(np.diag(gram) * (share + 3 / len(target)) + 1e-9 * (1 + gram.max())))
    for bound in (np.inf, 2.5, 2.5, 2.5):
        errors = target - fitted
        limit = bound * (float(np.median(np.abs(errors))) + 0.1 * float(np.abs(errors).mean()) + 1e-300)
        slopes = linalg.cho_solve(factor, weighted.T @ (fitted + errors.clip(-limit, limit)).astype(design.dtype))
        fitted = design @ slopes.astype(design.dtype)
    return np.asarray(slopes)
