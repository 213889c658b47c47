"""Whether the data go against a direction that was declared for a feature."""

import numpy as np
from scipy.special import ndtri

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import complete_rows
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.ridge import Ridge
from vinequant.regression.vines.margins import random_ranks
from vinequant.tables.errors import Notice, quoted

TRIED_ROWS = 5000
# The errors must go the other way by this many standard errors, and with this slope in standard units.
LEAST_EVIDENCE, LEAST_SLOPE = 3.5, 0.15


def direction_notices(model: QuantileModel, data: Dataset, names: list[str]) -> list[Notice]:
    """A model that is held flat where the data fall leaves errors that fall, given the other features."""
    directions = np.array([data.features[at].direction for at in model.features], np.float64)
    if not directions.any():
        return []
    generator = np.random.default_rng(0)
    rows = generator.permutation(len(data.y))[:TRIED_ROWS]
    x, ones = complete_rows(model, data, rows), np.ones(len(rows))
    start, end = np.concatenate(
        model.in_chunks(x, 1, lambda some, part: np.hstack(some.step(data.y[rows[part], None])))
    ).T
    errors = ndtri(random_ranks(start + (end - start) * generator.random(len(rows)), ones, generator))
    design = np.column_stack([ndtri(random_ranks(np.nan_to_num(column), ones, generator)) for column in x.T])
    ridge = Ridge(design.T @ design, float(design.shape[1]))
    slopes, variances = ridge.solve(design.T @ errors), np.diag(ridge.solve(np.eye(design.shape[1])))
    against = np.flatnonzero(-directions * slopes > np.maximum(LEAST_EVIDENCE * np.sqrt(variances), LEAST_SLOPE))
    message = "The data go against the direction that was declared for {}. The model keeps to it."
    return [Notice("against_direction", message.format(quoted(names[at])), names[at]) for at in model.features[against]]
