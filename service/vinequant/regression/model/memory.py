"""What a recalibrated model keeps of the rows that it was given. Its size never changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve

REMEMBERED_ROWS, REMEMBERED_BATCHES = 4096, 64
# The edges of the bins in which the errors' normal scores are counted.
SCORE_EDGES = np.linspace(-4.0, 4.0, 65)


class Tracker(NamedTuple):
    """How sure recalibration is of one vine model's corrections.

    `covariance` is that of the shift, `series_variances` are of the series' levels in a model of format 2, and
    `stretch_variance` that of the stretch's logarithm. `cusums` sum the recent innovations in location and in spread,
    each with its variance. `scores` counts the recent errors as the fit's own `calibration` saw them.
    """

    covariance: Floats
    series_variances: Floats
    stretch_variance: float
    cusums: Floats
    scores: Floats
    calibration: Curve


class Memory(NamedTuple):
    """A tracker for each vine model, and the hashes of the latest rows and batches."""

    trackers: tuple[Tracker, ...]
    rows: NDArray[np.uint32]
    batches: NDArray[np.uint32]
