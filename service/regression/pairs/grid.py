"""Pair copulas on pyvinecopulib's TLL grid: densities, h-functions and their inverses.

A grid holds c(u, v) at nodes that are evenly spaced in normal scores, and is bilinear in (u, v) between them.
Kernels read a *table*: the grid with each row's running integral beside it, so an h-function costs the same at
any grid size. A table conditions on u; the table of the transposed grid conditions on v.
"""

import math

import numpy as np
from numpy import uint64 as index

from service.regression.arrays import Floats
from service.regression.compiling import inlined, kernel

SIZES = (30, 48, 76, 120)
EDGE_SCORE = 3.25
# pyvinecopulib keeps every probability this far from 0 and 1.
TRIM = 1e-10
# A bucket is narrower than the narrowest cell, so a look-up and one comparison find any value's cell.
BUCKETS = 8192
ROW = max(SIZES)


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
def trimmed(u: float) -> float:
    """u within the open unit interval. NaN becomes TRIM, so no value can index outside a table."""
    u = u if u > TRIM else TRIM
    return u if u < 1 - TRIM else 1 - TRIM


@inlined
def size_class(size: int) -> np.uint64:
    return index((size > SIZES[0]) + (size > SIZES[1]) + (size > SIZES[2]))


@inlined
def locate(kind: np.uint64, u: float) -> tuple[np.uint64, float]:
    """The cell that holds a trimmed u, and how far through the cell it lies."""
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
def hfunc(table: Floats, size: int, given: Floats, values: Floats, out: Floats) -> None:
    """h(v | u) = the integral of c(u, .) up to v, over its integral up to 1."""
    kind, stride = size_class(size), index(2 * size)
    for row in range(len(given)):
        i, across = locate(kind, trimmed(given[row]))
        v = trimmed(values[row])
        j, along = locate(kind, v)
        at = i * stride + index(2) * j
        left = between_rows(table, at, stride, across)
        right = between_rows(table, at + index(2), stride, across)
        below = between_rows(table, at + index(1), stride, across)
        total = between_rows(table, i * stride + stride - index(1), stride, across)
        out[row] = trimmed((below + (v - NODES[kind, j]) * (left + 0.5 * along * (right - left))) / total)


@kernel
def density(table: Floats, size: int, given: Floats, values: Floats, out: Floats) -> None:
    """c(u, v)."""
    kind, stride = size_class(size), index(2 * size)
    for row in range(len(given)):
        i, across = locate(kind, trimmed(given[row]))
        j, along = locate(kind, trimmed(values[row]))
        at = i * stride + index(2) * j
        left = between_rows(table, at, stride, across)
        out[row] = left + along * (between_rows(table, at + index(2), stride, across) - left)


@inlined
def solve_cell(left: float, right: float, inverse_width: float, mass: float) -> float:
    """How far into a cell a linear density gathers `mass`: the root of a quadratic, in its stable form."""
    root = math.sqrt(max(left * left + 2 * (right - left) * inverse_width * mass, 0.0))
    return 2 * mass / max(left + root, 1e-300)


@kernel
def hinv(table: Floats, size: int, given: Floats, levels: Floats) -> None:
    """Replace each level p by the v with h(v | u) = p. `levels` has a column for each value of `given`.

    The work goes in stages over all columns, because one bisection at a time would wait on every load.
    """
    kind, stride, count = size_class(size), index(2 * size), len(given)
    starts, places = np.empty(count, np.uint64), np.empty(count, np.uint64)
    shares, totals = np.empty(count), np.empty(count)
    for row in range(count):
        i, shares[row] = locate(kind, trimmed(given[row]))
        starts[row] = i * stride + index(1)
        totals[row] = between_rows(table, starts[row] + stride - index(2), stride, shares[row])
    for masses in levels:
        for row in range(count):
            masses[row] = trimmed(masses[row]) * totals[row]
            places[row] = starts[row]
        cells = size - 1
        while cells > 1:
            jump = index(2 * (cells // 2))
            for row in range(count):
                beyond = between_rows(table, places[row] + jump, stride, shares[row]) < masses[row]
                places[row] += jump * index(beyond)
            cells -= cells // 2
        for row in range(count):
            at, share = places[row], shares[row]
            j = (at - starts[row]) >> index(1)
            left = between_rows(table, at - index(1), stride, share)
            right = between_rows(table, at + index(1), stride, share)
            mass = masses[row] - between_rows(table, at, stride, share)
            v = NODES[kind, j] + solve_cell(left, right, INVERSE_WIDTHS[kind, j], mass)
            masses[row] = trimmed(min(v, NODES[kind, j + index(1)]))
