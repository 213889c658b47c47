"""The standard normal distribution. SciPy's is imported at its first use, which a plain prediction never reaches."""

import math
from typing import Any

import numpy as np
import scipy

from vinequant.regression.numerics.arrays import Floats


def ndtr(scores: Any) -> Any:
    return scipy.special.ndtr(scores)


def ndtri(levels: Any) -> Any:
    return scipy.special.ndtri(levels)


def constant_levels(scores: Floats) -> Floats:
    """`ndtr` without SciPy, for a module's constants."""
    return np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in scores])
