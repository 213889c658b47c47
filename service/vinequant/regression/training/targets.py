"""Selecting the vine of several targets on their out-of-fold levels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from vinequant.regression.model.targets import COVERAGES, FAMILIES, TargetCopula
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import expit, logit
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.validation import CrossValidation

# A pair copula sees so many rows in all, shared among the targets, and at least the second number.
VINE_CELLS, FEWEST_ROWS, SWEEPS = 12_000, 1000, 25
EDGE = 1e-6


class HeldLevels(NamedTuple):
    """P(Y < y) and P(Y <= y) of some cases out of fold. Cases of different targets that have one key go together."""

    keys: Ints
    ends: Floats

    @classmethod
    def of(cls, validation: CrossValidation, keys: Ints) -> "HeldLevels":
        return cls(keys, expit(validation.calibration().inverse()(logit(validation.transforms))))


def fit_target_copula(levels: list[HeldLevels], deviations: Floats, seed: int, threads: int) -> TargetCopula:
    import pyvinecopulib as pv

    generator, count = generator_for(seed, Stream.TARGETS), len(levels)
    keys = np.unique(np.concatenate([own.keys for own in levels]))
    start, end = np.zeros((len(keys), count)), np.ones((len(keys), count))
    for at, own in enumerate(levels):
        rows = np.searchsorted(keys, own.keys)
        start[rows, at], end[rows, at] = own.ends
    known = np.count_nonzero(end - start < 1, axis=1)
    order = np.lexsort([generator.random(len(keys)), -known])[: max(np.count_nonzero(known > 1), 20)]
    start, end, known = start[order], end[order], known[order]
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
