"""What follows from a matrix's lower Cholesky factor. SciPy's routines hold the GIL, so the long work is NumPy's."""

import numpy as np
from scipy import linalg

from vinequant.regression.numerics.arrays import Floats

SMALL = 64


def solve(lower: Floats, values: Floats) -> Floats:
    return np.asarray(linalg.cho_solve((lower.T, False), values, check_finite=False))


def inverse_factor(lower: Floats) -> Floats:
    """By halves, which makes most of the work products of matrices."""
    if len(lower) < SMALL:
        return np.asarray(linalg.lapack.dtrtri(lower, lower=1)[0])
    half, found = len(lower) // 2, np.zeros(lower.shape)
    first = found[:half, :half] = inverse_factor(lower[:half, :half])
    second = found[half:, half:] = inverse_factor(lower[half:, half:])
    found[half:, :half] = -second @ (lower[half:, :half] @ first)
    return found


def inverse(lower: Floats) -> Floats:
    """Of the whole matrix."""
    root, half = inverse_factor(lower), len(lower) // 2
    found = root[half:].T @ root[half:]
    found[:half, :half] += root[:half, :half].T @ root[:half, :half]
    return found
