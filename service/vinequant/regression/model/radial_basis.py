"""A Gaussian process's mean, on a radial basis, as flat arrays."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats


class RadialBasis(NamedTuple):
    """The sum over inducing points of height / (1 + d^2)^2, with distances d scaled by `inverse_lengths`.

    `centres` has a row for each input and a column for each point.
    """

    inverse_lengths: Floats
    centres: Floats
    heights: Floats

    @classmethod
    def none(cls, inputs: int) -> "RadialBasis":
        return cls(np.zeros(inputs), np.empty((inputs, 0)), np.empty(0))
