"""Giving a fitted model the directions that were declared for its features."""

from dataclasses import replace

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import complete_rows
from vinequant.regression.legacy.rearranged import Monotone, RearrangedModel
from vinequant.regression.model.protocol import QuantileModel
from vinequant.tables.errors import Notice, quoted

TRIED_ROWS, LEVELS = 300, np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# The data go the other way if this share of the rows does, and by this share of an 80% interval on average.
AGAINST_ROWS, AGAINST_WIDTH = 0.75, 0.05


def with_directions(model: QuantileModel, data: Dataset, names: list[str]) -> tuple[QuantileModel, list[Notice]]:
    """With a warning for each feature that moves the free model plainly the other way."""
    directions = np.array([data.features[at].direction for at in model.features], np.float64)
    if not len(columns := np.flatnonzero(directions)):
        return model, []
    monotone = Monotone.of(columns, directions[columns], data.x[:, model.features[columns]].T)
    if later := model.forecaster:
        # What its neighbours add to a row depends on its own features, outside the grid.
        model = model.with_forecaster(
            replace(later, effects=later.effects._replace(neighbours=0 * later.effects.neighbours))
        )
    free, notices = model.span, []
    x = complete_rows(free, data, np.random.default_rng(0).permutation(len(data.y))[:TRIED_ROWS])
    for column, points in zip(columns, monotone.axes, strict=True):
        ends = np.repeat(x[None], 2, axis=0)
        ends[:, :, column] = directions[column] * points[[len(points) // 6, -1 - len(points) // 6], None]
        low, high = (free.distribution(rows).moments()[0] for rows in ends)
        width = np.mean(np.ptp(free.quantiles(x, LEVELS), axis=1)) or np.mean(np.abs(low))
        if np.mean(high < low) > AGAINST_ROWS and np.mean(low - high) > AGAINST_WIDTH * width:
            name = names[model.features[column]]
            message = f"The data go against the direction that was declared for {quoted(name)}. The model keeps to it."
            notices.append(Notice("against_direction", message, name))
    return RearrangedModel(model, monotone), notices
