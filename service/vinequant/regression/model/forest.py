"""Trees as flat arrays."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from vinequant.regression.model.batched_forest import BATCH_ROWS, GROUP, BatchedForest, add_batched
from vinequant.regression.model.label_orders import LabelOrders, with_places
from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, Singles
from vinequant.regression.numerics.compiling import kernel

FEWEST_BATCHED = 16


class Forest(NamedTuple):
    """A node sends a row to `lefts` if its input is at most the threshold, and otherwise to the node after that.

    `nodes` has the columns input and left. A leaf leads to itself, under an infinite threshold. The places of
    a row's labels in the `orders` count as further inputs, after its own.
    """

    roots: Ints
    nodes: NDArray[np.uint32]
    thresholds: Singles
    values: Singles
    orders: LabelOrders
    batched: BatchedForest

    @classmethod
    def of(
        cls, roots: Ints, nodes: NDArray[np.uint32], thresholds: Singles, values: Singles, orders: LabelOrders
    ) -> "Forest":
        return cls(roots, nodes, thresholds, values, orders, BatchedForest.of(roots, nodes, thresholds, values))

    @classmethod
    @cache
    def empty(cls) -> "Forest":
        nothing = np.empty(0, np.float32)
        return cls.of(np.empty(0, np.int64), np.empty((0, 2), np.uint32), nothing, nothing, LabelOrders.of([]))

    @classmethod
    def sum_of(cls, forests: list["Forest"], weights: list[float], inputs: int) -> "Forest":
        parts, orders, shift = [], list[tuple[int, Bytes]](), 0
        for forest, weight in zip(forests, weights, strict=True):
            nodes = forest.nodes + np.array([0, shift], np.uint32)
            nodes[nodes[:, 0] >= inputs, 0] += len(orders)
            parts.append((forest.roots + shift, nodes, forest.thresholds, forest.values * np.float32(weight)))
            orders, shift = orders + forest.orders.listed(), shift + len(nodes)
        roots, nodes, thresholds, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return cls.of(roots, nodes, thresholds, values, LabelOrders.of(orders))

    def splits_on(self, inputs: int) -> Ints:
        """How many splits each input has."""
        sources = np.append(np.arange(inputs), self.orders.sources)
        return np.bincount(sources[self.nodes[np.isfinite(self.thresholds), 0]], minlength=inputs)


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
    for start in range(0, len(out) if len(forest.roots) else 0, BATCH_ROWS):
        some, own = scaled[start : start + BATCH_ROWS], out[start : start + BATCH_ROWS]
        if len(forest.orders.sources):
            some = with_places(forest.orders, some)
        if len(own) < FEWEST_BATCHED or len(forest.batched.offsets) == 1:
            add_by_row(forest, some, own)
        else:
            add_batched(forest.batched, some, own)
