"""What a query knows of its rows' targets: a value that they exceed, or a bound in place of the target itself."""

import zlib

import numpy as np

from vinequant.queries.rows import Rows
from vinequant.regression.model.conditioned import LEAST_CHANCE, ConditionalLevels, Conditioned
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.tables.columns.quantities import quantities_like


def knowing(rows: Rows, known: ConditionalLevels) -> Rows:
    model, x = Conditioned.of(rows.predictor.model, rows.x, known)
    return rows._replace(predictor=rows.predictor.with_model(model), x=x)


def above(rows: Rows, name: str | None) -> Rows:
    if name is None:
        return rows
    predictor, table = rows.predictor, rows.whole()
    table.index.find(name, "/above")
    bounds = quantities_like(predictor.reader.cells(table, name), predictor.artifact.description.target_column)
    return knowing(rows, ConditionalLevels.above(predictor.model, rows.x, bounds.clip(-1e300, 1e300)))


def true_values(rows: Rows, y: Floats, sides: Ints) -> Floats:
    """Each censored row gets a draw from its own distribution, beyond its bound. The same rows get the same draws."""
    censored, y = np.flatnonzero((sides != 0) & ~np.isnan(y)), y.copy()
    bounds, sides = y[censored, None], sides[censored, None]
    shares = np.random.default_rng(zlib.crc32(bounds.tobytes())).uniform(1e-3, 1 - 1e-3, bounds.shape)

    def drawn(distribution: Distribution, some: slice) -> Floats:
        start, end = np.clip(distribution.step(bounds[some]), LEAST_CHANCE, 1 - LEAST_CHANCE)
        found = distribution.quantiles(np.where(sides[some] > 0, end + (1 - end) * shares[some], start * shares[some]))
        return np.where(sides[some] * (found - bounds[some]) > 0, found, bounds[some])[:, 0]

    if len(censored):
        y[censored] = np.concatenate(rows.predictor.model.in_chunks(rows.x[censored], 1, drawn))
    return y
