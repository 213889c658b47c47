"""The margin of a forecaster's errors to come, from that of its back-tests and a prior."""

import numpy as np

from vinequant.regression.numerics.curves import Curve, logit
from vinequant.regression.training.assembly import FEW_GROUPS, MOST_WIDENING
from vinequant.regression.training.forecasting.refit import bias_shrinkage

# The prior is logistic about 0, and its mean size is so many of a series' own scales.
PRIOR_SIZE = 1.2
# Its size and its shape count for so many back-tested targets.
SIZE_TARGETS, SHAPE_TARGETS = 30, 150
# A median counts by half if it is this many mean sizes, over the root of the number of independent errors.
CHANCE_MEDIAN = 3.0
LOGITS = logit((np.arange(200) + 0.5) / 200)


def predictive_margin(tested: Curve, independent: float, targets: int, horizon: int) -> Curve:
    """`tested` is of the errors at so many different `targets`, which are worth so many `independent` ones.

    A few horizons that all missed to one side say little of the next one's side, but they do say how far it may miss.
    """
    errors = tested(LOGITS)
    median = float(np.median(errors))
    spread = float(np.abs(errors - median).mean()) + 1e-300
    chance = (CHANCE_MEDIAN * spread) ** 2 / independent
    bias = median * median**2 / (median**2 + chance + 1e-300) * bias_shrinkage(targets / horizon)
    size = float(np.abs(errors - bias).mean()) + 1e-9
    size *= (PRIOR_SIZE / size) ** (SIZE_TARGETS / (SIZE_TARGETS + targets))
    size *= 1 + min(FEW_GROUPS / independent, 2 * MOST_WIDENING)
    own = targets / (targets + SHAPE_TARGETS)
    shape = own * (tested.y - median) / spread + (1 - own) * tested.x / np.abs(LOGITS).mean()
    return Curve(tested.x, bias + size * shape)
