"""Rows' conditional distributions on the latent scale, where they are continuous.

Every array of levels or points here has a column for each row of the table.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve, expit, logit
from vinequant.regression.vines.vine import Vine

# A distribution is tabulated at these levels, which are even in the normal score. Each stands for its mass.
KNOT_LEVELS, KNOT_MASSES = core.MIXTURE_LEVELS, core.MIXTURE_MASSES * core.DRAWS


class LatentRows(Protocol):
    def quantiles(self, levels: Floats) -> Floats: ...

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        """The distribution function and the density."""


@dataclass(frozen=True)
class VineRows:
    """Rows whose inputs are all known."""

    vine: Vine
    conditioned: Floats
    centres: Floats
    widths: Floats
    calibration: Curve
    residual: Curve

    def quantiles(self, levels: Floats) -> Floats:
        asked = core.calibrated(self.calibration, levels.ravel()).reshape(levels.shape)
        values = self.vine.quantiles(self.conditioned, asked)
        core.to_latent(self.residual, self.centres, self.widths, values)
        return values

    def stretched(self, stretches: Floats) -> "VineRows":
        if np.all(stretches == 1):
            return self
        medians = self.quantiles(np.full((1, len(stretches)), 0.5))[0]
        centres = self.centres + (stretches - 1) * (self.centres - medians)
        return replace(self, centres=centres, widths=self.widths * stretches)

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        residuals = (points - self.centres) / self.widths
        margin, correction = self.residual.inverse(), self.calibration.inverse()
        ranks = expit(margin(residuals))
        levels, density = self.vine.forward(self.conditioned, ranks)
        logits = logit(levels)
        cdf = expit(correction(logits))
        density *= margin.slope(residuals) * ranks * (1 - ranks) / self.widths
        return cdf, density * correction.slope(logits) * cdf * (1 - cdf) / (expit(logits) * expit(-logits))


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
