"""Finding what holds exactly among several targets."""

import numpy as np
from scipy import linalg

from vinequant.regression.model.identities import Identities
from vinequant.regression.numerics.arrays import Floats

# A sum is exact if no row misses it by more than this share of the targets' standard deviations, as rounding may.
TOLERANCE, FEWEST_ROWS = 0.005, 20
# One target's zeros imply another's if that would hold by luck with less than this chance.
LUCK = 1e-4


def find_identities(y: Floats, bounds: Floats) -> Identities:
    """`y` has a column for each target, with NaN where a row lacks it."""
    is_zero, is_other = (y == 0).astype(np.float64), (np.abs(y) > 0).astype(np.float64)
    shares = is_zero.sum(axis=0) / (is_zero + is_other).sum(axis=0)
    implies = (
        (is_zero.T @ is_other == 0)
        & (shares ** (is_zero.T @ is_zero) < LUCK)
        & (bounds[:, 0] == 0)
        & (bounds[:, :1] == 0)
    )
    complete = y[~np.isnan(y).any(axis=1)]
    coefficients = _sums(complete) if len(complete) >= FEWEST_ROWS + 2 * y.shape[1] else np.empty((0, y.shape[1]))
    totals = np.median(complete @ coefficients.T, axis=0) if len(coefficients) else np.empty(0)
    totals = np.array([float(f"{total:.12g}") for total in totals]) * (
        np.abs(totals) > 1e-9 * np.abs(complete).max(initial=0)
    )
    return Identities(coefficients, totals, implies.astype(np.float64), bounds.clip(-1e300, 1e300))


def _sums(y: Floats) -> Floats:
    """Each has a target of its own, whose coefficient is 1. Others are whole numbers where those fit as well."""
    deviations = y.std(axis=0)
    if not deviations.all():
        return np.empty((0, y.shape[1]))
    standard = (y - y.mean(axis=0)) / deviations
    directions = np.linalg.eigh(standard.T @ standard)[1].T
    if not len(null := directions[np.abs(standard @ directions.T).max(axis=0) < TOLERANCE]):
        return np.empty((0, y.shape[1]))
    pivots = linalg.qr(null, pivoting=True)[2][: len(null)]
    reduced = np.linalg.solve(null[:, pivots], null)
    exact = reduced * (np.abs(reduced) > TOLERANCE / 5) / deviations * deviations[pivots, None]
    fits = np.ptp(y @ exact.round().T, axis=0) < 4 * TOLERANCE * deviations[pivots]
    return np.asarray(np.where(fits[:, None], exact.round() + 0.0, exact))
