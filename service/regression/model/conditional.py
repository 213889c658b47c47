"""Rows' conditional distributions on the latent scale, where they are continuous.

Every array of levels or points here has a column for each row of the table.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from service.regression.model.kernel import NUDGE, calibrated, stretch_rows, to_latent
from service.regression.numerics.arrays import Floats
from service.regression.numerics.curves import LOGIT_REACH, Curve, expit, logit
from service.regression.vines.vine import Vine

_SCORES = np.linspace(-5, 5, 41)
MIXTURE_LOGITS = np.concatenate([[-LOGIT_REACH], logit(ndtr(_SCORES)), [LOGIT_REACH]])
MIXTURE_LEVELS = expit(MIXTURE_LOGITS)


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
        asked = calibrated(self.calibration, levels.ravel()).reshape(levels.shape)
        values = self.vine.quantiles(self.conditioned, asked)
        to_latent(self.residual, self.centres, self.widths, values)
        return values

    def stretched(self, stretch: float) -> "VineRows":
        if stretch == 1:
            return self
        centres, widths = self.centres.copy(), self.widths.copy()
        stretch_rows(self.quantiles(np.full((1, len(centres)), 0.5))[0], stretch, centres, widths)
        return replace(self, centres=centres, widths=widths)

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
    """Rows with an unknown input: each is the mixture over its completions, as quantiles at MIXTURE_LEVELS."""

    knots: Floats

    @classmethod
    def of(cls, completions: VineRows, draws: int) -> "MixedRows":
        quantiles = completions.quantiles(np.repeat(MIXTURE_LEVELS[:, None], len(completions.centres), axis=1))
        pooled = quantiles.T.reshape(-1, draws * len(MIXTURE_LEVELS))
        edges = np.concatenate([[0.0], ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), [1.0]])
        masses = np.tile(np.pad(np.diff(edges), 1), draws) / draws
        order = np.argsort(pooled, axis=1, kind="stable")
        levels = np.cumsum(masses[order], axis=1) - masses[order] / 2
        knots = [np.interp(MIXTURE_LEVELS, *row) for row in zip(levels, np.sort(pooled, axis=1), strict=True)]
        return cls(np.array(knots))

    def stretched(self, stretches: Floats) -> "MixedRows":
        medians = self.knots[:, len(MIXTURE_LEVELS) // 2, None]
        return MixedRows(self.knots + (stretches[:, None] - 1) * (self.knots - medians))

    def quantiles(self, levels: Floats) -> Floats:
        logits = logit(levels.T) - NUDGE
        return np.array(
            [np.interp(row, MIXTURE_LOGITS, knots) for row, knots in zip(logits, self.knots, strict=True)]
        ).T

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        curves = [(Curve(knots, MIXTURE_LOGITS), row) for knots, row in zip(self.knots, points.T, strict=True)]
        cdf = expit(np.array([curve(row) for curve, row in curves]).T)
        return cdf, np.array([curve.slope(row) for curve, row in curves]).T * cdf * (1 - cdf)
