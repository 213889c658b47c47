"""Pair copulas on pyvinecopulib's TLL grid: densities, h-functions and their inverses.

A grid holds c(u, v) at nodes that are evenly spaced in normal scores, and is bilinear in (u, v) between them.
Kernels read a *table*: the grid with each row's running integral beside it, so an h-function costs the same at
any grid size. A table conditions on u; the table of the transposed grid conditions on v.

The work goes in stages over all values, because one value at a time would wait on every load.
"""

import math

import numpy as np
from numpy import uint64 as index

from vinequant.regression.numerics.arrays import Bytes, Floats
from vinequant.regression.numerics.compiling import inlined, kernel
from vinequant.regression.numerics.curves import TRIM

SIZES = (30, 48, 76, 120)
EDGE_SCORE = 3.25
# A bucket is narrower than the narrowest cell, so a look-up and one comparison find any value's cell.
BUCKETS = 8192
ROW = max(SIZES)
GUESSES = 256
# Rows at a time: their working arrays stay in the cache, and a table is read once for all of them.
BLOCK = 512


def nodes_of(size: int) -> Floats:
    scores = np.linspace(-EDGE_SCORE, EDGE_SCORE, size)[1:-1]
    return np.array([0.0, *(0.5 * math.erfc(-score / math.sqrt(2)) for score in scores), 1.0])


def _padded(rows: list[Floats]) -> Floats:
    return np.array([np.pad(row, (0, ROW - len(row))) for row in rows])


NODES = _padded([nodes_of(size) for size in SIZES])
INVERSE_WIDTHS = _padded([1 / np.diff(nodes_of(size)) for size in SIZES])
FIRST_CELLS = np.array(
    [np.searchsorted(nodes_of(size), np.arange(BUCKETS) / BUCKETS, "right") - 1 for size in SIZES], dtype=np.uint8
)


@inlined
def clipped(u: float) -> float:
    """u within the open unit interval. NaN becomes TRIM, so no value can index outside a table."""
    u = u if u > TRIM else TRIM
    return u if u < 1 - TRIM else 1 - TRIM


@inlined
def size_class(size: int) -> np.uint64:
    return index((size > SIZES[0]) + (size > SIZES[1]) + (size > SIZES[2]))


@inlined
def locate(kind: np.uint64, u: float) -> tuple[np.uint64, float]:
    """The cell that holds a clipped u, and how far through the cell it lies."""
    cell = index(FIRST_CELLS[kind, index(int(u * BUCKETS))])
    cell += index(u >= NODES[kind, cell + index(1)])
    return cell, (u - NODES[kind, cell]) * INVERSE_WIDTHS[kind, cell]


@inlined
def between_rows(table: Floats, at: np.uint64, stride: np.uint64, share: float) -> float:
    low: float = table[at]
    high: float = table[at + stride]
    return low + share * (high - low)


@kernel
def table_of(grid: Floats) -> Floats:
    """The grid's rows as a flat run of (density, integral up to the node)."""
    size = len(grid)
    nodes = NODES[size_class(size)]
    table = np.empty(2 * size * size)
    for i in range(size):
        integral = 0.0
        for j in range(size):
            if j:
                integral += 0.5 * (grid[i, j - 1] + grid[i, j]) * (nodes[j] - nodes[j - 1])
            table[2 * (i * size + j)] = grid[i, j]
            table[2 * (i * size + j) + 1] = integral
    return table


@kernel
def locate_all(size: int, given: Floats) -> tuple[Bytes, Floats]:
    cells, shares = np.empty(len(given), np.uint8), np.empty(len(given))
    for row in range(len(given)):
        cells[row], shares[row] = locate(size_class(size), clipped(given[row]))
    return cells, shares


@kernel
def apply_h(table: Floats, size: int, located: tuple[Bytes, Floats], values: Floats) -> None:
    """Replace each clipped v by h(v | u): the integral of c(u, .) up to v, over its integral up to 1."""
    kind, stride, (rows, shares) = size_class(size), index(2 * size), located
    cells, totals = np.empty(len(values), np.uint8), np.empty(len(values))
    for row in range(len(values)):
        cells[row] = locate(kind, values[row])[0]
    for row in range(len(values)):
        j, start, across = index(cells[row]), index(rows[row]) * stride, shares[row]
        at, offset = start + index(2) * j, values[row] - NODES[kind, j]
        left = between_rows(table, at, stride, across)
        right = between_rows(table, at + index(2), stride, across)
        below = between_rows(table, at + index(1), stride, across)
        totals[row] = between_rows(table, start + stride - index(1), stride, across)
        values[row] = below + offset * (left + 0.5 * (offset * INVERSE_WIDTHS[kind, j]) * (right - left))
    for row in range(len(values)):
        values[row] = clipped(values[row] / totals[row])


@kernel
def hfunc(table: Floats, size: int, given: Floats, values: Floats, out: Floats) -> None:
    for row in range(len(values)):
        out[row] = clipped(values[row])
    for start in range(0, len(values), BLOCK):
        apply_h(table, size, locate_all(size, given[start : start + BLOCK]), out[start : start + BLOCK])


@kernel
def density(table: Floats, size: int, given: Floats, values: Floats, out: Floats) -> None:
    """c(u, v)."""
    kind, stride = size_class(size), index(2 * size)
    for row in range(len(given)):
        i, across = locate(kind, clipped(given[row]))
        j, along = locate(kind, clipped(values[row]))
        at = i * stride + index(2) * j
        left = between_rows(table, at, stride, across)
        out[row] = left + along * (between_rows(table, at + index(2), stride, across) - left)


@inlined
def solve_cell(left: float, slope: float, mass: float) -> float:
    """How far into a cell a linear density gathers `mass`: the root of a quadratic, in its stable form."""
    root = math.sqrt(max(left * left + 2 * slope * mass, 0.0))
    return 2 * mass / max(left + root, 1e-300)


@kernel
def guesses_of(table: Floats, size: int) -> Bytes:
    """For each cell of u and each of GUESSES even steps of the level, a cell of v at or just below the inverse."""
    guesses = np.zeros((ROW, GUESSES), np.uint8)
    for i in range(size):
        integrals, j = table[2 * i * size + 1 : 2 * (i + 1) * size : 2], 0
        for step in range(GUESSES):
            while j < size - 2 and integrals[j + 1] < (step / GUESSES - 1e-12) * integrals[-1]:
                j += 1
            guesses[i, step] = j
            if i:
                guesses[i - 1, step] = min(guesses[i - 1, step], j)
    return guesses


@kernel
def hinv(table: Floats, guesses: Bytes, size: int, given: Floats, levels: Floats) -> None:
    """Replace each level p by the v with h(v | u) = p. `levels` has a column for each value of `given`."""
    kind, stride, count, last = size_class(size), index(2 * size), len(given), index(size - 2)
    places, work = np.empty((2, count), np.uint64), np.empty((6, count))
    rows, cells = places[0], places[1]
    shares, totals, lefts, slopes, lows, highs = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(count):
        rows[row], shares[row] = locate(kind, clipped(given[row]))
        totals[row] = between_rows(table, rows[row] * stride + stride - index(1), stride, shares[row])
    for line in range(len(levels)):
        masses = levels[line]
        for row in range(count):
            level = clipped(masses[row])
            j, mass = index(guesses[rows[row], index(int(level * GUESSES))]), level * totals[row]
            # The guess is seldom more than one cell short, and that one is tested without a branch.
            beyond = between_rows(table, rows[row] * stride + index(2) * j + index(3), stride, shares[row]) < mass
            cells[row], masses[row] = min(j + index(beyond), last), mass
        for row in range(count):
            j, start, share = cells[row], rows[row] * stride, shares[row]
            while between_rows(table, start + index(2) * j + index(3), stride, share) < masses[row] and j < last:
                j += index(1)
            at = start + index(2) * j
            lefts[row] = between_rows(table, at, stride, share)
            slopes[row] = (between_rows(table, at + index(2), stride, share) - lefts[row]) * INVERSE_WIDTHS[kind, j]
            masses[row] -= between_rows(table, at + index(1), stride, share)
            lows[row], highs[row] = NODES[kind, j], NODES[kind, j + index(1)]
        for row in range(count):
            masses[row] = clipped(min(lows[row] + solve_cell(lefts[row], slopes[row], masses[row]), highs[row]))
