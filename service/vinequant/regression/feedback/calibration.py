"""Correcting the levels by what out-of-fold rows say of them."""

import numpy as np

from vinequant.regression.insight.scores import share_below
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import IDENTITY, LOGIT_REACH, Curve, logit
from vinequant.regression.numerics.normal import ndtr, ndtri

# Levels at which promise and outcome are compared, as normal scores.
CHECKED = np.linspace(-2.4, 2.4, 17)
FINE = np.linspace(-6.2, 6.2, 249)
SEARCHED = np.linspace(-6.2, 6.2, 311)
# Prior standard deviations of the correction, in normal scores: of its shift, its stretch, and its smooth remainder.
SHIFT, STRETCH, REMAINDER, LENGTH_SCALE = 0.04, 0.1, 0.06, 0.9
LEAST_SLOPE = 0.25


def _prior(first: Floats, second: Floats, overfit: float) -> Floats:
    smooth = np.exp(-0.5 * np.square((first[:, None] - second) / LENGTH_SCALE))
    covariance: Floats = SHIFT**2 + (STRETCH**2 + overfit**2) * np.outer(first, second) + REMAINDER**2 * smooth
    return covariance


def _share_below(start: Floats, end: Floats, weights: Floats, levels: Floats) -> Floats:
    """Of all rows together. Most lie wholly between two levels, and need only be counted."""
    first, last = np.searchsorted(levels, [start, end], "right")
    spans = first < last
    whole = np.bincount(first, weights * ~spans, len(levels) + 1).cumsum()[:-1]
    return np.asarray(whole + weights[spans] @ share_below(start[spans], end[spans], levels))


def fit_calibration(start: Floats, end: Floats, weights: Floats, overfit: float, rows: float | None = None) -> Curve:
    """From the logit of a wanted level to that of the level which delivers it.

    `start` and `end` bound each row's probability transform. On the normal-score scale the correction is a Gaussian
    process, observed through the transforms' quantiles with their sampling covariance: it is smooth, and few rows
    change little. `overfit` is the stretch expected before any row is seen, give or take as much again.
    `rows` is how many independent rows these are worth, if not as many as their weights say.
    """
    rows = rows or weights.sum() ** 2 / np.square(weights).sum()
    wanted = CHECKED[ndtr(-np.abs(CHECKED)) * rows >= 1]
    if not len(wanted):
        return IDENTITY
    reached, levels = _share_below(start, end, weights / weights.sum(), ndtr(SEARCHED)), ndtr(wanted)
    observed = np.interp(levels, reached, SEARCHED) - wanted
    densities = np.exp(-0.5 * wanted**2) / np.sqrt(2 * np.pi)
    noise = (np.minimum.outer(levels, levels) - np.outer(levels, levels)) / (rows * np.outer(densities, densities))
    surprise = np.linalg.solve(_prior(wanted, wanted, overfit) + noise, observed - overfit * wanted)
    shifts = overfit * FINE + _prior(FINE, wanted, overfit) @ surprise
    steps = np.maximum(np.diff(FINE + shifts), LEAST_SLOPE * np.diff(FINE))
    scores = np.concatenate([[0.0], np.cumsum(steps)])
    scores += shifts[len(FINE) // 2] - scores[len(FINE) // 2]
    kept = np.abs(scores) < -ndtri(2e-10)
    x, y = (np.concatenate([[-LOGIT_REACH], logit(ndtr(z[kept])), [LOGIT_REACH]]) for z in (FINE, scores))
    return Curve(x, y)
