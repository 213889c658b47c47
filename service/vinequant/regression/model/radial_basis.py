"""A Gaussian process's mean, on a radial basis, as flat arrays."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics import lanes
from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.compiling import kernel

# So many inducing points are taken together, for so many rows: that keeps both in the first-level cache.
BLOCK, ROWS = lanes.BYTES // 8, 32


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


@kernel
def add_radial_basis(radial_basis: RadialBasis, scaled: Singles, out: Floats) -> None:
    inverse_lengths, centres, heights = radial_basis.inverse_lengths, radial_basis.centres, radial_basis.heights
    if not len(heights):
        return
    used, whole = np.flatnonzero(inverse_lengths), len(heights) - len(heights) % BLOCK
    ones, sums, places = np.ones(BLOCK), np.empty((ROWS, BLOCK)), np.empty((ROWS, len(used)))
    for start in range(0, len(out), ROWS):
        rows = min(ROWS, len(out) - start)
        sums[:rows] = 0.0
        for row in range(rows):
            for k in range(len(used)):
                places[row, k] = inverse_lengths[used[k]] * scaled[start + row, used[k]]
        for point in range(0, whole, BLOCK):
            for row in range(rows):
                squares = lanes.load(ones, 0)
                for k in range(len(used)):
                    apart = lanes.load(centres, used[k] * len(heights) + point) - places[row, k]
                    squares = squares + apart * apart
                added = lanes.load(heights, point) / (squares * squares)
                lanes.store(sums, row * BLOCK, lanes.load(sums, row * BLOCK) + added)
        for row in range(rows):
            out[start + row] += lanes.total(lanes.load(sums, row * BLOCK))
            for point in range(whole, len(heights)):
                square = 1.0
                for k in range(len(used)):
                    square += (centres[used[k], point] - places[row, k]) ** 2
                out[start + row] += heights[point] / (square * square)
