"""One variable's distribution: ranks for a predictor, a smooth quantile function for the response."""

import math
from typing import TYPE_CHECKING

import numpy as np

from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.regression.numerics.curves import LOGIT_REACH, TRIM, Curve, expit, logit
from vinequant.regression.numerics.normal import ndtr, ndtri

if TYPE_CHECKING:
    from pyvinecopulib.core import Kde1d

RANK_KNOTS = 256
KDE_POINTS = 1601
# In the outer 2%, a knot lies at most this many times farther from the median than the one before it.
OUTER_SHARE, TAIL_GROWTH = 0.02, 4.0
# A tail continues with the slope that it had over this many logits.
TAIL_BASE = 2.0


def masses_of(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values, and the share of the weight on each."""
    distinct, positions = np.unique(values, return_inverse=True)
    return distinct, np.bincount(positions, weights) / weights.sum()


def random_ranks(values: Floats, weights: Floats, generator: np.random.Generator) -> Floats:
    """Ranks in (0, 1), with ties in random order."""
    shuffled = generator.permutation(len(values))
    order = shuffled[np.argsort(values[shuffled], kind="stable")]
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.clip(ranks, TRIM, 1 - TRIM)


def rank_curve(values: Floats, weights: Floats) -> Curve:
    """From a value to its rank, which for a tied value is the middle of its ties."""
    distinct, masses = masses_of(values, weights)
    ranks = np.cumsum(masses) - masses / 2
    if len(distinct) > RANK_KNOTS:
        reach = -ndtri(max(min(ranks[0], 1 - ranks[-1]), TRIM))
        spaced = np.searchsorted(ranks, ndtr(np.linspace(-reach, reach, RANK_KNOTS // 2)))
        even = np.searchsorted(ranks, np.linspace(0, 1, RANK_KNOTS // 2))
        heavy = np.flatnonzero(masses > 2 / RANK_KNOTS)
        kept = np.unique(np.concatenate([spaced, even, heavy - 1, heavy, heavy + 1]).clip(0, len(distinct) - 1))
        distinct, ranks = distinct[kept], ranks[kept]
    return Curve(distinct, ranks) if len(distinct) > 1 else Curve(distinct.repeat(2), ranks.repeat(2))


def _kde(values: Floats, weights: Floats) -> "Kde1d":
    """pyvinecopulib's default estimate, which is the paper's margin."""
    from pyvinecopulib.core import FitControlsKde1d, Kde1d

    kde = Kde1d()
    kde.fit(np.ascontiguousarray(values), FitControlsKde1d(weights=weights if np.ptp(weights) else None))
    return kde


def _probabilities(kde: "Kde1d", points: Floats) -> Floats:
    probabilities: Floats = np.nan_to_num(kde.cdf(np.ascontiguousarray(points))).clip(TRIM, 1 - TRIM)
    return probabilities


def kde_ranks(values: Floats, weights: Floats) -> Floats:
    return _probabilities(_kde(values, weights), values) if np.ptp(values) else np.full(len(values), 0.5)


def kde_curve(values: Floats, weights: Floats) -> Curve:
    """From a value to its rank under the paper's margin."""
    if np.ptp(values) == 0:
        return rank_curve(values, weights)
    kde = _kde(values, weights)
    points = np.linspace(kde.grid_points[0], kde.grid_points[-1], KDE_POINTS)
    return Curve(points, np.maximum.accumulate(_probabilities(kde, points)))


def kde_margin(values: Floats, weights: Floats) -> Curve:
    """The paper's margin, from the logit of a level to its quantile."""
    points, probabilities = kde_curve(values, weights)
    return Curve(np.concatenate([[-LOGIT_REACH], logit(probabilities), [LOGIT_REACH]]), np.pad(points, 1, "edge"))


def smooth_margin(values: Floats, weights: Floats, atoms: Floats) -> Curve:
    """From the logit of a level to its quantile: straight between spaced empirical quantiles, flat on each atom.

    Beyond the data the tails are exponential, unless the last value is an atom.
    """
    distinct, masses = masses_of(values, weights)
    above = np.cumsum(masses)
    rows = weights.sum() ** 2 / np.square(weights).sum()
    reach = -ndtri(min(0.7 / rows, 0.3))
    levels = ndtr(np.linspace(-reach, reach, min(math.ceil(3 * rows**0.4), 200)))
    is_atom = np.isin(distinct, atoms)
    starts, ends = np.append(0.0, above[:-1])[is_atom], above[is_atom]
    levels = levels[np.searchsorted(starts, levels, "right") == np.searchsorted(ends, levels, "left")]
    # An atom's two ends take the place of its middle, so that its neighbours' quantiles lead up to them.
    anchors = np.concatenate([(above - masses / 2)[~is_atom], starts, ends])
    heights = np.concatenate([distinct[~is_atom], distinct[is_atom], distinct[is_atom]])
    order = np.lexsort([anchors, heights])
    x = np.concatenate([levels, starts, ends])
    y = np.concatenate([np.interp(levels, anchors[order], heights[order]), distinct[is_atom], distinct[is_atom]])
    order = np.lexsort([x, y])
    x, y = np.maximum.accumulate(logit(x[order])), y[order]
    x, y = _with_upper_tail(x, y, np.isin(y, atoms))
    x, y = _with_upper_tail(-x[::-1], -y[::-1], np.isin(y[::-1], atoms))
    return Curve(-x[::-1], -y[::-1])


def _with_upper_tail(x: Floats, y: Floats, is_atom: Flags) -> tuple[Floats, Floats]:
    """Add the tail. A far outlier is moved out into it, where it can't drag ordinary quantiles along."""
    if is_atom[-1]:
        return np.append(x, LOGIT_REACH), np.append(y, y[-1])
    median, extreme, y = np.interp(0.0, x, y), y[-1], y.copy()
    for knot in np.flatnonzero(expit(x) > 1 - max(OUTER_SHARE, 3 * expit(-x[-1:])[0])):
        if knot and y[knot - 1] > median and not is_atom[knot - 1 :].any():
            y[knot] = min(y[knot], median + TAIL_GROWTH * (y[knot - 1] - median))
    slope = (y[-1] - np.interp(x[-1] - TAIL_BASE, x, y)) / TAIL_BASE
    far = np.minimum([x[-1] + 2 * TAIL_BASE, LOGIT_REACH], LOGIT_REACH)
    heights = y[-1] + slope * (far - x[-1])
    return np.append(x, far), np.append(y, [heights[0], max(heights[1], extreme)])


def bounded(curve: Curve, low: float, high: float) -> Curve:
    """The curve with its values held between two bounds."""
    x, y = curve
    for bound in (low, high):
        if y[0] < bound < y[-1] and bound not in y:
            at = int(np.searchsorted(y, bound))
            x, y = np.insert(x, at, np.interp(bound, y[at - 1 : at + 1], x[at - 1 : at + 1])), np.insert(y, at, bound)
    return Curve(x, y.clip(low, high))
