"""Running medians."""

from typing import Literal

import numpy as np
import scipy

from vinequant.regression.numerics.arrays import Floats


def running_median(values: Floats, width: int, ends: Literal["reflect", "edge"]) -> Floats:
    """Centred, of an odd `width`. SciPy's own padding reads past the end of an array that is short for the window."""
    half = width // 2
    return scipy.ndimage.median_filter(np.pad(values, half, ends), width, mode="nearest")[half : half + len(values)]
