"""Beyond a feature's training range a model's centre stays where it was, so its intervals must widen."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints


class Extrapolation(NamedTuple):
    """For each of some `features`, its lower and upper `ends`, and the `rates` at which a stretch grows past them."""

    features: Ints
    ends: Floats
    rates: Floats

    @classmethod
    def none(cls) -> "Extrapolation":
        return cls(np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2)))
