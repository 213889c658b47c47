"""The continuous scale on which a model works, and how the target's values lie on it."""

import numpy as np

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve, expit, logit
from vinequant.regression.numerics.normal import ndtri
from vinequant.regression.vines.margins import bounded

# Ranges from level 0.01 to 0.99, in interquartile ranges, between which normal scores take over. A normal has 3.4.
TAIL_WEIGHTS, LEAST_NORMAL_SHARE = (4.5, 12.0), 0.1
# On the latent scale, where the target's spread is about 1: the least stretch of an atom at an end, and a long way.
ATOM_STRETCH, FAR = 0.3, 1e4
# Where shares and percentages end.
CROWDED_ENDS = (1.0, 100.0)


def link_of(margin: Curve, typical: Floats | None = None, least_share: float = 0.0) -> Curve:
    """From the scale on which trees work to the target.

    That scale mixes the target in standard units with a share of its normal scores, which grows with the weight
    of its tails, or those of some `typical` values. Each atom gets a stretch as wide as its normal scores.
    """
    logits, values = margin
    levels = np.array([0.01, 0.25, 0.75, 0.99])
    first, lower, upper, last = margin(logit(levels)) if typical is None else np.quantile(typical, levels)
    only_atoms = np.all((np.diff(values) == 0) | (np.diff(logits) < 1e-9))
    tails = (last - first) / (upper - lower) if upper > lower and not only_atoms else np.inf
    normal_share = np.interp(tails, TAIL_WEIGHTS, [max(LEAST_NORMAL_SHARE, least_share), 1.0])
    scores = -np.sign(logits) * ndtri(expit(-np.abs(logits)))
    low, high = margin(np.array([-3.0, 3.0]))
    rises = np.diff(values) / ((high - low) / 3.34 or np.ptp(values))
    steps = np.where(rises > 0, (1 - normal_share) * rises + normal_share * np.diff(scores), np.diff(scores))
    latent = np.concatenate([[0.0], np.cumsum(steps)])
    return Curve(latent - np.interp(0.0, logits, latent), values)


def opened(link: Curve, low: float, high: float) -> Curve:
    """The link with its ends carried on in a straight line, as far as the bounds allow. An atom at an end stays one."""
    x, y = link
    for side in (-1, 1):
        end = 0 if side < 0 else -1
        slope = abs(np.diff(link(side * np.array([0.5, 2.0])))[0]) / 1.5
        is_at_bound = abs(y[end] - (low if side < 0 else high)) < slope / 100
        if np.ptp(x[y == y[end]]) < ATOM_STRETCH and not is_at_bound:
            at = 0 if side < 0 else len(x)
            x, y = np.insert(x, at, x[end] + side * FAR), np.insert(y, at, y[end] + side * FAR * slope)
    return bounded(Curve(x, y), low, high)


def bounds_kept(scale: Curve, low: float, high: float) -> tuple[float, float]:
    """The bounds, narrowed by what the fit found: that the target stays above 0, or presses against an end."""
    first, last = float(scale.y[0]), float(scale.y[-1])
    return first / 1e3 if low == 0 < first else low, last if low >= 0 and last in CROWDED_ENDS else high


def stretch_of(scale: Curve, whole: bool, y: Floats) -> tuple[Floats, Floats]:
    """The ends of the stretch that a scale maps to each y. They are equal where y has no mass of its own."""
    inverse = scale.inverse()
    start, end = (
        (inverse(np.ceil(y) - 0.5), inverse.after(np.floor(y) + 0.5)) if whole else (inverse(y), inverse.after(y))
    )
    # The two ends are interpolated from opposite sides, and so differ by rounding even where they are one point.
    return np.where(end - start > 1e-12 * (1 + np.abs(end)), start, end), end
