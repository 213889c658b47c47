"""A number as itself, and whether it is missing."""

import math
from collections.abc import Iterator

import numpy as np

from vinequant.regression.dataset import LEARNED_MISSING, Feature
from vinequant.regression.model.encoding import MISSING, VALUE
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.training.transformers import Input, Supervision


def number(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    yield Input(VALUE, *filled(column))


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
