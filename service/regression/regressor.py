"""Boosted trees, a smooth surface and a linear term as flat arrays, so that serving needs no LightGBM."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from service.regression.arrays import Floats, Ints, Singles
from service.regression.compiling import kernel
from service.regression.curves import Curves, follow_all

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
            total = cls(
                np.concatenate([total.roots, forest.roots + shift]),
                np.concatenate([total.nodes, forest.nodes + np.array([0, shift], np.uint32)]),
                np.concatenate([total.thresholds, forest.thresholds]),
                np.concatenate([total.values, forest.values * np.float32(weight)]),
            )
        return total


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


class Terms(NamedTuple):
    """intercept + coefficients . s + bumps(s) + forest(s)."""

    intercept: float
    coefficients: Floats
    bumps: Bumps
    forest: Forest

    @classmethod
    def constant(cls, value: float, inputs: int) -> "Terms":
        return cls(value, np.zeros(inputs), Bumps.none(inputs), Forest.empty())

    @classmethod
    def sum_of(cls, parts: list["Terms"], weights: list[float]) -> "Terms":
        """At most one part has bumps."""
        weighted = list(zip(parts, weights, strict=True))
        bumpy, height = max(weighted, key=lambda item: len(item[0].bumps.heights))
        return cls(
            float(sum(part.intercept * weight for part, weight in weighted)),
            np.sum([part.coefficients * weight for part, weight in weighted], axis=0),
            bumpy.bumps._replace(heights=bumpy.bumps.heights * height),
            Forest.sum_of([part.forest for part in parts], weights),
        )

    def __call__(self, scaled: Singles) -> Floats:
        out = np.empty(len(scaled))
        add_terms(self, scaled, out)
        return out


class Regressor(NamedTuple):
    """Terms of the inputs after their `scaling`. The result is held within its own training range, `limits`."""

    scaling: Curves
    terms: Terms
    limits: Floats

    @classmethod
    def zero(cls) -> "Regressor":
        return cls(Curves.of([], []), Terms.constant(0.0, 0), np.zeros(2))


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
def add_terms(terms: Terms, scaled: Singles, out: Floats) -> None:
    stretches, peaks, heights = terms.bumps
    values = np.empty(len(heights))
    for row in range(len(out)):
        total = terms.intercept
        values[:] = 1.0
        for at in range(len(stretches)):
            total += terms.coefficients[at] * scaled[row, at]
            if stretches[at]:
                place = stretches[at] * scaled[row, at]
                for bump in range(len(values)):
                    values[bump] += (place - peaks[at, bump]) ** 2
        for bump in range(len(values)):
            values[bump] = heights[bump] / (values[bump] * values[bump])
        out[row] = total + values.sum()
    add_forest(terms.forest, scaled, out)


@kernel
def scale_inputs(scaling: Curves, inputs: Floats) -> Singles:
    """`inputs` has a row for each input, and the result a row for each row of the table."""
    mapped = follow_all(scaling, inputs)
    scaled = np.empty((mapped.shape[1], mapped.shape[0]), np.float32)
    for at in range(len(mapped)):
        for row in range(len(scaled)):
            scaled[row, at] = mapped[at, row]
    return scaled


@kernel
def regress(regressor: Regressor, inputs: Floats, out: Floats) -> None:
    add_terms(regressor.terms, scale_inputs(regressor.scaling, inputs), out)
    for row in range(len(out)):
        out[row] = min(max(out[row], regressor.limits[0]), regressor.limits[1])
