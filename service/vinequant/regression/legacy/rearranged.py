"""Format 3's monotone features, by rearrangement (Chernozhukov, Fernández-Val and Galichon 2009).

A row is predicted at every point of a grid over those features. Its quantiles are sorted along each axis, and then
interpolated. So the order holds whatever the model does, and sorting keeps the order of the levels too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import Costs, Decorator, QuantileModel, StoredForm
from vinequant.regression.model.storage import flattened
from vinequant.regression.model.stored_parts import Reader, require
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import LOGIT_REACH, expit, logit
from vinequant.regression.numerics.supervision import checkpoint

if TYPE_CHECKING:
    from vinequant.regression.forecasting.forecaster import Forecaster

# The points along each axis, by the number of monotone features.
POINTS = {1: 32, 2: 16, 3: 9, 4: 6}
CHUNK_VALUES, BISECTIONS, DENSITY_STEP = 200_000, 40, 0.02
QuantileFunction = Callable[[Floats], Floats]


class Monotone(NamedTuple):
    """The features at `columns` have their points end to end, each times its direction and so in rising order."""

    columns: Ints
    directions: Floats
    offsets: Ints
    points: Floats

    @classmethod
    def read(cls, read: Reader, features: int) -> "Monotone":
        columns, points = read.indices("monotone.columns", None, features), read.floats("monotone.points", None)
        offsets = read.offsets("monotone.offsets", len(columns), len(points), least=1)
        found = cls(columns, read.floats("monotone.directions", len(columns)), offsets, points)
        require(len(columns) in POINTS and np.all(np.abs(found.directions) == 1), "monotone")
        require(all(len(axis) <= POINTS[len(columns)] and np.all(np.diff(axis) > 0) for axis in found.axes), "monotone")
        return found

    @property
    def axes(self) -> list[Floats]:
        return np.split(self.points, self.offsets[1:-1])

    @property
    def size(self) -> int:
        return int(np.diff(self.offsets).prod())

    def on_grid(self, x: Floats) -> Floats:
        """`size` copies of each row. A missing value stays so."""
        copies = np.repeat(x[:, None], self.size, axis=1)
        points = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.size, -1) * self.directions
        copies[:, :, self.columns] = points + 0 * x[:, None, self.columns]
        return copies.reshape(-1, x.shape[1])

    def rearranged(self, x: Floats, quantiles: Floats, is_stepped: bool) -> Floats:
        """From the quantiles on each row's grid. If it `is_stepped`, a row takes those of its nearest point."""
        table, rows = quantiles.reshape(len(x), *np.diff(self.offsets), -1), np.arange(len(x))
        for axis in range(len(self.columns)):
            table = np.sort(table, axis=axis + 1)
        for column, direction, points in zip(self.columns, self.directions, self.axes, strict=True):
            places = np.interp(np.nan_to_num(x[:, column] * direction), points, np.arange(len(points)))
            cells = (places + 0.5 * is_stepped).astype(np.int64)
            low, high = table[rows, cells], table[rows, np.minimum(cells + 1, len(points) - 1)]
            shares = ((places - cells) * (not is_stepped)).reshape(-1, *[1] * (low.ndim - 1))
            table = np.minimum(low + shares * (high - low), high)
        return table


@dataclass(frozen=True)
class Rearranged(Distribution):
    """`free` gives the distribution of any rows without the constraint."""

    monotone: Monotone
    free: Callable[[Floats], Distribution]
    x: Floats
    is_whole: bool
    is_discrete: bool

    @property
    def rows(self) -> int:  # type: ignore[override]
        return len(self.x)

    def _each(self, values: Floats, answer: Callable[[QuantileFunction, Floats], Floats]) -> Floats:
        values, size = np.broadcast_to(values, (self.rows, values.shape[-1])), self.monotone.size
        count, found = max(CHUNK_VALUES // (size * (values.shape[1] + self.x.shape[1])), 1), np.empty(values.shape)
        width = max(CHUNK_VALUES // size, 1)
        for start in range(0, self.rows, count):
            quantiles = self._quantile_function(self.x[start : start + count])
            for first in range(0, values.shape[1], width):
                some = slice(start, start + count), slice(first, first + width)
                found[some] = answer(quantiles, values[some])
        return found

    def _quantile_function(self, x: Floats) -> QuantileFunction:
        free = self.free(self.monotone.on_grid(x))

        def quantiles(levels: Floats) -> Floats:
            checkpoint()
            on_grid = free.quantiles(levels.repeat(self.monotone.size, axis=0))
            found = self.monotone.rearranged(x, on_grid, self.is_discrete and not self.is_whole)
            return np.ceil(found - 0.5) + 0.0 if self.is_whole else found

        return quantiles

    def quantiles(self, levels: Floats) -> Floats:
        return self._each(levels, lambda quantiles, own: quantiles(own))

    def cdf(self, values: Floats) -> Floats:
        return self._each(values, _last_level)

    def step(self, values: Floats) -> tuple[Floats, Floats]:
        start, end = self.cdf(np.nextafter(values, -np.inf)), self.cdf(values)
        return np.where(end - start > 1e-9, start, end), end

    def density(self, values: Floats) -> Floats:
        start, end = self.step(values)
        lower, upper = (expit(logit(end) + side * DENSITY_STEP) for side in (-1, 1))
        runs = self.quantiles(upper) - self.quantiles(lower)
        is_inside = (runs > 0) & (end > 0) & (end < 1) & (not self.is_discrete)
        return np.where(end > start, end - start, np.divide(upper - lower, runs, out=0 * runs, where=is_inside))


def _last_level(quantiles: QuantileFunction, values: Floats) -> Floats:
    """The highest level whose quantile is at most the value, by bisection of its logit."""
    logits, reach = np.zeros(values.shape), LOGIT_REACH
    for _ in range(BISECTIONS):
        reach /= 2
        logits += np.where(quantiles(expit(logits)) <= values, reach, -reach)
    return np.where(np.abs(logits) > LOGIT_REACH - 2 * reach, logits > 0, expit(logits))


@dataclass(frozen=True, eq=False)
class RearrangedModel(Decorator):
    inner: QuantileModel
    monotone: Monotone

    @property
    def costs(self) -> Costs:
        return self.inner.costs._replace(factor=self.inner.costs.factor * self.monotone.size, quantiles=BISECTIONS)

    @property
    def span(self) -> QuantileModel:
        return replace(self, inner=self.inner.span)

    def with_forecaster(self, forecaster: "Forecaster") -> QuantileModel:
        return replace(self, inner=self.inner.with_forecaster(forecaster))

    def distribution(self, x: Floats) -> Distribution:
        return Rearranged(self.monotone, self.inner.distribution, x, self.is_whole, self.is_discrete)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> QuantileModel:
        return replace(self, inner=self.inner.updated(outcomes, fresh))

    def stored(self) -> StoredForm:
        metadata, arrays = self.inner.stored()
        return metadata, arrays | flattened("monotone", self.monotone, {Monotone: "columns directions offsets points"})
