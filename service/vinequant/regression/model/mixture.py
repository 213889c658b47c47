"""Rows with an unknown input: each is the mixture over its completions."""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.model.conditional import VineRows
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.maps import OutputMap
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import IDENTITY, Curve, expit, logit

# A distribution is tabulated at these levels, which are even in the normal score. Each stands for its mass.
KNOT_LEVELS, KNOT_MASSES = core.MIXTURE_LEVELS, core.MIXTURE_MASSES * core.DRAWS


@dataclass(frozen=True)
class MixedRows:
    """`knots` has each row's quantiles at KNOT_LEVELS."""

    knots: Floats

    @classmethod
    def of(cls, completions: VineRows, stretches: Floats | None = None) -> "MixedRows":
        count = len(completions.centres)
        quantiles = completions.quantiles(np.repeat(KNOT_LEVELS[:, None], count, axis=1))
        return cls(
            core.pooled(quantiles, np.arange(count), np.ones(count // core.DRAWS) if stretches is None else stretches)
        )

    def quantiles(self, levels: Floats) -> Floats:
        core.read_off(self.knots, values := np.ascontiguousarray(logit(levels.T) - core.NUDGE))
        return values.T

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        slopes = core.levels_at(self.knots, logits := np.array(points.T, order="C"))
        cdf = expit(logits.T)
        return cdf, slopes.T * cdf * (1 - cdf)


def tabulated(knots: Floats, scale: Curve, whole: bool = False) -> VineDistribution:
    """Rows with these latent quantiles at KNOT_LEVELS."""
    part = MixedRows(np.ascontiguousarray(knots))
    return VineDistribution(len(knots), [(np.arange(len(knots)), part)], OutputMap(IDENTITY, IDENTITY, scale, whole))
