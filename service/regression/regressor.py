"""Boosted trees and a linear term as flat arrays, so that serving needs no LightGBM."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from service.regression.arrays import Floats, Ints, Singles
from service.regression.compiling import kernel

# Trees walked side by side: enough to hide each load's wait, few enough to stay in the first-level cache.
GROUP = 32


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
            part = (
                forest.roots + shift,
                forest.nodes + np.array([0, shift], np.uint32),
                forest.thresholds,
                forest.values * np.float32(weight),
            )
            total = cls(*(np.concatenate(arrays) for arrays in zip(total, part, strict=True)))
        return total


class Regressor(NamedTuple):
    """intercept + coefficients . s + forest(s), where s is the `inputs` within their training range, mapped to [0, 1].

    The sum is held within its own training range, `limits`.
    """

    inputs: Ints
    lows: Floats
    scales: Floats
    coefficients: Floats
    limits: Floats
    intercept: float
    forest: Forest

    @classmethod
    def constant(cls) -> "Regressor":
        return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0), np.zeros(2), 0.0, Forest.empty())


@kernel
def add_forest(forest: Forest, scaled: Singles, out: Floats) -> None:
    """`scaled` has a row for each row of the table."""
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
def regress(regressor: Regressor, inputs: Floats, out: Floats) -> None:
    """`inputs` has a row for each input."""
    scaled = np.empty((len(out), len(regressor.inputs)), np.float32)
    out[:] = regressor.intercept
    for at in range(len(regressor.inputs)):
        for row in range(len(out)):
            value = (inputs[regressor.inputs[at], row] - regressor.lows[at]) * regressor.scales[at]
            scaled[row, at] = min(value, 1.0) if value > 0 else 0.0
            out[row] += regressor.coefficients[at] * scaled[row, at]
    add_forest(regressor.forest, scaled, out)
    for row in range(len(out)):
        out[row] = min(max(out[row], regressor.limits[0]), regressor.limits[1])
