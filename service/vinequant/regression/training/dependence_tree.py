"""Splitting the rows by a feature where the targets' errors go together differently on its two sides."""

from collections.abc import Iterator

import numpy as np

from vinequant.regression.dataset import Feature
from vinequant.regression.model.joint import Split
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

FOLDS, BINS, MOST_FEATURES, MOST_ROWS = 5, 8, 100, 5000
# A side has this many rows, and as many again for every ten targets.
FEWEST_ROWS = 40
# A split must raise the held-out log-likelihood by this many standard errors.
EVIDENCE = 2.0


def validated_split(node: int, scores: Floats, x: Floats, features: tuple[Feature, ...], groups: Ints) -> Split | None:
    """The best under a Gaussian copula of the normal `scores`, if the same search pays on held-out `groups` of rows."""
    scores, x, folds = scores[:MOST_ROWS].clip(-3, 3), x[:MOST_ROWS], groups[:MOST_ROWS] % FOLDS
    gains = np.zeros(len(scores))
    for fold in range(FOLDS):
        if split := _best_split(node, scores[folds != fold], x[folds != fold], features):
            sides = split.sides_of(x[:, split.feature])
            for is_own in (sides == 0, sides == 1):
                held = is_own & (folds == fold)
                own, overall = (_logliks(scores[rows & (folds != fold)], scores[held]) for rows in (is_own, folds >= 0))
                gains[held] = own - overall
    error = np.linalg.norm(np.bincount(groups[:MOST_ROWS], gains - gains.mean()))
    return _best_split(node, scores, x, features) if gains.sum() > EVIDENCE * error > 0 else None


def _correlations(products: Floats) -> Floats:
    """Of sums of products, on the last two axes. Each is drawn toward independence as if by as many rows as targets."""
    products = products + products.shape[-1] * np.eye(products.shape[-1])
    deviations = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    return np.asarray(products / deviations[..., None] / deviations[..., None, :])


def _logliks(training: Floats, held: Floats) -> Floats:
    correlations = _correlations(training.T @ training)
    squares = np.einsum("ri,ri->r", held @ np.linalg.inv(correlations), held)
    return np.asarray(-(squares + np.linalg.slogdet(correlations)[1]) / 2)


def _best_split(node: int, scores: Floats, x: Floats, features: tuple[Feature, ...]) -> Split | None:
    fewest, best, most = FEWEST_ROWS * (1 + scores.shape[1] / 10), None, 0.0

    def loglik(rows: Flags) -> float:
        return float(_logliks(scores[rows], scores[rows]).sum())

    usable = [at for at, feature in enumerate(features) if feature.kind not in ("text", "datetime")][:MOST_FEATURES]
    for at in usable if len(scores) >= 2 * fewest else ():
        whole = loglik(~np.isnan(x[:, at]))
        for split in _tried(node, at, x[:, at], features[at], scores):
            sides = [split.sides_of(x[:, at]) == side for side in (0, 1)]
            if min(map(np.count_nonzero, sides)) >= fewest and (gain := sum(map(loglik, sides)) - whole) > most:
                best, most = split, gain
    return best


def _tried(node: int, at: int, values: Floats, feature: Feature, scores: Floats) -> Iterator[Split]:
    """Labels are put in the order in which their mean products of scores differ most."""
    if not (is_known := ~np.isnan(values)).any():
        return
    values, marks = values[is_known], np.arange(1, BINS) / BINS
    if feature.kind != "categorical":
        yield from (
            Split(node, at, end, np.empty(0)) for end in np.unique(np.quantile(values, marks, method="lower")).tolist()
        )
        return
    codes, (first, second) = values.astype(np.int64), np.triu_indices(scores.shape[1], 1)
    products = scores[is_known][:, first] * scores[is_known][:, second]
    sizes = np.bincount(codes, minlength=feature.labels)[:, None] + 10.0
    means = np.column_stack([np.bincount(codes, own - own.mean(), feature.labels) for own in products.T]) / sizes
    places = means @ np.linalg.eigh(means.T @ (means * sizes))[1][:, -1]
    for end in np.unique(np.quantile(places[codes], marks, method="lower")):
        yield Split(node, at, 0.0, (places > end).astype(np.float64))
