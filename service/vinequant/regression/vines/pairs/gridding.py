"""Writing an estimate in sheared normal scores on the TLL grid, with uniform margins."""

import math

import numpy as np
from numpy import uint64 as index

from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.elementary import exp
from vinequant.regression.vines.pairs.binning import BINS, place, within_reach
from vinequant.regression.vines.pairs.grid import EDGE_SCORE, NODES, SIZES, size_class

# Cells at most this share of the conditional standard deviation wide add under 8% to the conditional variance.
CELL_SHARE = 0.5
# Rows' worth of independence in every grid, so that no outcome is impossible.
FLOOR_ROWS = 0.25
# Past the lattice the density falls exponentially, at this rate.
FADE = 2.0
MARGIN_TOLERANCE = 1e-4
MAX_SCALINGS = 3000


@kernel
def size_for(detail: float) -> int:
    """The smallest grid that follows a density whose features are `detail` normal scores wide."""
    for size in SIZES:
        if 2 * EDGE_SCORE / (size - 1) <= CELL_SHARE * detail:
            return size
    return SIZES[-1]


@kernel
def make_margins_uniform(grid: Floats, correlation: float) -> None:
    """Scale rows and columns in turn (Sinkhorn), overshooting by the factor that suits the correlation."""
    size = len(grid)
    nodes = NODES[size_class(size)]
    widths = np.empty(size)
    for i in range(size):
        widths[i] = 0.5 * (nodes[min(i + 1, size - 1)] - nodes[max(i - 1, 0)])
    overshoot = 2 / (1 + math.sqrt(1 - correlation**2)) - 1
    rows, columns, sums = widths.copy(), widths.copy(), np.empty(size)
    for scaling in range(MAX_SCALINGS):
        error = 0.0
        for side in range(2):
            if side:
                np.dot(rows, grid, sums)
            else:
                np.dot(grid, columns, sums)
            scales = columns if side else rows
            for i in range(size):
                step = widths[i] / (scales[i] * sums[i])
                error = max(error, abs(step - 1))
                # Overshooting is only sure to converge for small steps, so it is bounded, and given up in the end.
                extra = overshoot * min(max(step - 1, -0.1), 0.1) if scaling < MAX_SCALINGS // 10 else 0.0
                scales[i] *= step * (1 + extra)
        if error < MARGIN_TOLERANCE:
            break
    np.dot(grid, columns, sums)
    for j in range(size):
        columns[j] /= widths[j]
    for i in range(size):
        scale = 1 / sums[i]
        for j in range(size):
            grid[i, j] *= scale * columns[j]


@kernel
def grid_of(log_ratios: Singles, correlation: float, total: float, sharpness: float) -> Floats:
    """c = ratio(z1, e) phi(e) / (phi(z2) sqrt(1 - r^2)). A ratio of 1 gives the Gaussian copula.

    `sharpness` is how many times narrower than the Gaussian copula's the density's features may be.
    """
    size = size_for(math.sqrt(1 - correlation**2) / sharpness)
    spacing, stretch = 2 * EDGE_SCORE / (size - 1), 1 / math.sqrt(1 - correlation**2)
    grid, blended, exponents = np.empty((size, size)), np.empty(BINS, np.float32), np.empty(size, np.float32)
    for row in range(size):
        z1 = row * spacing - EDGE_SCORE
        i, up = place(z1)
        for k in range(BINS):
            blended[k] = log_ratios[i, k] + np.float32(up) * (log_ratios[i + index(1), k] - log_ratios[i, k])
        for column in range(size):
            z2 = column * spacing - EDGE_SCORE
            e = (z2 - correlation * z1) * stretch
            held = within_reach(e)
            j, right = place(held)
            log_ratio = blended[j] + right * (blended[j + index(1)] - blended[j])
            exponents[column] = log_ratio + 0.5 * (z2 * z2 - held * held) - FADE * abs(e - held)
        for column in range(size):
            grid[row, column] = FLOOR_ROWS / total + stretch * exp(exponents[column])
    make_margins_uniform(grid, correlation)
    return grid
