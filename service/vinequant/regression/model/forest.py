"""Trees as flat arrays."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.numerics.arrays import Bytes, Ints, Singles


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

    @classmethod
    @cache
    def empty(cls) -> "Forest":
        nothing = np.empty(0, np.float32)
        return cls(np.empty(0, np.int64), np.empty((0, 2), np.uint32), nothing, nothing, LabelOrders.of([]))

    @classmethod
    def sum_of(cls, forests: list["Forest"], weights: list[float], inputs: int) -> "Forest":
        parts, orders, shift = [], list[tuple[int, Bytes]](), 0
        for forest, weight in zip(forests, weights, strict=True):
            nodes = forest.nodes + np.array([0, shift], np.uint32)
            nodes[nodes[:, 0] >= inputs, 0] += len(orders)
            parts.append((forest.roots + shift, nodes, forest.thresholds, forest.values * np.float32(weight)))
            orders, shift = orders + forest.orders.listed(), shift + len(nodes)
        roots, nodes, thresholds, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return cls(roots, nodes, thresholds, values, LabelOrders.of(orders))

    def splits_on(self, inputs: int) -> Ints:
        """How many splits each input has."""
        sources = np.append(np.arange(inputs), self.orders.sources)
        return np.bincount(sources[self.nodes[np.isfinite(self.thresholds), 0]], minlength=inputs)
