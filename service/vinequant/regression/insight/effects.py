"""How a model's quantiles vary along each feature."""

from collections.abc import Iterator

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import complete_rows
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Floats

EFFECT_LEVELS = np.array([0.05, 0.5, 0.95])
EFFECT_ROWS, EFFECT_POINTS, EFFECT_LABELS = 2000, 30, 30
# The smoother's width, as a share of the rows.
EFFECT_WIDTH = 0.06


def effects_of(model: QuantileModel, data: Dataset, features: list[int]) -> Iterator[tuple[int, Floats, Floats]]:
    """The fitted quantiles of the training rows, smoothed over each feature in turn (section 6.1 of the paper).

    Gives each feature with some points along it, and the quantiles there.
    """
    rows = np.random.default_rng(0).permutation(len(data.y))[:EFFECT_ROWS]
    fitted = model.quantiles(complete_rows(model, data, rows), EFFECT_LEVELS)
    for at in features:
        column = data.x[rows, at]
        if (known := ~np.isnan(column)).any() and data.features[at].kind != "text":
            x, weights = _neighbourhoods(column[known], has_labels=data.features[at].labels > 0)
            weights *= data.weights[rows][known]
            yield at, x, np.einsum("pr,rl->pl", weights, fitted[known]) / weights.sum(axis=1)[:, None]


def _neighbourhoods(values: Floats, has_labels: bool) -> tuple[Floats, Floats]:
    """Points along a feature, and each row's weight at each. Distances are in ranks, and windows narrow at the ends."""
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if has_labels or len(distinct) <= EFFECT_POINTS // 2:
        x = distinct[np.sort(np.argsort(-counts, kind="stable")[:EFFECT_LABELS])]
        return x, (x[:, None] == values).astype(np.float64)
    ranks = (np.cumsum(counts) - counts / 2) / len(values)
    points = np.unique(np.searchsorted(np.cumsum(counts), np.linspace(0.01, 0.99, EFFECT_POINTS) * len(values)))
    widths = np.clip(np.minimum(ranks[points], 1 - ranks[points]), EFFECT_WIDTH / 3, EFFECT_WIDTH)
    return distinct[points], np.exp(-0.5 * np.square((ranks[places] - ranks[points, None]) / widths[:, None]))
