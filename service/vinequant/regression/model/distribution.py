"""The target's conditional distribution for each of some rows. Every answer of the service comes from here."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.conditional import LatentRows, MixedRows
from vinequant.regression.model.maps import OutputMap
from vinequant.regression.model.pooling import pooled
from vinequant.regression.model.scale import stretch_of
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import IDENTITY, Curve
from vinequant.regression.numerics.normal import constant_levels
from vinequant.regression.numerics.supervision import checkpoint

# Integrals over the levels use even steps in the normal score, out to a tail of 1e-9.
_EDGES = np.linspace(-6, 6, 481)
NODES = constant_levels((_EDGES[1:] + _EDGES[:-1]) / 2)
NODE_MASSES = np.diff(np.concatenate([[0.0], constant_levels(_EDGES[1:-1]), [1.0]]))
TAIL_NODES, TAIL_MASSES = constant_levels(_EDGES[2::4]), np.add.reduceat(NODE_MASSES, np.arange(0, len(NODES), 4))


class Nodes(NamedTuple):
    """A mean is that of the quantiles at the `levels`, weighted by their `masses`."""

    levels: Floats
    masses: Floats


FINE_NODES = Nodes(NODES, NODE_MASSES)
# The trapezoidal rule, which is nearly exact for a smooth quantile function.
_SCORES = np.linspace(-4.5, 4.5, 37)
COARSE_NODES = Nodes(constant_levels(_SCORES), np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum())


class Distribution(ABC):
    """Arguments are a list for all rows or a matrix with a row for each. Results have a row for each."""

    rows: int

    @abstractmethod
    def quantiles(self, levels: Floats) -> Floats:
        """The smallest y with F(y) >= level."""

    @abstractmethod
    def cdf(self, values: Floats) -> Floats:
        """P(Y <= y)."""

    @abstractmethod
    def step(self, values: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y <= y)."""

    @abstractmethod
    def density(self, values: Floats) -> Floats:
        """The probability of a value that has one, and the density of any other."""

    def mixed(self, weights: Floats, whole: bool) -> "Distribution":
        """Each row of `weights` mixes so many of its rows in turn. The target may be `whole`."""
        knots = pooled(lambda levels: self.quantiles(levels.T).T, weights)
        return tabulated(knots, scale_through(knots), whole)

    def shortfall(self, levels: Floats, is_upper: bool) -> Floats:
        """The mean of the quantiles beyond each level."""
        found = np.empty((self.rows, len(levels)))
        for at, level in enumerate(levels):
            checkpoint()
            found[:, at] = (
                self.quantiles(1 - (1 - level) * TAIL_NODES if is_upper else level * TAIL_NODES) @ TAIL_MASSES
            )
        return found

    def moments(self) -> tuple[Floats, Floats]:
        """Mean and standard deviation."""
        quantiles = self.quantiles(NODES)
        median = quantiles[:, len(NODES) // 2]
        deviations = quantiles - median[:, None]
        # Dividing by the largest deviation keeps the squares of huge values finite.
        unit = np.maximum(np.abs(deviations).max(axis=1), 1e-300)
        shift = np.einsum("rn,n", deviations, NODE_MASSES)
        variance = np.einsum("rn,n", np.square((deviations - shift[:, None]) / unit[:, None]), NODE_MASSES)
        return median + shift, unit * np.sqrt(variance)


@dataclass(frozen=True)
class Joined(Distribution):
    """Rows that different models answer."""

    rows: int
    parts: list[tuple[Ints, Distribution]]

    def _each(self, values: Floats, answer: Callable[[Distribution, Floats], Floats]) -> Floats:
        found = np.empty((self.rows, values.shape[-1]))
        for rows, part in self.parts:
            found[rows] = answer(part, np.broadcast_to(values, found.shape)[rows])
        return found

    def quantiles(self, levels: Floats) -> Floats:
        return self._each(levels, lambda part, own: part.quantiles(own))

    def cdf(self, values: Floats) -> Floats:
        return self._each(values, lambda part, own: part.cdf(own))

    def step(self, values: Floats) -> tuple[Floats, Floats]:
        return self._each(values, lambda part, own: part.step(own)[0]), self.cdf(values)

    def density(self, values: Floats) -> Floats:
        return self._each(values, lambda part, own: part.density(own))


@dataclass(frozen=True)
class VineDistribution(Distribution):
    """One model's rows, which are continuous on the latent scale."""

    rows: int
    parts: list[tuple[Ints, LatentRows]]
    output_map: OutputMap

    def _columns(self, values: Floats) -> Floats:
        columns = np.empty((values.shape[-1], self.rows))
        columns.T[:] = values
        return columns

    def latent_quantiles(self, levels: Floats) -> Floats:
        """With a column for each row."""
        asked = self._columns(levels)
        values = np.empty(asked.shape)
        for rows, part in self.parts:
            values[:, rows] = part.quantiles(np.ascontiguousarray(asked[:, rows]))
        return values

    def quantiles(self, levels: Floats) -> Floats:
        values = self.latent_quantiles(levels)
        core.to_target(self.output_map.scale, self.output_map.whole, values)
        return np.ascontiguousarray(values.T)

    def mixed(self, weights: Floats, whole: bool) -> "VineDistribution":
        """On the latent scale, where atoms and whole numbers stay exact."""
        knots = pooled(lambda levels: self.latent_quantiles(levels.T), weights)
        return tabulated(knots, self.output_map.scale, self.output_map.whole)

    def latent_cdf(self, latent: Floats) -> Floats:
        return self.latent_forward(latent)[0]

    def latent_forward(self, latent: Floats) -> tuple[Floats, Floats]:
        """The distribution function and the density. The ends of the scale take in all that lies beyond them."""
        points = self._columns(latent)
        cdf, density = np.empty(points.shape), np.empty(points.shape)
        for rows, part in self.parts:
            cdf[:, rows], density[:, rows] = part.forward(np.ascontiguousarray(points[:, rows]))
        ends = self.output_map.scale.x
        return np.where(points <= ends[0], 0.0, np.where(points >= ends[-1], 1.0, cdf)).T, density.T

    def cdf(self, values: Floats) -> Floats:
        return self.latent_forward(stretch_of(self.output_map.scale, self.output_map.whole, values)[1])[0]

    def step(self, values: Floats) -> tuple[Floats, Floats]:
        start, end = stretch_of(self.output_map.scale, self.output_map.whole, values)
        above = self.latent_cdf(end)
        return above if np.array_equal(start, end) else self.latent_cdf(start), above

    def density(self, values: Floats) -> Floats:
        start, end = stretch_of(self.output_map.scale, self.output_map.whole, values)
        above, density = self.latent_forward(end)
        below = above if np.array_equal(start, end) else self.latent_cdf(start)
        continuous = 0.0 if self.output_map.whole else density * self.output_map.scale.inverse().slope(values)
        return np.where(end > start, np.maximum(above - below, 0.0), continuous)


def tabulated(knots: Floats, scale: Curve, whole: bool = False) -> VineDistribution:
    """Rows with these latent quantiles at KNOT_LEVELS."""
    part = MixedRows(np.ascontiguousarray(knots))
    return VineDistribution(len(knots), [(np.arange(len(knots)), part)], OutputMap(IDENTITY, IDENTITY, scale, whole))


def scale_through(knots: Floats) -> Curve:
    """One that changes no value within these. If none is negative, 0 may be an atom."""
    low, high = float(knots.min(initial=0)), 2 * float(knots.max(initial=0)) + 1
    return Curve(np.array([2 * low - 1, 0.0, high]), np.array([(2 * low - 1) * (low < 0), 0.0, high]))
