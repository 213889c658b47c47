"""Selecting the vines of several targets on their out-of-fold levels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from vinequant.regression.dataset import Dataset
from vinequant.regression.model.joint import MOST_SPLITS, JointModel, Split
from vinequant.regression.model.targets import COVERAGES, FAMILIES, TargetCopula
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.training.dependence_tree import MOST_ROWS, validated_split
from vinequant.regression.training.identities import find_identities
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.validation import CrossValidation

# A pair copula sees so many rows in all, shared among the targets, and at least the second number.
VINE_CELLS, FEWEST_ROWS, SWEEPS = 12_000, 1000, 25
EDGE = 1e-6


class HeldLevels(NamedTuple):
    """P(Y < y) and P(Y <= y) of some cases out of fold. Cases of different targets that have one key go together.

    `rows` are their numbers in the user's table.
    """

    keys: Ints
    ends: Floats
    rows: Ints

    @classmethod
    def of(cls, validation: CrossValidation, rows: Ints) -> "HeldLevels":
        return cls(rows, validation.calibrated_transforms, rows)


def fit_joint_model(levels: list[HeldLevels], tables: list[Dataset], seed: int, threads: int) -> JointModel:
    """The features are those of the first of the targets' `tables`."""
    generator, count, first = generator_for(seed, Stream.TARGETS), len(levels), tables[0]
    keys = np.unique(np.concatenate([own.keys for own in levels]))
    start, end, rows = np.zeros((len(keys), count)), np.ones((len(keys), count)), np.zeros(len(keys), np.int64)
    for at, own in enumerate(levels):
        places = np.searchsorted(keys, own.keys)
        (start[places, at], end[places, at]), rows[places] = own.ends, own.rows
    known = np.count_nonzero(end - start < 1, axis=1)
    order = np.lexsort([generator.random(len(keys)), -known])[: max(np.count_nonzero(known > 1), 20)]
    start, end, rows = start[order], end[order], rows[order]

    numbers = [np.asarray(own.numbers) for own in tables]
    y, places = (
        np.full((max(own.max() for own in numbers) + 1, count), np.nan),
        np.full(max(own.max() for own in numbers) + 1, -1),
    )
    for at, table in enumerate(tables):
        y[numbers[at], at] = table.y
    places[numbers[0]] = np.arange(len(first.y))
    x = np.where(places[rows, None] >= 0, first.x[places[rows]], np.nan)
    groups = rows if first.groups is None else first.groups[places[rows]]
    deviations, members, splits = np.array([own.y.std() for own in tables]), [np.arange(len(rows))], list[Split]()
    for node, own_rows in enumerate(members):
        some = own_rows[:MOST_ROWS]
        if len(splits) < MOST_SPLITS and (
            split := validated_split(
                node, _completed(start[some], end[some], generator)[0], x[some], first.features, groups[some]
            )
        ):
            splits.append(split)
            members += [own_rows[split.sides_of(x[own_rows, split.feature]) == side] for side in (0, 1)]
    copulas = tuple(_copula(start[own], end[own], deviations, generator, threads) for own in members)
    return JointModel(copulas, tuple(splits), find_identities(y, np.array([own.response.bounds for own in tables])))


def _copula(
    start: Floats, end: Floats, deviations: Floats, generator: np.random.Generator, threads: int
) -> TargetCopula:
    import pyvinecopulib as pv

    count, known = start.shape[1], np.count_nonzero(end - start < 1, axis=1)
    some = slice(max(VINE_CELLS // count, FEWEST_ROWS))
    scores, correlations = _completed(start[some], end[some], generator)
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in FAMILIES],
        parametric_method="itau",
        selection_criterion="bic",
        num_threads=threads,
    )
    vine = pv.Vinecop.from_data(ndtr(scores).clip(EDGE, 1 - EDGE), controls=controls)
    pairs = [
        [list(FAMILIES).index(pair.family.name), pair.rotation, *pair.parameters.ravel(), 0.0, 0.0][:4]
        for tree in vine.pair_copulas
        for pair in tree
    ]
    copula = TargetCopula(
        np.array(vine.matrix, np.int64, order="C"), np.array(pairs, np.float64), correlations, COVERAGES, deviations
    )
    # A value with a mass of its own is inside an interval as soon as any of that mass is.
    needed = np.maximum(2 * start - 1, 1 - 2 * end).max(axis=1)[known == count].clip(0)
    usual, share = np.quantile(np.abs(2 * copula.draws - 1).max(axis=1), COVERAGES), len(needed) / (len(needed) + 30)
    marginals = share * np.quantile(needed, COVERAGES) + (1 - share) * usual if len(needed) else usual
    return replace(copula, marginals=marginals)


def _completed(start: Floats, end: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Normal scores and their correlations. An atom's score, or a missing one, is drawn by a Gibbs sampler."""
    scores = ndtri((start + (end - start) * generator.random(start.shape)).clip(EDGE, 1 - EDGE))
    bounds, count = ndtri(np.array([start, end]).clip(EDGE, 1 - EDGE)), start.shape[1]

    def correlations() -> Floats:
        products = scores.T @ scores + np.eye(count)
        return np.asarray(products / np.sqrt(np.outer(np.diag(products), np.diag(products))))

    for _ in range(SWEEPS * bool(np.any(end > start))):
        precisions = np.linalg.inv(correlations())
        for at in range(count):
            deviation, centres = (
                precisions[at, at] ** -0.5,
                scores[:, at] - scores @ precisions[at] / precisions[at, at],
            )
            low, high = ndtr((bounds[:, :, at] - centres) / deviation)
            drawn = centres + deviation * ndtri(low + (high - low) * generator.random(len(low)))
            scores[:, at] = drawn.clip(*bounds[:, :, at])
    return scores, correlations()
