"""How wide a new label's interval must be."""

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import complete_rows
from vinequant.regression.model.conditional import MixedRows
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.imputation import DRAWS
from vinequant.regression.model.scale import stretch_of
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Floats

ROWS, MOST_FEATURES = 160, 6
LEVELS = np.array([0.05, 0.5, 0.95])


def learn_new_label_scales(model: VineModel, data: Dataset, generator: np.random.Generator) -> Floats:
    """For each feature, the stretch with which the mixture over the other labels covers 90% of a label's rows.

    K labels leave their mean and their spread unsure, so the stretch is at most sqrt((K + 1) / (K - 1)), and a little
    more for what shrinking took off the labels' means.
    """
    new_label_scales, rows = np.ones(len(model.features)), generator.permutation(len(data.y))[:ROWS]
    x = complete_rows(model, data, rows)
    latent = np.mean(stretch_of(model.output_map.scale, model.output_map.whole, data.y[rows]), axis=0)
    sizes = np.array([data.features[at].labels for at in model.features]) * model.has_labels
    for at in np.argsort(-sizes, kind="stable")[: min(MOST_FEATURES, np.count_nonzero(sizes))]:
        column = data.x[:, model.features[at]]
        if len(labels := np.unique(column[~np.isnan(column)])) < 3:
            continue
        drawn = np.repeat(x, DRAWS, axis=0)
        others = generator.choice(column[~np.isnan(column)], (4, len(drawn)))
        drawn[:, at] = others[np.argmax(others != drawn[:, at], axis=0), np.arange(len(drawn))]
        given = drawn.copy()
        given[:, at] = NEW_LABEL
        mixed = MixedRows.of(model.rows_of(drawn, given))
        lower, median, upper = mixed.quantiles(np.repeat(LEVELS[:, None], len(x), axis=1))
        needed = np.abs(latent - median) / np.maximum(np.where(latent > median, upper - median, median - lower), 1e-12)
        most = 1.15 * np.sqrt((len(labels) + 1) / (len(labels) - 1))
        new_label_scales[at] = np.clip(np.quantile(needed, 0.9), 1.0, most)
    return new_label_scales
