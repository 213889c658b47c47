"""Rows drawn together, and the quantiles of their totals."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.normal import ndtr
from vinequant.regression.numerics.supervision import checkpoint

Statistic = Literal["sum", "mean", "max", "min"]
COMBINATIONS: dict[str, np.ufunc] = {"sum": np.add, "mean": np.add, "max": np.maximum, "min": np.minimum}
# Few rows get many draws. No request takes more than this many in all, unless its rows would get the fewest.
FEWEST_DRAWS, MOST_DRAWS, ALL_DRAWS = 2000, 20_000, 20_000_000
# A row's quantiles are interpolated between these normal scores.
SCORES = np.linspace(-4.8, 4.8, 97)
CHUNK_ROWS = 500


def joint_samples(
    model: QuantileModel, x: Floats, copula: ErrorCopula, count: int, generator: np.random.Generator
) -> Floats:
    """A row of draws for each row. A column is one outcome of them all."""
    levels, order = np.empty((len(x), count)), copula.in_order(np.zeros(len(x), np.int64))
    for row, scores in zip(order, copula.draws(order, count, generator), strict=True):
        levels[row] = ndtr(scores)
    return model.to_values(x, levels)


class Terms(NamedTuple):
    """Rows with their `keys`, which are numbered from 0, and the `weights` that multiply their targets."""

    x: Floats
    keys: Ints
    weights: Floats


def total_quantiles(
    model: QuantileModel, terms: Terms, copula: ErrorCopula, statistic: Statistic, levels: Floats, seed: int | None
) -> tuple[Floats, Floats]:
    """For each key a row of quantiles, and the mean. For a `mean` they are the sum's. Memory doesn't grow with rows."""
    (x, keys, weights), combine, is_discrete = terms, COMBINATIONS[statistic], model.is_discrete
    generator, count = np.random.default_rng(seed), int(np.clip(ALL_DRAWS // len(x), FEWEST_DRAWS, MOST_DRAWS))
    order, sizes = copula.in_order(keys), np.bincount(keys)
    tables, found, means = quantile_tables(model, x, order), np.empty((len(sizes), len(levels))), np.empty(len(sizes))
    lone = sizes[keys] == 1
    found[keys[lone]] = weights[lone, None] * model.quantiles(x[lone], levels)
    for key, rows in enumerate(np.split(order, np.cumsum(sizes)[:-1])):
        if len(rows) == 1:
            means[key] = weights[rows[0]] * np.average(next(tables), weights=np.exp(-(SCORES**2) / 2))
            continue
        total = None
        for weight, scores in zip(weights[rows], copula.draws(rows, count, generator), strict=True):
            values = looked_up(weight * next(tables), scores, is_discrete)
            total = values if total is None else combine(total, values, out=total)
        found[key], means[key] = summarised(np.asarray(total), levels)
    return found, means


def summarised(draws: Floats, levels: Floats) -> tuple[Floats, float]:
    return np.quantile(draws, levels, method="inverted_cdf"), float(np.sum(draws / len(draws)))


def joint_levels(
    copulas: list[ErrorCopula],
    order: Ints,
    count: int,
    join: Callable[[int, Floats], Floats],
    generator: np.random.Generator,
) -> Iterator[Floats]:
    """For each of these rows in turn, `count` draws of its targets' levels.

    Each target's draws go together between the rows, and `join` makes one row's go together between the targets.
    """
    paths = zip(*(copula.draws(order, count, generator) for copula in copulas), strict=True)
    return (join(row, ndtr(np.column_stack(scores))) for row, scores in zip(order.tolist(), paths, strict=True))


def quantile_tables(model: QuantileModel, x: Floats, order: Ints) -> Iterator[Floats]:
    for start in range(0, len(order), CHUNK_ROWS):
        checkpoint()
        yield from model.quantiles(x[order[start : start + CHUNK_ROWS]], ndtr(SCORES))


def looked_up(quantiles: Floats, scores: Floats, is_discrete: bool) -> Floats:
    """A discrete target takes the nearer quantile, and so only values that it can have."""
    places = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1.001)
    if is_discrete:
        return np.asarray(quantiles[(places + 0.5).astype(np.int64)])
    cells = places.astype(np.int64)
    return np.asarray(quantiles[cells] + np.diff(quantiles)[cells] * (places - cells))
