"""The learners of a base forecast's error, and what the vine may choose from."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Floats, Singles

MEMBERS = ("ridge", "trees", "network")
# What the vine may choose from. A member's forecast counts by its distance from their blend.
CANDIDATES = ("step", "recent error", "level", "last error", *MEMBERS, "smoothers", "disagreement", "spread")
STEP, FIRST_MEMBER, SMOOTHERS, SPREAD = map(CANDIDATES.index, ("step", MEMBERS[0], "smoothers", "spread"))


class Ensemble(NamedTuple):
    """The learners of the base forecast's scaled error, and that of the logarithm of the size of what they leave.

    What their `weights` leave of 1 is the base forecast's own. A width is the series' scale times
    exp(`power` * spread + `growth` * step), and at least `least_width`. The input step is -2 for the first step, and
    rises with the logarithm to 1 at the horizon. The inputs are held within the `limits` that the learners saw.
    """

    ridge: Terms
    trees: Terms
    network: Terms
    spread: Terms
    weights: Floats
    power: float
    limits: Singles
    growth: float = 0.0
    least_width: float = 0.0

    @classmethod
    def none(cls, inputs: int) -> "Ensemble":
        zero = Terms.constant(0.0, inputs)
        return cls(zero, zero, zero, zero, np.zeros(len(MEMBERS)), 0.0, np.zeros((2, 0), np.float32))
