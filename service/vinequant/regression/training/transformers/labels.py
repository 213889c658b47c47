"""Labels as their mean target, as indicators and as codes."""

import math

import numpy as np

from vinequant.regression.dataset import LEARNED_MISSING, Feature
from vinequant.regression.learners.rare import FEWEST_ROWS
from vinequant.regression.learners.task import FeatureMask
from vinequant.regression.model.encoding import LOOKUP, OPEN_LOOKUP
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.training.transformers import Input, Supervision

# So few means leak less than the stopping rule allows for, and need no folds.
FEW_LABELS = 4
INDICATED_LABELS, INDICATED_ROWS, RARE_LABELS = 24, 10, 6
# Where this share of the rows has a label of its own, validation has met new labels, and they need no mixture.
LONE_SHARE = 0.5
# The fewest and the most labels of a feature that trees split directly.
CODED_LABELS = (9, 4000)


def target_encoding(feature: Feature, column: Floats, supervision: Supervision) -> list[Input]:
    """A label becomes its mean score, and a frequent label also gets an indicator."""
    labels, (scores, weights, folds) = feature.labels, supervision
    codes = np.where(np.isnan(column), labels, column).astype(np.int64)
    counts = np.bincount(codes, minlength=labels + 1)
    means, values = _cross_fit_means(codes, labels + 1, scores, weights, folds)
    kind = OPEN_LOOKUP if np.count_nonzero(counts == 1) >= LONE_SHARE * len(codes) else LOOKUP

    def lookup(table: Floats, values: Floats, masks: FeatureMask) -> Input:
        fill = table[labels] if counts[labels] >= LEARNED_MISSING else math.nan
        return Input(kind, values, fill, table[:labels], masks=masks)

    by_count = np.argsort(-counts, kind="stable")
    commonest = by_count[:INDICATED_LABELS]
    frequent, seen = commonest[counts[commonest] >= INDICATED_ROWS], np.count_nonzero(counts)
    is_frequent = np.isin(np.arange(labels + 1), frequent)
    # From a label's mean beside its indicator, a linear model would read the targets of the fold that the mean lacks.
    is_indicated = is_frequent & (seen > FEW_LABELS)
    inputs = [lookup(means, values, FeatureMask.ALL & ~FeatureMask.RIDGE if is_indicated.any() else FeatureMask.ALL)]
    if is_indicated.any() and seen - len(frequent) > FEW_LABELS:
        inputs.append(lookup(means * ~is_indicated, values * ~is_indicated[codes], FeatureMask.RIDGE))
    # The learners have no use for these, but a label may have a width of its own, and a rare one an effect.
    is_rare = (counts >= FEWEST_ROWS) & ~is_frequent
    oddity = np.abs(np.bincount(codes, scores, labels + 1)) / np.sqrt(np.maximum(counts, 1)) * is_rare
    rare = np.argsort(-oddity, kind="stable")[: min(RARE_LABELS, is_rare.sum())]
    for code in [*frequent, *rare][: None if seen > 2 else 1]:
        table = (np.arange(labels + 1) == code).astype(np.float64)
        masks = FeatureMask.RIDGE | FeatureMask.TREES if is_indicated[code] else FeatureMask.NONE
        inputs.append(lookup(table, table[codes], masks))
    # All other labels share the code 0.
    coded = by_count[: min(np.count_nonzero(counts >= FEWEST_ROWS), CODED_LABELS[1])]
    if len(coded) >= CODED_LABELS[0]:
        table = np.bincount(coded, 1.0 + np.arange(len(coded)), labels + 1).astype(np.float64)
        inputs.append(lookup(table, table[codes], FeatureMask.LABELS))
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
