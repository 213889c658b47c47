"""The distribution of a target whose mean is in proportion to an exposure."""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.model.conditional import KNOT_LEVELS
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.references import Reference
from vinequant.regression.numerics.arrays import Floats

DENSITY_STEP = 1e-6


@dataclass(frozen=True)
class Exposed(Distribution):
    """The `reference` takes the `inner` distribution to the target, which then has the `means`.

    It is held above the `lowest` value and below each row's `highest`, and is rounded if it is `whole`.
    """

    rows: int
    reference: Reference
    inner: Distribution
    means: Floats
    lowest: float
    highest: Floats
    whole: bool

    def quantiles(self, levels: Floats) -> Floats:
        own = 1 - (1 - levels) / self.reference.positive[:, None]
        found = self.reference.values(self.inner.quantiles(own.clip(0))) * (own > 1e-12 * (levels > own + 1e-12))
        found = np.ceil(found - 0.5) + 0.0 if self.whole else found
        return np.asarray(np.minimum(found.clip(self.lowest), self.highest[:, None]))

    def _free_cdf(self, values: Floats) -> Floats:
        values = np.broadcast_to(values, (self.rows, values.shape[-1]))
        points = self.reference.points(np.floor(values) + 0.5 if self.whole else values)
        return np.asarray(1 - self.reference.positive[:, None] * (1 - self.inner.cdf(points.clip(-1e300))))

    def cdf(self, values: Floats) -> Floats:
        return np.where(values >= self.highest[:, None], 1.0, self._free_cdf(values) * (values >= self.lowest))

    def step(self, values: Floats) -> tuple[Floats, Floats]:
        below = self._free_cdf(np.ceil(values) - 1 if self.whole else values) * (values > self.lowest)
        return np.where(values > self.highest[:, None], 1.0, below * (self.highest[:, None] > 0)), self.cdf(values)

    def density(self, values: Floats) -> Floats:
        start, end = self.step(values)
        if self.whole:
            return np.asarray(end - start).clip(0)
        values = np.broadcast_to(values, end.shape).clip(1e-300, 1e290)
        lower, upper = (self.reference.points(values * (1 + side * DENSITY_STEP)) for side in (-1, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            smooth = self.inner.density(lower / 2 + upper / 2) * (upper - lower) / (2 * DENSITY_STEP * values)
        smooth = (
            np.nan_to_num(smooth) * self.reference.positive[:, None] * (values > max(self.lowest, 1e-300)) * (end < 1)
        )
        return np.where(end > start, end - start, smooth)

    def moments(self) -> tuple[Floats, Floats]:
        knots = self.inner.quantiles(KNOT_LEVELS)
        means, deviations = self.means, self.reference.moments(knots)[1]
        ends = self.reference.values(knots[:, [1, -2]])
        if np.any(is_bounded := (ends[:, 0] < self.lowest) | (ends[:, 1] > self.highest)):
            means, deviations = np.where(is_bounded, super().moments(), (means, deviations))
        return means, deviations
