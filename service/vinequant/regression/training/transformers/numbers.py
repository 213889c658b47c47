"""A number as itself, as a spline if it is monotone, and whether it is missing."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vinequant.regression.dataset import LEARNED_MISSING, Feature
from vinequant.regression.learners.task import FeatureMask
from vinequant.regression.model.encoding import MISSING, RAMP, VALUE
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.training.transformers import Input, Supervision

# A monotone feature's linear spline has its knots at these levels, which are closer in the tails.
SPLINE_LEVELS = (1 - np.cos(np.linspace(0, np.pi, 15))) / 2


def number(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    values, fill = filled(column)
    if not feature.direction:
        yield Input(VALUE, values, fill, masks=FeatureMask.NONE if feature.is_cyclic else FeatureMask.ALL)
        return
    direction = FeatureMask.RISING if feature.direction > 0 else FeatureMask.FALLING
    yield Input(VALUE, values, fill, masks=FeatureMask.ALL & ~FeatureMask.GAUSSIAN_PROCESS | direction)
    knots = np.unique(np.quantile(values, SPLINE_LEVELS, method="nearest"))
    for ends in sliding_window_view(knots, 2) if len(knots) > 2 else ():
        yield Input(RAMP, values.clip(*ends), float(np.clip(fill, *ends)), ends, "spline", FeatureMask.RAMP | direction)


def missing_indicator(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    if (missing := np.isnan(column)).sum() >= LEARNED_MISSING:
        yield Input(MISSING, missing.astype(np.float64), 1.0, part="missing")


def filled(values: Floats) -> tuple[Floats, float]:
    """Without gaps, and their value if there are enough to learn from.

    It is a central value that no row has, so that the missing rows share a stretch of ranks of their own.
    """
    if not (missing := np.isnan(values)).any():
        return values, math.nan
    distinct = np.unique(values[~missing])
    above = min(int(np.searchsorted(distinct, np.median(values[~missing]), "right")), len(distinct) - 1)
    fill = float(distinct[max(above - 1, 0)] / 2 + distinct[above] / 2)
    return np.where(missing, fill, values), fill if missing.sum() >= LEARNED_MISSING else math.nan
