"""A model for rows of which more is known than their features, such as that the target exceeds a value.

What is known changes only the chances of a row's own levels, so it is a distribution function on those.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import Decorator, QuantileModel, StoredForm
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

# A bound that the model holds to be more unlikely than this counts as this unlikely.
LEAST_CHANCE = 1e-8


class ConditionalLevels(NamedTuple):
    """Each row's level is below its `knots` with the chances `shares`, from 0 to 1.

    No value is below its row's entry of `floors`, or above that of `ceilings`.
    """

    shares: Floats
    knots: Floats
    floors: Floats
    ceilings: Floats

    @classmethod
    def above(cls, model: QuantileModel, x: Floats, bounds: Floats) -> "ConditionalLevels":
        """A row whose bound is NaN has none."""
        floors = np.nan_to_num(bounds, nan=-1e300)
        levels = np.concatenate(model.in_chunks(x, 1, lambda some, part: some.cdf(floors[part, None])))
        knots = np.column_stack([np.minimum(levels, 1 - LEAST_CHANCE) + LEAST_CHANCE / 4, np.ones(len(x))])
        return cls(np.array([0.0, 1.0]), knots, floors, np.full(len(x), np.inf))


@dataclass(frozen=True)
class Reweighted(Distribution):
    rows: int
    prior: Distribution
    known: ConditionalLevels

    def _cells(self, levels: Floats) -> tuple[Ints, Floats, Floats]:
        """For levels of the prior: the knot before each, its level, and the slope of the shares there."""
        shares, knots = self.known[:2]
        cells = sum((levels >= knot[:, None] for knot in knots.T[1:-1]), np.zeros(levels.shape, np.int64))
        low, high = (np.take_along_axis(knots, cells + k, axis=1) for k in (0, 1))
        return cells, low, np.diff(shares)[cells] / np.maximum(high - low, 1e-300)

    def _shares(self, levels: Floats) -> Floats:
        cells, low, slopes = self._cells(levels)
        return np.clip(self.known.shares[cells] + (levels - low) * slopes, 0, self.known.shares[cells + 1])

    def quantiles(self, levels: Floats) -> Floats:
        shares, knots, floors, ceilings = self.known
        places = np.interp(np.broadcast_to(levels, (self.rows, levels.shape[-1])), shares, np.arange(len(shares)))
        cells = np.minimum(places.astype(np.int64), len(shares) - 2)
        low, high = (np.take_along_axis(knots, cells + k, axis=1) for k in (0, 1))
        return self.prior.quantiles(low + (places - cells) * (high - low)).clip(floors[:, None], ceilings[:, None])

    def cdf(self, values: Floats) -> Floats:
        found = self._shares(self.prior.cdf(values)) * (values >= self.known.floors[:, None])
        return np.where(values >= self.known.ceilings[:, None], 1.0, found)

    def step(self, values: Floats) -> tuple[Floats, Floats]:
        below = self._shares(self.prior.step(values)[0]) * (values > self.known.floors[:, None])
        return np.where(values > self.known.ceilings[:, None], 1.0, below), self.cdf(values)

    def density(self, values: Floats) -> Floats:
        start, end = self.prior.step(values)
        smooth = self.prior.density(values) * self._cells(end)[2] * (end >= self.known.knots[:, :1])
        floors, ceilings = self.known.floors[:, None], self.known.ceilings[:, None]
        found = np.where(end > start, self._shares(end) - self._shares(start), smooth)
        return np.where(floors == ceilings, values == floors, found)


@dataclass(frozen=True, eq=False)
class Conditioned(Decorator):
    """Its rows are the `inner` model's, and then their floor, their ceiling and their knots at the `shares`."""

    inner: QuantileModel
    shares: Floats

    @classmethod
    def of(cls, model: QuantileModel, x: Floats, known: ConditionalLevels) -> tuple["Conditioned", Floats]:
        return cls(model, known.shares), np.column_stack([x, known.floors, known.ceilings, known.knots])

    def unconditioned(self, x: Floats) -> tuple[QuantileModel, Floats]:
        return self.inner, self._own(x)

    def _own(self, x: Floats) -> Floats:
        return np.ascontiguousarray(x[:, : -2 - len(self.shares)])

    def is_later(self, x: Floats) -> Flags:
        return self.inner.is_later(self._own(x))

    def are_slow(self, x: Floats) -> Flags:
        return self.inner.are_slow(self._own(x))

    def distribution(self, x: Floats) -> Distribution:
        known = ConditionalLevels(
            self.shares, x[:, -len(self.shares) :], *x[:, -2 - len(self.shares) : -len(self.shares)].T
        )
        return Reweighted(len(x), self.inner.distribution(self._own(x)), known)

    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        return self.inner.copula(self._own(x), training_rows, groups)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> QuantileModel:
        return self.inner.updated(replace(outcomes, x=self._own(outcomes.x)), fresh)

    def stored(self) -> StoredForm:
        return self.inner.stored()
