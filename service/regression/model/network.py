"""A small ensemble of neural networks as flat arrays."""

from typing import NamedTuple

import numpy as np

from service.regression.numerics.arrays import Floats, Singles
from service.regression.numerics.compiling import kernel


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


@kernel
def apply_layer(weights: Singles, inputs: Singles, out: Singles) -> None:
    """Four inputs at a time, which saves most of the loads and stores of the sums."""
    count, whole = len(inputs), len(inputs) - len(inputs) % 4
    for unit in range(len(out)):
        out[unit] = weights[count, unit]
    for at in range(0, whole, 4):
        a, b, c, d = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        of_a, of_b, of_c, of_d = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
        for unit in range(len(out)):
            out[unit] += (a * of_a[unit] + b * of_b[unit]) + (c * of_c[unit] + d * of_d[unit])
    for at in range(whole, count):
        for unit in range(len(out)):
            out[unit] += inputs[at] * weights[at, unit]
    for unit in range(len(out)):
        out[unit] += np.sqrt(out[unit] * out[unit] + np.float32(1))


@kernel
def add_networks(networks: Networks, scaled: Singles, out: Floats) -> None:
    lower, upper = np.empty(networks.first.shape[2], np.float32), np.empty(networks.second.shape[2], np.float32)
    for member in range(len(networks.last)):
        first, second, last = networks.first[member], networks.second[member], networks.last[member]
        for row in range(len(out)):
            apply_layer(first, scaled[row], lower)
            apply_layer(second, lower, upper)
            total = 0.0
            for unit in range(len(upper)):
                total += last[unit] * upper[unit]
            out[row] += total
