"""How fast intervals must widen past the ends of each feature's range."""

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import complete_rows
from vinequant.regression.model.extrapolation import Extrapolation
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Ints

ROWS, MOST_FEATURES = 40, 12
LEVELS = np.array([0.05, 0.5, 0.95])
# An effect is taken to go on as it did over this share of the rows at that end, and this many times as steeply.
OUTER_SHARE, STEEPENING = 0.3, 2.0


def learn_extrapolation(
    model: VineModel, data: Dataset, features: list[int], generator: np.random.Generator
) -> Extrapolation:
    """An interval grows by as much as the median would have moved. `features` are the table's, most important first."""
    numeric = [at for at in features if data.features[at].kind == "continuous" and not data.features[at].direction][
        :MOST_FEATURES
    ]
    places: Ints = np.searchsorted(model.features, np.array(numeric, np.int64))
    x = complete_rows(model, data, generator.permutation(len(data.y))[:ROWS])
    ends, rates = np.zeros((2, len(places), 2))
    for k, at in enumerate(places):
        column = data.x[:, model.features[at]]
        marks = np.quantile(column[~np.isnan(column)], [0, OUTER_SHARE, 1 - OUTER_SHARE, 1])
        moved = np.tile(x, (len(marks), 1))
        moved[:, at] = np.repeat(marks, len(x))
        quantiles = model.distribution(moved).latent_quantiles(LEVELS).reshape(len(LEVELS), len(marks), len(x))
        (lower, median, upper), outer, inner = quantiles, [0, 3], [1, 2]
        rises, runs = np.abs(median[outer] - median[inner]).mean(axis=1), np.abs(marks[outer] - marks[inner])
        halves = (upper - lower)[outer].mean(axis=1) / 2
        # Where an end has many ties, the slope is taken over no less than a tenth of the range.
        ends[k], runs = marks[outer], np.maximum(runs, (marks[-1] - marks[0]) / 10)
        rates[k] = np.minimum(STEEPENING * rises / np.maximum(halves, 1e-12), 1e6) / np.maximum(runs, 1e-290)
    return Extrapolation(places, ends, rates)
