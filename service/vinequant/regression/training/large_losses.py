"""Keeping one or two huge targets from deciding a model with an exposure. They still count in full in its mean."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vinequant.regression.model.conditional import KNOT_MASSES
from vinequant.regression.model.references import Reference
from vinequant.regression.numerics.arrays import Floats

# The cap is so many times the value that has this rank from the top.
CAP_FACTOR, CAP_RANK = 2.0, 3
# These powers are tried for the tail. The first leaves it as it is.
TAIL_POWERS = np.linspace(1.0, 0.05, 20)


def capped(y: Floats, expected: Floats) -> Floats:
    """A target is lowered only if it stands out both in itself and as a multiple of what is expected of it."""
    if np.count_nonzero(y) < CAP_RANK:
        return y
    most, multiple = (CAP_FACTOR * np.sort(values)[-CAP_RANK] for values in (y, y / expected))
    return np.asarray(np.minimum(y, np.maximum(most, expected * multiple)))


def tail_thinning(points: Floats, reference: Reference, knots: Floats) -> Callable[[Floats], Floats]:
    """What thins the tail beyond the largest point, until it adds no more to the mean than the second largest does.

    Each row is moved to its mean, so a tail that was extrapolated from one outlier would push all else down.
    The vine was fitted to the `points`, and has the `knots` for the rows of the `reference`.
    """
    ends = np.sort(points)[-2:]
    second, largest = reference.values(np.tile(ends, (len(knots), 1))).T

    def thinned(own: Floats, power: float) -> Floats:
        return np.asarray(np.minimum(own, ends[1] * (own / ends[1]).clip(1.0) ** power))

    def is_enough(power: float) -> bool:
        excesses = (reference.values(thinned(knots, power)) - largest[:, None]).clip(0) @ KNOT_MASSES
        return bool(excesses.sum() <= second.sum() / len(points))

    return partial(thinned, power=next(filter(is_enough, TAIL_POWERS), TAIL_POWERS[-1]))
