"""The numeric inputs that a model derives from the user's features."""

import math
from typing import NamedTuple

import numpy as np

from service.regression.dataset import LEARNED_MISSING, Dataset
from service.regression.learners.rare import FEWEST_ROWS
from service.regression.learners.task import Users
from service.regression.model.encoding import LOOKUP, MISSING, OPEN_LOOKUP, VALUE, Encoding, encode
from service.regression.numerics.arrays import Flags, Floats, Ints, joined, offsets_of
from service.regression.splits import Fold
from service.regression.training.calendar import Part, calendar_parts, published_parts

# So few means leak less than the stopping rule allows for, and need no folds.
FEW_LABELS = 4
INDICATED_LABELS, INDICATED_ROWS, RARE_LABELS = 24, 10, 6
# Where this share of the rows has a label of its own, validation has met new labels, and they need no mixture.
LONE_SHARE = 0.5
# The fewest and the most labels of a feature that trees split directly.
CODED_LABELS = (9, 4000)


class Input(NamedTuple):
    source: int
    kind: int
    values: Floats
    fill: float
    table: Floats = np.empty(0)
    part: str = ""
    users: Users = Users.ALL


class Inputs(NamedTuple):
    """The training rows' inputs, a row of `values` for each. `parts` names those that aren't a feature's main one."""

    encoding: Encoding
    values: Floats
    parts: list[str]
    users: Ints

    @property
    def for_vine(self) -> Flags:
        return np.asarray(self.users & Users.VINE != 0)

    def with_gaps(self, x: Floats) -> "Inputs":
        """Numbers that are missing in x stay so. Trees can single out a filled value, but a vine's copulas can't."""
        encoding, values = self.encoding, self.values
        numeric = ~np.isin(encoding.kinds, (LOOKUP, OPEN_LOOKUP, MISSING))
        if len(gappy := np.flatnonzero(numeric & np.take(np.isnan(x).any(axis=0), encoding.sources))):
            values = values.copy()
            values[gappy] = np.where(np.isnan(x[:, encoding.sources[gappy]]).T, np.nan, values[gappy])
        return self._replace(encoding=encoding._replace(fills=np.where(numeric, np.nan, encoding.fills)), values=values)


def derive_inputs(data: Dataset, scores: Floats, folds: Ints, as_published: bool) -> Inputs:
    """`scores` is the target on a tame scale. The features' main inputs come first, in their order."""
    main, others = [], []
    for source, feature in enumerate(data.features):
        column = data.x[:, source]
        if feature.kind == "categorical":
            derived = _of_labels(source, column, feature.labels, scores, data.weights, folds)
        else:
            parts = (published_parts if as_published else calendar_parts)(column[~np.isnan(column)])
            derived = _of_numbers(source, column, list(parts) if feature.kind == "datetime" else [])
        main.append(derived[0])
        others += derived[1:]
        if (missing := np.isnan(column)).sum() >= LEARNED_MISSING:
            others.append(Input(source, MISSING, missing.astype(np.float64), 1.0, part="missing"))
    inputs = main + others
    encoding = Encoding(
        np.array([item.source for item in inputs], dtype=np.int64),
        np.array([item.kind for item in inputs], dtype=np.int64),
        np.array([item.fill for item in inputs], dtype=np.float64),
        offsets_of([len(item.table) for item in inputs]),
        joined([item.table for item in inputs]),
    )
    values = np.array([item.values for item in inputs]).reshape(len(inputs), len(data.y))
    return Inputs(encoding, values, [item.part for item in inputs], np.array([item.users for item in inputs], np.int64))


def _of_numbers(source: int, column: Floats, parts: list[Part]) -> list[Input]:
    missing = np.isnan(column)
    learnt = missing.sum() >= LEARNED_MISSING

    def filled(kind: int, values: Floats, table: Floats, part: str, users: Users) -> Input:
        fill = _beside_median(values[~missing]) if missing.any() else math.nan
        complete = np.where(missing, fill, values) if missing.any() else values
        return Input(source, kind, complete, fill if learnt else math.nan, table, part, users)

    inputs = [filled(VALUE, column, np.empty(0), "", Users.ALL)]
    for part in parts:
        table, values, x = np.array(part.table, np.float64), np.empty((1, len(column))), column.reshape(-1, 1).copy()
        kinds, ends = np.array([part.kind]), offsets_of([len(table)])
        encode(Encoding(np.zeros(1, np.int64), kinds, np.full(1, np.nan), ends, table), x, x, values)
        # A wave that the rows meet only at its zeros is nothing but rounding.
        if np.ptp(values[0, ~missing]) > 1e-6:
            inputs.append(filled(part.kind, values[0], table, part.name, part.users))
    return inputs


def _beside_median(values: Floats) -> float:
    """A central value that no row has, so that the missing rows share a stretch of ranks of their own."""
    distinct = np.unique(values)
    above = min(int(np.searchsorted(distinct, np.median(values), "right")), len(distinct) - 1)
    return float(distinct[max(above - 1, 0)] / 2 + distinct[above] / 2)


def _of_labels(source: int, column: Floats, labels: int, scores: Floats, weights: Floats, folds: Ints) -> list[Input]:
    """A label becomes its mean score, and for the trees a frequent label also gets an indicator."""
    codes = np.where(np.isnan(column), labels, column).astype(np.int64)
    counts = np.bincount(codes, minlength=labels + 1)
    means, values = _cross_fit_means(codes, labels + 1, scores, weights, folds)
    kind = OPEN_LOOKUP if np.count_nonzero(counts == 1) >= LONE_SHARE * len(codes) else LOOKUP

    def lookup(table: Floats, values: Floats, users: Users) -> Input:
        fill = table[labels] if counts[labels] >= LEARNED_MISSING else math.nan
        return Input(source, kind, values, fill, table[:labels], users=users)

    inputs = [lookup(means, values, Users.ALL)]
    by_count = np.argsort(-counts, kind="stable")
    commonest = by_count[:INDICATED_LABELS]
    frequent, seen = commonest[counts[commonest] >= INDICATED_ROWS], np.count_nonzero(counts)
    # The learners have no use for these, but a label may have a width of its own, and a rare one an effect.
    is_rare = (counts >= FEWEST_ROWS) & ~np.isin(np.arange(labels + 1), frequent)
    oddity = np.abs(np.bincount(codes, scores, labels + 1)) / np.sqrt(np.maximum(counts, 1)) * is_rare
    rare = np.argsort(-oddity, kind="stable")[: min(RARE_LABELS, is_rare.sum())]
    for code in [*frequent, *rare][: None if seen > 2 else 1]:
        table = (np.arange(labels + 1) == code).astype(np.float64)
        is_learnt = seen > FEW_LABELS and not is_rare[code]
        inputs.append(lookup(table, table[codes], Users.PLANE | Users.TREES if is_learnt else Users.NOBODY))
    # All other labels share the code 0.
    coded = by_count[: min(np.count_nonzero(counts >= FEWEST_ROWS), CODED_LABELS[1])]
    if len(coded) >= CODED_LABELS[0]:
        table = np.bincount(coded, 1.0 + np.arange(len(coded)), labels + 1).astype(np.float64)
        inputs.append(lookup(table, table[codes], Users.LABELS))
    return inputs


def _cross_fit_means(codes: Ints, labels: int, scores: Floats, weights: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """Each label's mean, and each row's."""
    means = _label_means(codes, labels, scores, weights)
    values = means[codes]
    if np.count_nonzero(np.bincount(codes)) > FEW_LABELS and np.ptp(folds):
        # A row's own target would leak through the mean of a rare label, so each fold takes the means of the others.
        for fold in np.unique(folds):
            held = folds == fold
            values[held] = _label_means(codes[~held], labels, scores[~held], weights[~held])[codes[held]]
    return means, values


def learnt_on(data: Dataset, inputs: Inputs, scores: Floats, folds: Ints, fold: Fold) -> Floats:
    """The inputs of a fold's training rows and then of its held rows, with no label mean that knows a held target."""
    values, known = inputs.values[:, np.concatenate(fold)], fold.training
    for at, feature in enumerate(data.features):
        if feature.kind == "categorical":
            codes, held = (np.nan_to_num(data.x[rows, at], nan=feature.labels).astype(np.int64) for rows in fold)
            means, own = _cross_fit_means(codes, feature.labels + 1, scores[known], data.weights[known], folds[known])
            values[at] = np.concatenate([own, means[held]])
    return values


def _label_means(codes: Ints, labels: int, scores: Floats, weights: Floats) -> Floats:
    """Mean scores about the overall mean, shrunk toward it as far as the labels' differences may be noise."""
    weights = weights / weights.mean()
    centred = scores - np.average(scores, weights=weights)
    sizes, sums = np.bincount(codes, weights, labels), np.bincount(codes, weights * centred, labels)
    seen = int(np.count_nonzero(sizes))
    between = float(np.sum(sums[sizes > 0] ** 2 / sizes[sizes > 0]))
    noise = max(np.sum(weights * centred**2) - between, 0.0) / max(len(codes) - seen, 1)
    signal = max(between - (seen - 1) * noise, 0.0) / len(codes)
    means: Floats = sums / (sizes + np.clip(noise / (signal + 1e-12), 0.01, 20.0))
    return means
