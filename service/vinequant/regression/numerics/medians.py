"""Running medians."""

from typing import Literal

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats


def running_median(values: Floats, width: int, ends: Literal["reflect", "edge"]) -> Floats:
    """Centred, of an odd `width`, and padded as by `np.pad`. SciPy's reads past the end of a short array."""
    return core.running_median(np.ascontiguousarray(values), width, ends == "reflect")
