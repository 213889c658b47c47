"""Fitting the copula of a table's features, by EM."""

import numpy as np
from scipy.special import ndtri

from vinequant.regression.dataset import Dataset, Feature
from vinequant.regression.model.feature_copula import FeatureCopula
from vinequant.regression.numerics.arrays import Floats, joined
from vinequant.regression.numerics.curves import Curve, Curves, expit
from vinequant.regression.vines.margins import bounded, masses_of, smooth_margin

# A wider table has only the imputer's one normal distribution of few factors.
MOST_FEATURES = 100
MOST_ROWS, MARGIN_ROWS, TEXT_VALUES = 3000, 50_000, 200
# A component needs so many rows for each variable. There are at most the second number of them.
ROWS_A_VARIABLE, MOST_COMPONENTS = 6, 8
STEPS, LEAST_VARIANCE = 15, 0.002
# A value that this share of the rows has is drawn as it is.
TIED_SHARE = 0.02


def fit_feature_copula(data: Dataset, target: Curve, generator: np.random.Generator) -> FeatureCopula | None:
    """`target` leads from the logit of a level to its quantile."""
    if not 0 < len(data.features) <= MOST_FEATURES:
        return None
    data = data.take(generator.permutation(len(data.y))[:MARGIN_ROWS])
    ranks = np.argsort(np.argsort(data.y, kind="stable")) + 0.5
    scores, count = ndtri(ranks / len(ranks)), len(data.features)
    margins, labels = zip(
        *(_margin(own, column, data.weights, scores) for own, column in zip(data.features, data.x.T, strict=True)),
        strict=True,
    )
    curves = [Curve(-np.sign(own.x) * ndtri(expit(-np.abs(own.x))), own.y) for own in (*margins, target)]
    blank = FeatureCopula(np.arange(count), Curves.of(list(range(count + 1)), curves), labels, *np.zeros((4, 0)))
    start, end = np.array([blank.levels(at, data.x[:MOST_ROWS, at]) for at in range(count)]).transpose(1, 2, 0)
    start, end = np.nan_to_num(start, nan=0.0), np.nan_to_num(end, nan=1.0)
    drawn, middles = (
        ndtri((start + (end - start) * share).clip(1e-5, 1 - 1e-5)) for share in (generator.random(start.shape), 0.5)
    )
    ties = np.mean(np.square(drawn - middles) * (end - start < 1), axis=0)
    return FeatureCopula(
        blank.features,
        blank.margins,
        labels,
        ties,
        *_mixture(np.column_stack([drawn, scores[:MOST_ROWS]]), data.weights[:MOST_ROWS]),
    )


def _margin(feature: Feature, column: Floats, weights: Floats, scores: Floats) -> tuple[Curve, Floats]:
    """And a categorical feature's labels, in the order of their mean target."""
    if not (is_known := ~np.isnan(column)).any():
        return Curve(np.array([-1.0, 1.0]), np.zeros(2)), joined([])
    values, weights, labels = column[is_known], weights[is_known], joined([])
    if feature.kind == "categorical":
        codes = values.astype(np.int64)
        order = np.argsort(
            np.bincount(codes, scores[is_known], feature.labels) / (np.bincount(codes, minlength=feature.labels) + 1)
        )
        values, labels = np.argsort(order)[codes].astype(np.float64), order.astype(np.float64)
    elif feature.kind == "text":
        values, weights = values[:TEXT_VALUES], weights[:TEXT_VALUES]
    distinct, masses = masses_of(values, weights)
    is_exact = feature.kind in ("categorical", "ordinal", "text") or len(distinct) < 3
    margin = smooth_margin(
        values, weights, distinct if is_exact else distinct[masses >= max(TIED_SHARE, 3 / len(values))]
    )
    if feature.kind == "datetime":
        return bounded(margin, distinct[0], distinct[-1]), labels
    return bounded(margin, 0.0 if distinct[0] >= 0 else -np.inf, np.inf), labels


def _mixture(scores: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Its weights, means and covariances. Each is drawn toward the components' common one, as if by a few rows."""
    (rows, width), weights = scores.shape, weights / weights.mean()
    count = int(np.clip(rows // (ROWS_A_VARIABLE * width), 1, MOST_COMPONENTS))
    shares = _first_shares(scores, count) * weights
    for step in range(STEPS + 1):
        sizes = shares.sum(axis=1) + 1e-6
        means = shares @ scores / sizes[:, None]
        products = (scores.T * shares[:, None]) @ scores - sizes[:, None, None] * means[:, :, None] * means[:, None]
        common = (products.sum(axis=0) + np.eye(width)) / (rows + 1)
        covariances = (products + width * common) / (sizes + width)[:, None, None] + LEAST_VARIANCE * np.eye(width)
        if step == STEPS or count == 1:
            break
        whitening = np.linalg.inv(np.linalg.cholesky(covariances))
        whitened = whitening @ scores.T - whitening @ means[:, :, None]
        logs = (np.log(sizes) + np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1))[:, None]
        logs = logs - np.einsum("kwr,kwr->kr", whitened, whitened) / 2
        shares = np.exp(logs - logs.max(axis=0))
        shares *= weights / shares.sum(axis=0)
    return sizes / sizes.sum(), means, (covariances + covariances.mT) / 2


def _first_shares(scores: Floats, count: int) -> Floats:
    """The part with the most spread is halved along its principal axis, again and again."""
    parts = np.zeros(len(scores), np.int64)
    for new in range(1, count):
        widest = np.argmax(
            [
                scores[parts == at].var(axis=0).sum() * np.sqrt(np.sum(parts == at)) if np.any(parts == at) else 0
                for at in range(new)
            ]
        )
        centred = (own := scores[rows := np.flatnonzero(parts == widest)]) - own.mean(axis=0)
        parts[rows[centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0]] = new
    return np.asarray(parts == np.arange(count)[:, None], np.float64)
