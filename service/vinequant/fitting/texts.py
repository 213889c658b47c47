"""Giving a training table's texts their values, out of fold."""

from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from vinequant.fitting.training_table import TrainingTable
from vinequant.regression.dataset import Dataset
from vinequant.regression.learners.blend import RIDGE_SIZE
from vinequant.regression.learners.huber import robust_ridge
from vinequant.regression.learners.task import FeatureMask, scaling_of
from vinequant.regression.model.text import TextModel
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.splits import Fold, folds_of
from vinequant.regression.training.inputs import derive_inputs
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.text import learn_text
from vinequant.regression.training.transformers import Supervision
from vinequant.schema.summary import Words

FOLDS = 6


def with_scores(
    table: TrainingTable, seed: int, progress: Progress
) -> tuple[Dataset, dict[str, TextModel], list[Words]]:
    if not table.texts:
        return table.data, {}, []
    progress.stage("learning from the texts", 0.2)
    data, description, generator = table.data, table.description, generator_for(seed, Stream.TEXTS)
    target, x, models, words = _target(data), data.x.copy(), {}, []
    left = target - _of_other_features(data, target, generator)
    for name, texts in table.texts.items():
        at = description.features.index(name)
        rows = np.flatnonzero(~np.isnan(x[:, at]))
        codes = x[rows, at].astype(np.int64)
        folds = _folds(table, rows, codes, len(texts), generator)
        targets = np.column_stack([target, left])[rows]
        found = learn_text(texts, description.columns[at].levels or [], codes, targets, data.weights[rows], folds)
        x[rows, at], models[name] = found.values[codes], found.model
        left[rows] -= found.scores[codes] / 2
        words.append(Words(feature=name, raising=found.raising, lowering=found.lowering))
    return data._replace(x=x), models, words


def _target(data: Dataset) -> Floats:
    """Half its normal scores and half itself, in standard units and with its outliers drawn in."""
    y = data.y if data.response.exposure is None else data.y / data.x[:, data.response.exposure]
    _, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    plain = y.clip(*np.quantile(y, [0.01, 0.99]))
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(y))[places]
    return np.asarray((scores + (plain - plain.mean()) / (plain.std() or 1.0)) / 2)


def _of_other_features(data: Dataset, target: Floats, generator: np.random.Generator) -> Floats:
    """What a ridge regression on them explains."""
    others = [at for at, feature in enumerate(data.features) if feature.kind != "text"]
    if not others:
        return np.zeros(len(target))
    own = data._replace(x=data.x[:, others], features=tuple(data.features[at] for at in others))
    inputs = derive_inputs(own, Supervision(target, data.weights, generator.integers(FOLDS, size=len(target))), False)
    used = np.flatnonzero(inputs.masks & FeatureMask.RIDGE)[:RIDGE_SIZE]
    design = core.scale_inputs(scaling_of(inputs.values, used, inputs.masks), inputs.values)
    return np.asarray(
        design @ robust_ridge(design, target - target.mean(), data.weights, 0.01 + len(used) / len(target))
    )


def _folds(table: TrainingTable, rows: Ints, codes: Ints, count: int, generator: np.random.Generator) -> list[Fold]:
    """Of texts, by the first row of each: its time, or else its group. A later text teaches no earlier one."""
    firsts = rows[np.unique(codes, return_index=True)[1]]
    if table.series_index:
        times = np.full(count, np.inf)
        np.fmin.at(times, codes, table.series_index.times[rows])
        parts = np.searchsorted(np.sort(times), times) * 2 * FOLDS // count
        starts = [0, 1, 2, 4, 6, 8, 10, 2 * FOLDS]
        return [
            Fold(np.flatnonzero(parts < low), np.flatnonzero((low <= parts) & (parts < high)))
            for low, high in pairwise(starts)
        ]
    groups = np.arange(count) if table.data.groups is None else table.data.groups[firsts]
    return folds_of(generator.permutation(groups.max() + 1)[groups] % FOLDS)
