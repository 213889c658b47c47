"""A batch's errors on the latent scale, where a model can be moved and stretched."""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.scale import stretch_of
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtr, ndtri

# Up to this normal score an error is measured by its level, which takes out any skew. Beyond, it is measured as it is.
REACH = 2.0
# No row counts as more exact than this share of the usual spread.
LEAST_SPREAD = 0.3


@dataclass(frozen=True, kw_only=True)
class Errors:
    """`points` are the targets; an atom's is drawn from the row's own distribution within its stretch."""

    distribution: VineDistribution
    points: Floats
    medians: Floats
    spreads: Floats
    sizes: Floats

    @classmethod
    def of(cls, model: VineModel, x: Floats, y: Floats, generator: np.random.Generator) -> "Errors":
        distribution = model.distribution(x)
        start, end = stretch_of(model.output_map.scale, model.output_map.whole, y)
        below, above = distribution.latent_cdf(np.column_stack([start, end])).T
        levels = below + (above - below) * generator.random(len(y))
        marks = np.broadcast_to(ndtr([-REACH, -1.0, 0.0, 1.0, REACH]), (len(y), 5))
        lowest, lower, medians, upper, highest, drawn = distribution.latent_quantiles(np.column_stack([marks, levels]))
        points, spreads = drawn.clip(start, end), (upper - lower) / 2
        spreads = np.maximum(spreads, LEAST_SPREAD * np.median(spreads) + 1e-9)
        sizes = spreads * ndtri(levels).clip(-REACH, REACH) + points - points.clip(lowest, highest)
        return cls(distribution=distribution, points=points, medians=medians, spreads=spreads, sizes=sizes)

    def levels(self, shifts: Floats, stretch: float) -> Floats:
        """Of the targets, had each row been moved by its shift and stretched about its median."""
        moved = self.medians + (self.points - shifts - self.medians) / stretch
        return self.distribution.latent_cdf(moved[:, None])[:, 0].clip(1e-7, 1 - 1e-7)
