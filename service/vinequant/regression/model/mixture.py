"""Rows with an unknown input: each is the mixture over its completions."""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.model.conditional import VineRows
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve, expit, logit


@dataclass(frozen=True)
class MixedRows:
    """`knots` has each row's quantiles at the core's MIXTURE_LEVELS."""

    knots: Floats

    @classmethod
    def of(cls, completions: VineRows, stretches: Floats | None = None) -> "MixedRows":
        count = len(completions.centres)
        quantiles = completions.quantiles(np.repeat(core.MIXTURE_LEVELS[:, None], count, axis=1))
        return cls(
            core.pooled(quantiles, np.arange(count), np.ones(count // core.DRAWS) if stretches is None else stretches)
        )

    def quantiles(self, levels: Floats) -> Floats:
        core.read_off(self.knots, values := np.ascontiguousarray(logit(levels.T) - core.NUDGE))
        return values.T

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        curves = [(Curve(knots, core.MIXTURE_LOGITS), row) for knots, row in zip(self.knots, points.T, strict=True)]
        cdf = expit(np.array([curve(row) for curve, row in curves]).T)
        return cdf, np.array([curve.slope(row) for curve, row in curves]).T * cdf * (1 - cdf)
