"""A small ensemble of neural networks as flat arrays."""

from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.numerics import lanes
from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.compiling import inlined, kernel

# A layer's width is a multiple of this.
UNITS = lanes.BYTES // 4


class Networks(NamedTuple):
    """The sum over the members of last . g(second . g(first . s)), with g(a) = a + sqrt(a^2 + 1).

    Each array has an entry for each member. `first` and `second` have a row for each input, and then one of biases.
    """

    first: Singles
    second: Singles
    last: Singles

    @classmethod
    def none(cls, inputs: int) -> "Networks":
        return cls(
            np.empty((0, inputs + 1, 0), np.float32), np.empty((0, 1, 0), np.float32), np.empty((0, 0), np.float32)
        )


@inlined
def layer_at(weights: Singles, inputs: Singles, unit: int) -> Any:
    """The outputs of the UNITS units from this one on."""
    width = weights.shape[1]
    sums = lanes.load(weights, len(inputs) * width + unit)
    # Four inputs at a time, so that an addition seldom waits on the one before it.
    for at in range(0, len(inputs) - 3, 4):
        start = at * width + unit
        a, b = lanes.load(weights, start), lanes.load(weights, start + width)
        c, d = lanes.load(weights, start + 2 * width), lanes.load(weights, start + 3 * width)
        sums = sums + ((a * inputs[at] + b * inputs[at + 1]) + (c * inputs[at + 2] + d * inputs[at + 3]))
    for at in range(len(inputs) - len(inputs) % 4, len(inputs)):
        sums = sums + lanes.load(weights, at * width + unit) * inputs[at]
    return sums + lanes.sqrt(sums * sums + 1)


@kernel
def add_networks(networks: Networks, scaled: Singles, out: Floats) -> None:
    lower = np.empty(networks.first.shape[2], np.float32)
    for member in range(len(networks.last)):
        first, second, last = networks.first[member], networks.second[member], networks.last[member]
        for row in range(len(out)):
            for unit in range(0, len(lower), UNITS):
                lanes.store(lower, unit, layer_at(first, scaled[row], unit))
            for unit in range(0, len(last), UNITS):
                out[row] += lanes.total(layer_at(second, lower, unit) * lanes.load(last, unit))
