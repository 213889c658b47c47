"""A fitted pair copula c(u, v), in which u is the variable that is conditioned on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtr

if TYPE_CHECKING:
    from pyvinecopulib import Bicop

# The pairs of a vine's first steps are drawn, out to this normal score.
DRAWN_STEPS, CONTOUR_REACH = 6, 3.0


@dataclass(frozen=True, eq=False)
class GridPair:
    """A density on the TLL grid. An empty grid is the independence copula."""

    values: Floats

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def _core(self) -> core.GridPair:
        return core.GridPair(self.values)

    def flipped(self) -> "GridPair":
        return GridPair(np.ascontiguousarray(self.values.T))

    def hfunc(self, given: Floats, values: Floats) -> Floats:
        return self._core.hfunc(given, values)

    def hinv(self, given: Floats, levels: Floats) -> Floats:
        return self._core.hinv(given, levels)

    def density(self, given: Floats, values: Floats) -> Floats:
        return self._core.density(given, values)

    def to_bicop(self) -> "Bicop":
        import pyvinecopulib as pv

        return pv.Bicop.from_family(pv.BicopFamily.tll, parameters=self.values) if self.size else pv.Bicop()


@dataclass(frozen=True, eq=False)
class ParametricPair:
    """One of pyvinecopulib's parametric families, evaluated by pyvinecopulib."""

    bicop: "Bicop"

    def flipped(self) -> "ParametricPair":
        return ParametricPair(self.bicop.flip())

    def hfunc(self, given: Floats, values: Floats) -> Floats:
        return np.asarray(self.bicop.hfunc1(np.column_stack([given, values])))

    def hinv(self, given: Floats, levels: Floats) -> Floats:
        return np.asarray(self.bicop.hinv1(np.column_stack([given, levels])))

    def density(self, given: Floats, values: Floats) -> Floats:
        return np.asarray(self.bicop.pdf(np.column_stack([given, values])))

    def to_bicop(self) -> "Bicop":
        return self.bicop


Pair = GridPair | ParametricPair
INDEPENDENCE = GridPair(np.empty((0, 0)))


def kendall_tau(pair: Pair) -> float:
    """tau = 1 - 4 * the integral of h(v | u) h(u | v), by the midpoint rule."""
    if isinstance(pair, ParametricPair):
        return float(pair.bicop.tau)
    if not pair.size:
        return 0.0
    points = (np.arange(100) + 0.5) / 100
    u, v = np.repeat(points, 100), np.tile(points, 100)
    return float(1 - 4 * np.mean(pair.hfunc(u, v) * pair.flipped().hfunc(v, u)))


def tail_dependence(pair: Pair, level: float) -> tuple[float, float]:
    """The chance that one variable is in its lower tail of this size if the other is, and the same for the upper."""
    given = level * (np.arange(50) + 0.5) / 50
    lower, upper = pair.hfunc(given, np.full(50, level)), 1 - pair.hfunc(1 - given, np.full(50, 1 - level))
    return float(lower.mean()), float(upper.mean())


def normal_density(pair: Pair, points: int) -> Floats:
    """With normal margins, at even steps up to CONTOUR_REACH, and a row for each score of its first variable."""
    scores = np.linspace(-CONTOUR_REACH, CONTOUR_REACH, points)
    first, second = np.meshgrid(scores, scores, indexing="ij")
    copula = pair.density(ndtr(first).ravel(), ndtr(second).ravel()).reshape(first.shape)
    return np.asarray(copula * np.exp(-(first**2 + second**2) / 2) / (2 * np.pi))
