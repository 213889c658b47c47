"""Trees as flat arrays, and two ways to add them up that give the very same sums."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from service.regression.numerics.arrays import Floats, Ints, Singles
from service.regression.numerics.compiling import kernel

# Trees walked side by side: enough to hide each load's wait, few enough to stay in the first-level cache.
GROUP = 32
# Going by node pays from this many rows on. It takes this many at a time, and trees of up to this many nodes.
FEWEST_BATCHED, BATCH_ROWS, BATCH_NODES = 80, 256, 128


class Forest(NamedTuple):
    """A node sends a row to `lefts` if its input is at most the threshold, and otherwise to the node after that.

    `nodes` has the columns input and left. A leaf leads to itself, under an infinite threshold.
    """

    roots: Ints
    nodes: NDArray[np.uint32]
    thresholds: Singles
    values: Singles

    @classmethod
    def empty(cls) -> "Forest":
        nothing = np.empty(0, np.float32)
        return cls(np.empty(0, np.int64), np.empty((0, 2), np.uint32), nothing, nothing)

    @classmethod
    def sum_of(cls, forests: list["Forest"], weights: list[float]) -> "Forest":
        total = cls.empty()
        for forest, weight in zip(forests, weights, strict=True):
            shift = len(total.nodes)
            total = cls(
                np.concatenate([total.roots, forest.roots + shift]),
                np.concatenate([total.nodes, forest.nodes + np.array([0, shift], np.uint32)]),
                np.concatenate([total.thresholds, forest.thresholds]),
                np.concatenate([total.values, forest.values * np.float32(weight)]),
            )
        return total


@kernel
def add_by_row(forest: Forest, scaled: Singles, out: Floats) -> None:
    """Follow each row from the roots to its leaves."""
    nodes, thresholds = forest.nodes, forest.thresholds
    places = np.empty(GROUP, np.uint64)
    for start in range(0, len(forest.roots), GROUP):
        roots = forest.roots[start : start + GROUP]
        for row in range(len(out)):
            for tree in range(len(roots)):
                places[tree] = roots[tree]
            moved = index(1)
            while moved:
                moved = index(0)
                for tree in range(len(roots)):
                    at = places[tree]
                    child = index(nodes[at, 1]) + index(scaled[row, nodes[at, 0]] > thresholds[at])
                    moved |= child ^ at
                    places[tree] = child
            total = 0.0
            for tree in range(len(roots)):
                total += forest.values[places[tree]]
            out[row] += total


@kernel
def add_by_node(forest: Forest, ends: Ints, columns: Singles, out: Floats) -> None:
    """Decide every split for all rows, from the leaves up. That is more work than by row, but it is vectorised."""
    nodes, values = forest.nodes, forest.values
    reached, totals = np.zeros((BATCH_NODES, len(out)), np.float32), np.zeros(len(out))
    for tree in range(len(ends)):
        root = forest.roots[tree]
        for at in range(ends[tree] - 1, root - 1, -1):
            left = np.int64(nodes[at, 1])
            if left != at:
                split, threshold = index(nodes[at, 0]), forest.thresholds[at]
                own, below, above = index(at - root), index(left - root), index(left - root + 1)
                low_is_leaf, high_is_leaf = nodes[left, 1] == left, nodes[left + 1, 1] == left + 1
                low_leaf, high_leaf = values[left], values[left + 1]
                for row in range(len(out)):
                    low, high = reached[below, row], reached[above, row]
                    low, high = low_leaf if low_is_leaf else low, high_leaf if high_is_leaf else high
                    reached[own, row] = high if columns[split, row] > threshold else low
        is_leaf = nodes[root, 1] == root
        for row in range(len(out)):
            totals[row] += values[root] if is_leaf else reached[0, row]
        if (tree + 1) % GROUP == 0 or tree + 1 == len(ends):
            for row in range(len(out)):
                out[row] += totals[row]
                totals[row] = 0.0


@kernel
def add_forest(forest: Forest, scaled: Singles, out: Floats) -> None:
    """`scaled` has a row for each row of the table."""
    if len(out) < FEWEST_BATCHED or not len(forest.roots):
        return add_by_row(forest, scaled, out)
    ends = np.empty(len(forest.roots), np.int64)
    for tree in range(len(ends)):
        ends[tree] = forest.roots[tree + 1] if tree + 1 < len(ends) else len(forest.nodes)
        if ends[tree] - forest.roots[tree] > BATCH_NODES:
            return add_by_row(forest, scaled, out)
    for start in range(0, len(out), BATCH_ROWS):
        add_by_node(forest, ends, scaled[start : start + BATCH_ROWS].T.copy(), out[start : start + BATCH_ROWS])
    return None
