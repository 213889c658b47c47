"""Shapley values of any function of a row, against a background of other rows.

    worth(S) = mean over background rows b of f(the row's own values in S, and b's elsewhere)
    value(j) = mean over orders of the features of worth(those before j, and j) - worth(those before j)

A plan lists the mixed rows to evaluate, and the coefficient of each in each feature's value. It never depends on the
row, so a row's values are the same in any batch. They always sum to f(row) - worth(no feature).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinequant.regression.insight.coalitions import best_coalitions
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint

# Up to this many features, all coalitions are evaluated, however large the background is.
EXACT_FEATURES = 8
# With more, a row gets about this many mixed rows: for all coalitions if they fit, or else for a sample.
EVALUATIONS = 16_384
# Picking more coalitions than this takes longer than evaluating them.
MOST_COALITIONS = 256
# Working arrays hold about this many numbers, however large the plan is.
CHUNK_VALUES = 400_000


class Mixtures(NamedTuple):
    """Mixed rows: each takes the features flagged `own` from the row, and the rest from one of the background's."""

    own: Flags
    background: Ints
    coefficients: Floats


@dataclass(frozen=True, kw_only=True)
class Enumeration:
    """Every coalition with every background row."""

    features: int
    backgrounds: int

    @property
    def size(self) -> int:
        return self.backgrounds << self.features

    def mixtures(self, places: Ints) -> Mixtures:
        coalitions, background = np.divmod(places, self.backgrounds)
        own = (coalitions[:, None] >> np.arange(self.features) & 1).astype(bool)
        # The share of orders in which just a given s of the other features come before j is s! (d - s - 1)! / d!.
        shares = np.array([1 / (self.features * math.comb(self.features - 1, s)) for s in range(self.features)])
        others = own.sum(axis=1, keepdims=True) - own
        return Mixtures(own, background, np.where(own, 1, -1) * shares[others] / self.backgrounds)


@dataclass(frozen=True, kw_only=True)
class Quadrature:
    """The best few coalitions, each with its complement.

    Every background row gets them with the features shuffled anew, so their errors average out over the background.
    """

    features: int
    backgrounds: int

    @property
    def pairs(self) -> int:
        return min(EVALUATIONS // (2 * self.backgrounds), MOST_COALITIONS, 1 << self.features - 2)

    @property
    def shuffles(self) -> int:
        return self.backgrounds * (EVALUATIONS // (2 * self.pairs * self.backgrounds))

    @property
    def size(self) -> int:
        return 2 * self.pairs * self.shuffles

    def mixtures(self, places: Ints) -> Mixtures:
        members, weights = best_coalitions(self.features, self.pairs)
        shuffle, pair, is_complement = np.unravel_index(places, (self.shuffles, self.pairs, 2))
        cells, flipped = (pair[:, None], _orders(self.shuffles, self.features)[shuffle]), is_complement[:, None] == 1
        coefficients = np.where(flipped, -1, 1) * weights[cells] / self.shuffles
        return Mixtures(members[cells] ^ flipped, shuffle % self.backgrounds, coefficients)


@dataclass(frozen=True, kw_only=True)
class Walks:
    """Walks from a background row to the row, a feature at a time, each in a random order and then in its reverse.

    Such a pair is exact for interactions of two features. Every background row gets orders of its own, so the error of
    the orders averages out over the background at no further cost.
    """

    features: int
    backgrounds: int

    @property
    def pairs(self) -> int:
        return self.backgrounds * max(EVALUATIONS // (2 * (self.features + 1) * self.backgrounds), 1)

    @property
    def size(self) -> int:
        return 2 * self.pairs * (self.features + 1)

    @cached_property
    def _turns(self) -> Ints:
        """For each walk, the step after which each feature changes."""
        forward = _orders(self.pairs, self.features)
        return np.concatenate([forward, self.features - 1 - forward])

    def mixtures(self, places: Ints) -> Mixtures:
        walks, steps = np.divmod(places, self.features + 1)
        ahead = self._turns[walks] - steps[:, None]
        signs = (ahead == -1).astype(np.float64) - (ahead == 0)
        return Mixtures(ahead < 0, walks % self.backgrounds, signs / (2 * self.pairs))


def _orders(count: int, features: int) -> Ints:
    return np.random.default_rng(0).permuted(np.tile(np.arange(features), (count, 1)), axis=1)


Plan = Enumeration | Quadrature | Walks


def plan_for(features: int, backgrounds: int) -> Plan:
    every = Enumeration(features=features, backgrounds=backgrounds)
    if features <= EXACT_FEATURES or every.size <= EVALUATIONS:
        return every
    best = Quadrature(features=features, backgrounds=backgrounds)
    # It takes a coalition for each feature to learn their own effects, and only the rest go to the interactions.
    return best if best.pairs >= 4 * features else Walks(features=features, backgrounds=backgrounds)


def shapley_values(
    function: Callable[[Floats], Floats], x: Floats, background: Floats, plan: Plan
) -> tuple[Floats, Floats]:
    """The background's mean of each output, and the values as rows by features by outputs."""
    outputs = function(background[:1]).shape[1]
    chunk = max(CHUNK_VALUES // (plan.features + outputs), 1)
    totals = [function(background[start : start + chunk]).sum(axis=0) for start in range(0, len(background), chunk)]
    base = np.sum(totals, axis=0) / len(background)
    values = np.zeros((len(x), plan.features, outputs))
    for start in range(0, plan.size if plan.features else 0, chunk):
        own, chosen, coefficients = plan.mixtures(np.arange(start, min(start + chunk, plan.size)))
        others = background[chosen]
        for row, total in zip(x, values, strict=True):
            checkpoint()
            # Each feature's coefficients sum to 0, so taking the base off changes nothing but the rounding.
            total += coefficients.T @ (function(np.where(own, row, others)) - base)
    return base, values


def independent_rows(margins: Floats) -> Floats:
    """A Latin hypercube: each column in a fixed order of its own, picked to be nearly uncorrelated with the others."""
    count, tries, neighbours = len(margins), 64, 24
    generator, orders = np.random.default_rng(0), np.zeros(margins.shape[::-1], np.int64)
    for at in range(len(orders)):
        candidates = generator.permuted(np.tile(np.arange(count), (tries, 1)), axis=1)
        products = (candidates - (count - 1) / 2) @ orders[max(at - neighbours, 0) : at].T
        orders[at] = candidates[np.square(products).sum(axis=1).argmin()]
    return np.take_along_axis(margins, orders.T, axis=0)
