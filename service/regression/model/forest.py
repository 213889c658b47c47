"""Trees as flat arrays."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from service.regression.model.batched_forest import GROUP, BatchedForest, add_batched
from service.regression.numerics.arrays import Floats, Ints, Singles, offsets_of
from service.regression.numerics.compiling import kernel

FEWEST_BATCHED = 16


class Forest(NamedTuple):
    """A node sends a row to `lefts` if its input is at most the threshold, and otherwise to the node after that.

    `nodes` has the columns input and left. A leaf leads to itself, under an infinite threshold.
    """

    roots: Ints
    nodes: NDArray[np.uint32]
    thresholds: Singles
    values: Singles
    batched: BatchedForest

    @classmethod
    def of(cls, roots: Ints, nodes: NDArray[np.uint32], thresholds: Singles, values: Singles) -> "Forest":
        return cls(roots, nodes, thresholds, values, BatchedForest.of(roots, nodes, thresholds, values))

    @classmethod
    @cache
    def empty(cls) -> "Forest":
        nothing = np.empty(0, np.float32)
        return cls.of(np.empty(0, np.int64), np.empty((0, 2), np.uint32), nothing, nothing)

    @classmethod
    def sum_of(cls, forests: list["Forest"], weights: list[float]) -> "Forest":
        shifts = offsets_of([len(forest.nodes) for forest in forests])
        parts = [
            (roots + shift, nodes + np.array([0, shift], np.uint32), thresholds, values * np.float32(weight))
            for (roots, nodes, thresholds, values, _), shift, weight in zip(forests, shifts[:-1], weights, strict=True)
        ]
        return cls.of(*(np.concatenate(part) for part in zip(*parts, strict=True)))


@kernel
def add_by_row(forest: Forest, scaled: Singles, out: Floats) -> None:
    """Follow each row from the roots to its leaves. Trees are walked side by side, to hide each load's wait."""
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
def add_forest(forest: Forest, scaled: Singles, out: Floats) -> None:
    """`scaled` has a row for each row of the table."""
    if len(out) < FEWEST_BATCHED or len(forest.batched.offsets) == 1:
        add_by_row(forest, scaled, out)
    else:
        add_batched(forest.batched, scaled, out)
