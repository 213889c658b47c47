"""A small ensemble of neural networks as flat arrays."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Singles


class Networks(NamedTuple):
    """The sum over the members of last . g(second . g(first . s)), with g(a) = a + sqrt(a^2 + 1).

    Each array has an entry for each member. `first` and `second` have a row for each input, and then one of biases.
    A layer's width is a multiple of 64.
    """

    first: Singles
    second: Singles
    last: Singles

    @classmethod
    def none(cls, inputs: int) -> "Networks":
        return cls(
            np.empty((0, inputs + 1, 0), np.float32), np.empty((0, 1, 0), np.float32), np.empty((0, 0), np.float32)
        )
