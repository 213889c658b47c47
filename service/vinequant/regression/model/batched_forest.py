"""A forest laid out for many rows at once. Inputs become bytes, and each split is decided for 256 rows together.

A row carries the number of the leaf that it has reached so far. A split keeps that number on its left, and gives the
rows that go right the next free one.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from vinequant.regression.numerics import lanes
from vinequant.regression.numerics.arrays import Floats, Ints, Singles, offsets_of
from vinequant.regression.numerics.compiling import kernel

BATCH_ROWS, BYTE_VALUES, LOWEST = lanes.BYTES, 256, -128
# Trees are added up this many at a time, in the same order as for one row, so that both ways give the same bits.
GROUP = 32


class BatchedForest(NamedTuple):
    """Column k counts the `edges` from `edge_offsets[k]` on that lie below the input `inputs[k]`.

    Tree t has the splits from `offsets[t]` on, and the `values` from `offsets[t] + t`. A split has its column's start
    in `places`, and three `codes`: the leaf that it divides, the highest count that goes left, and the new leaf.
    """

    inputs: Ints
    edge_offsets: Ints
    edges: Singles
    offsets: Ints
    places: NDArray[np.uint32]
    codes: NDArray[np.int8]
    values: Floats

    @classmethod
    def of(cls, roots: Ints, nodes: NDArray[np.uint32], thresholds: Singles, values: Singles) -> "BatchedForest":
        """It has no trees if a byte can't number a tree's leaves or an input's thresholds."""
        splits = np.flatnonzero(nodes[:, 1] != np.arange(len(nodes)))
        offsets = np.searchsorted(splits, np.append(roots, len(nodes)))
        distinct, ranks = np.unique(thresholds[splits], return_inverse=True)
        keys, ranks = np.unique(nodes[splits, 0].astype(np.int64) << 32 | ranks, return_inverse=True)
        inputs, columns, counts = np.unique(keys >> 32, return_inverse=True, return_counts=True)
        if max(counts.max(initial=0), np.diff(offsets).max(initial=0)) >= BYTE_VALUES:
            return cls.of(roots[:0], nodes[:0], thresholds[:0], values[:0])
        edge_offsets, columns = offsets_of(counts.tolist()), columns[ranks]
        codes, leaf_values = number_leaves(roots, nodes, values, len(splits))
        codes[:, 1] = ranks - edge_offsets[columns] + LOWEST
        places = (columns * BATCH_ROWS).astype(np.uint32)
        return cls(inputs, edge_offsets, distinct[keys & 0xFFFFFFFF], offsets, places, codes, leaf_values)


@kernel
def number_leaves(
    roots: Ints, nodes: NDArray[np.uint32], values: Singles, splits: int
) -> tuple[NDArray[np.int8], Floats]:
    codes, leaf_values = np.zeros((splits, 3), np.int8), np.zeros(splits + len(roots))
    numbers, split = np.zeros(len(nodes), np.int64), 0
    for tree in range(len(roots)):
        first = split
        for at in range(roots[tree], roots[tree + 1] if tree + 1 < len(roots) else len(nodes)):
            left = np.int64(nodes[at, 1])
            if left == at:
                leaf_values[first + tree + numbers[at]] = values[at]
            else:
                numbers[left], numbers[left + 1] = numbers[at], split - first + 1
                codes[split, 0], codes[split, 2] = numbers[left], numbers[left + 1]
                split += 1
    return codes, leaf_values


@kernel
def count_edges(forest: BatchedForest, scaled: Singles, columns: NDArray[np.int8]) -> None:
    points, counts = np.empty(len(scaled), np.float32), np.empty(len(scaled), np.uint64)
    for column in range(len(forest.inputs)):
        edges = forest.edges[forest.edge_offsets[column] : forest.edge_offsets[column + 1]]
        for row in range(len(scaled)):
            points[row], counts[row] = scaled[row, forest.inputs[column]], 0
        left = len(edges) + 1
        while left > 1:
            jump = index(left // 2)
            for row in range(len(scaled)):
                counts[row] += jump * index(points[row] > edges[counts[row] + jump - index(1)])
            left -= left // 2
        for row in range(len(scaled)):
            columns[column, row] = np.int64(counts[row]) + LOWEST


@kernel
def add_batched(forest: BatchedForest, scaled: Singles, out: Floats) -> None:
    """For up to BATCH_ROWS rows."""
    offsets, places, codes, values = forest.offsets, forest.places, forest.codes, forest.values
    columns, at_root = np.zeros((len(forest.inputs), BATCH_ROWS), np.int8), np.zeros(BATCH_ROWS, np.int8)
    reached, totals, starts = np.empty(GROUP * BATCH_ROWS, np.uint8), np.empty(BATCH_ROWS), np.empty(GROUP, np.uint64)
    count_edges(forest, scaled, columns)
    for first in range(0, len(offsets) - 1, GROUP):
        trees = min(GROUP, len(offsets) - 1 - first)
        for tree in range(trees):
            leaves, starts[tree] = lanes.load(at_root, 0), offsets[first + tree] + first + tree
            for at in range(index(offsets[first + tree]), index(offsets[first + tree + 1])):
                goes_right = (leaves == codes[at, 0]) & (lanes.load(columns, places[at]) > codes[at, 1])
                leaves = lanes.where(goes_right, codes[at, 2], leaves)
            lanes.store(reached, tree * BATCH_ROWS, leaves)
        for row in range(0, len(out), 8):
            a = b = c = d = e = f = g = h = 0.0
            for tree in range(trees):
                table, k = starts[tree], index(tree * BATCH_ROWS + row)
                a, b = a + values[table + reached[k]], b + values[table + reached[k + index(1)]]
                c, d = c + values[table + reached[k + index(2)]], d + values[table + reached[k + index(3)]]
                e, f = e + values[table + reached[k + index(4)]], f + values[table + reached[k + index(5)]]
                g, h = g + values[table + reached[k + index(6)]], h + values[table + reached[k + index(7)]]
            for step, value in enumerate((a, b, c, d, e, f, g, h)):
                totals[row + step] = value
        for row in range(len(out)):
            out[row] += totals[row]
