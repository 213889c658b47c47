"""Plausible values for what a later row lacks: its series, or a feature. Its answer is the mixture over them."""

from typing import TYPE_CHECKING

import numpy as np

from vinequant.regression.forecasting.timeline import SERIES, TIME, UNKNOWN_SERIES
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.imputation import DRAWS
from vinequant.regression.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from vinequant.regression.forecasting.forecaster import Forecaster

# Series are like a new one if they share its labels, as long as that leaves this many.
FEWEST_LIKE = 5


def completed(forecaster: "Forecaster", x: Floats) -> Floats:
    """DRAWS copies of each row. A blank in a feature whose past is kept comes from the steps most like the row's."""
    features, copies = forecaster.features, np.repeat(x[:, None], DRAWS, axis=1)
    is_unknown = np.zeros((len(x), x.shape[1] + TIME), bool)
    is_unknown[:, features.uncertain] = np.isnan(x[:, features.uncertain])
    is_unknown[:, features.labelled] |= x[:, features.labelled] == NEW_LABEL
    for rows, drawn in forecaster.imputer.completions(x, is_unknown):
        copies[rows] = drawn.reshape(len(rows), DRAWS, -1)
    found: dict[bytes, Ints] = {}
    for row in np.flatnonzero(x[:, SERIES] == UNKNOWN_SERIES):
        if (key := (labels := x[row, features.static]).tobytes()) not in found:
            found[key] = _like(forecaster, labels)
        copies[row, :, SERIES] = found[key]
        copies[row][:, features.static] = features.remembered[found[key]]
    forecaster.compiled.fill_from_analogues(is_unknown, copies := copies.reshape(-1, x.shape[1]))
    return copies


def _like(forecaster: "Forecaster", labels: Floats) -> Ints:
    """DRAWS series, evenly spread by level, of those that are still going and share the most with a new one."""
    states = forecaster.states
    shared = (forecaster.features.remembered == labels).sum(axis=1)
    merit = shared + (len(labels) + 1) * (states.origins >= states.origins.max() - forecaster.panel.horizon)
    like = np.flatnonzero(merit >= np.sort(merit)[-min(FEWEST_LIKE, len(merit))])
    like = like[np.argsort(states.smoothers[like, 0, 0], kind="stable")]
    return like[((np.arange(DRAWS) + 0.5) * len(like) / DRAWS).astype(np.int64)]
