"""Later rows' quantiles as a weighted mean of three: the forecaster's, those without time, and a plain level's."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.stationarity import Stationarity
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtr, ndtri

CONTENDERS = ("forecaster", "model without time", "plain level")


class Combination(NamedTuple):
    """The `weights` are those of the CONTENDERS.

    The plain level's `errors` are its quantiles at KNOT_LEVELS, in its standard deviations. The mean is calibrated: its
    knots are the contenders' quantiles at the `levels`. A stored model may multiply those levels' normal scores by a
    `stretch` for the model without time. A fit leaves that at 1, since the calibration does as much.
    """

    weights: Floats
    stretch: float
    errors: Floats
    stationarity: Stationarity
    levels: Floats

    @property
    def stretched_levels(self) -> Floats:
        return np.asarray(ndtr(self.stretch * ndtri(self.levels)))
