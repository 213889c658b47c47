"""Beyond a feature's training range a model's centre stays where it was, so its intervals must widen."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.compiling import kernel

MOST_STRETCH = 8.0


class Extrapolation(NamedTuple):
    """For each of some `features`, its lower and upper `ends`, and the `rates` at which a stretch grows past them."""

    features: Ints
    ends: Floats
    rates: Floats

    @classmethod
    def none(cls) -> "Extrapolation":
        return cls(np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2)))


@kernel
def stretches_of(extrapolation: Extrapolation, usual: float, x: Floats) -> Floats:
    """Each row's stretch about its median, which is the `usual` one within all ranges. A missing value adds nothing."""
    stretches = np.ones(len(x))
    for at in range(len(extrapolation.features)):
        (low, high), (below, above) = extrapolation.ends[at], extrapolation.rates[at]
        for row in range(len(x)):
            value = x[row, extrapolation.features[at]]
            if value < low or value > high:
                stretches[row] += below * min(low - value, 1e300) if value < low else above * min(value - high, 1e300)
    for row in range(len(x)):
        stretches[row] = usual * min(stretches[row], MOST_STRETCH)
    return stretches
