"""Rows with an unknown input: each is the mixture over its completions."""

from dataclasses import dataclass

import numpy as np
from numpy import uint64 as index
from scipy.special import ndtr

from service.regression.model.conditional import VineRows
from service.regression.model.imputation import DRAWS
from service.regression.model.kernel import NUDGE
from service.regression.numerics.arrays import Floats
from service.regression.numerics.compiling import inlined, kernel
from service.regression.numerics.curves import LOGIT_REACH, Curve, expit, interpolate, logit

_SCORES = np.linspace(-5, 5, 41)
MIXTURE_LOGITS = np.concatenate([[-LOGIT_REACH], logit(ndtr(_SCORES)), [LOGIT_REACH]])
MIXTURE_LEVELS = expit(MIXTURE_LOGITS)
# The probability that each of a completion's quantiles stands for.
MASSES = np.pad(np.diff(np.concatenate([[0.0], ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), [1.0]])), 1) / DRAWS
KNOTS = len(MIXTURE_LEVELS)


@inlined
def merge_runs(values: Floats, masses: Floats, side: int, run: int) -> None:
    """Merge each two sorted runs of this side into one of the other, without a branch that could be mispredicted."""
    for start in range(0, values.shape[1], 2 * run):
        left, right = index(start), index(start + run)
        middle, end = right, index(start + 2 * run)
        for at in range(start, start + 2 * run):
            from_right = (left == middle) | (
                (right < end) & (values[side, min(right, end - index(1))] < values[side, left])
            )
            source = right if from_right else left
            values[1 - side, at], masses[1 - side, at] = values[side, source], masses[side, source]
            left, right = left + index(not from_right), right + index(from_right)


@kernel
def pooled(quantiles: Floats, stretches: Floats) -> Floats:
    """Each row's quantiles at MIXTURE_LEVELS, from those of its DRAWS columns. DRAWS is a power of two."""
    knots = np.empty((len(stretches), KNOTS))
    values, masses = np.empty((2, DRAWS * KNOTS)), np.empty((2, DRAWS * KNOTS))
    for row in range(len(knots)):
        for at in range(DRAWS * KNOTS):
            values[0, at], masses[0, at] = quantiles[at % KNOTS, row * DRAWS + at // KNOTS], MASSES[at % KNOTS]
        side, run = 0, KNOTS
        while run < DRAWS * KNOTS:
            merge_runs(values, masses, side, run)
            side, run = 1 - side, 2 * run
        levels, below, own = masses[side], 0.0, knots[row]
        for at in range(len(levels)):
            below += levels[at]
            levels[at] = below - levels[at] / 2
        for at in range(KNOTS):
            own[at] = MIXTURE_LEVELS[at]
        interpolate(levels, values[side], own)
        median = own[KNOTS // 2]
        for at in range(KNOTS):
            own[at] += (stretches[row] - 1) * (own[at] - median)
    return knots


@kernel
def read_off(knots: Floats, logits: Floats) -> Floats:
    """`logits` has a row for each row, and is overwritten."""
    marks = MIXTURE_LOGITS.copy()
    for row in range(len(knots)):
        interpolate(marks, knots[row], logits[row])
    return logits


@dataclass(frozen=True)
class MixedRows:
    """`knots` has each row's quantiles at MIXTURE_LEVELS."""

    knots: Floats

    @classmethod
    def of(cls, completions: VineRows) -> "MixedRows":
        quantiles = completions.quantiles(np.repeat(MIXTURE_LEVELS[:, None], len(completions.centres), axis=1))
        return cls(pooled(quantiles, np.ones(len(completions.centres) // DRAWS)))

    def quantiles(self, levels: Floats) -> Floats:
        return read_off(self.knots, np.ascontiguousarray(logit(levels.T) - NUDGE)).T

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        curves = [(Curve(knots, MIXTURE_LOGITS), row) for knots, row in zip(self.knots, points.T, strict=True)]
        cdf = expit(np.array([curve(row) for curve, row in curves]).T)
        return cdf, np.array([curve.slope(row) for curve, row in curves]).T * cdf * (1 - cdf)
