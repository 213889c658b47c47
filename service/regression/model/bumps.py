"""A smooth surface as flat arrays."""

from typing import NamedTuple

import numpy as np

from service.regression.numerics import lanes
from service.regression.numerics.arrays import Floats, Singles
from service.regression.numerics.compiling import kernel

# So many bumps are taken together, for so many rows: that keeps both in the first-level cache.
TOGETHER, ROWS = lanes.BYTES // 8, 32


class Bumps(NamedTuple):
    """The sum over bumps of height / (1 + d^2)^2, where d is the distance from its peak after `stretches`.

    `peaks` has a row for each input and a column for each bump.
    """

    stretches: Floats
    peaks: Floats
    heights: Floats

    @classmethod
    def none(cls, inputs: int) -> "Bumps":
        return cls(np.zeros(inputs), np.empty((inputs, 0)), np.empty(0))


@kernel
def add_bumps(bumps: Bumps, scaled: Singles, out: Floats) -> None:
    stretches, peaks, heights = bumps
    if not len(heights):
        return
    used, whole = np.flatnonzero(stretches), len(heights) - len(heights) % TOGETHER
    ones, sums, places = np.ones(TOGETHER), np.empty((ROWS, TOGETHER)), np.empty((ROWS, len(used)))
    for start in range(0, len(out), ROWS):
        rows = min(ROWS, len(out) - start)
        sums[:rows] = 0.0
        for row in range(rows):
            for k in range(len(used)):
                places[row, k] = stretches[used[k]] * scaled[start + row, used[k]]
        for bump in range(0, whole, TOGETHER):
            for row in range(rows):
                squares = lanes.load(ones, 0)
                for k in range(len(used)):
                    apart = lanes.load(peaks, used[k] * len(heights) + bump) - places[row, k]
                    squares = squares + apart * apart
                added = lanes.load(heights, bump) / (squares * squares)
                lanes.store(sums, row * TOGETHER, lanes.load(sums, row * TOGETHER) + added)
        for row in range(rows):
            out[start + row] += lanes.total(lanes.load(sums, row * TOGETHER))
            for bump in range(whole, len(heights)):
                square = 1.0
                for k in range(len(used)):
                    square += (peaks[used[k], bump] - places[row, k]) ** 2
                out[start + row] += heights[bump] / (square * square)
