"""What drives a model: the importance of its features, and their marginal effects."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from service.regression.arrays import Floats, Ints
from service.regression.data import Dataset
from service.regression.model import Model
from service.regression.scores import pinball
from service.regression.threads import Threads

EFFECT_LEVELS = np.array([0.05, 0.5, 0.95])
EFFECT_ROWS, EFFECT_POINTS, EFFECT_LABELS = 2000, 30, 30
# The smoother's width, as a share of the rows.
EFFECT_WIDTH = 0.06
SHUFFLED_LEVELS = np.array([0.1, 0.5, 0.9])
# Rows predicted in all, over the features that are shuffled.
SHUFFLED_ROWS, MOST_FEATURES = 4000, 50
PARTS = 5


class Importance(NamedTuple):
    """`share` is of the rise in loss when a feature is shuffled. `rank` and `selected` sum up the folds' orders."""

    feature: int
    share: float
    rank: int
    selected: float


class Effect(NamedTuple):
    feature: int
    x: Floats
    quantiles: Floats


def rank_by_position(orders: list[list[int]]) -> list[int]:
    """The paper's ranking: at each position, the most frequent feature that is not yet ranked.

    If all features at a position are ranked, and among equals, earlier positions count too.
    """
    ranking: dict[int, None] = {}
    so_far: Counter[int] = Counter()
    for position in range(len({feature for order in orders for feature in order})):
        here = Counter(order[position] for order in orders if position < len(order))
        so_far += here
        if waiting := [feature for feature in so_far if feature not in ranking]:
            ranking[max(waiting, key=lambda feature: (here[feature], so_far[feature]))] = None
    return list(ranking | dict.fromkeys(so_far))


def importance_of(
    model: Model, data: Dataset, orders: list[list[int]] | None, seed: int, threads: Threads
) -> list[Importance]:
    """Most important first. Without the folds' `orders`, parts of the rows each order the features by their loss."""
    generator, shuffled = np.random.default_rng(seed), _worth_shuffling(model)
    rows = generator.permutation(len(data.y))[: max(SHUFFLED_ROWS // max(len(shuffled), 4), 100)]
    x = _complete_rows(model, data, rows)

    def losses(table: Floats) -> Floats:
        rows_losses = pinball(data.y[rows], model.quantiles(table, SHUFFLED_LEVELS), SHUFFLED_LEVELS).mean(axis=1)
        return np.asarray(np.bincount(np.arange(len(rows)) % PARTS, rows_losses * data.weights[rows]), np.float64)

    def rise(at: int) -> Floats:
        changed = x.copy()
        changed[:, at] = np.roll(x[:, at], 1)
        return losses(changed) - usual

    usual = losses(x)
    rises = dict(zip(model.features[shuffled].tolist(), threads.map(rise, shuffled.tolist()), strict=True))
    if orders is None:
        orders = [
            sorted((f for f in rises if rises[f][part] > 0), key=lambda f: -rises[f][part]) for part in range(PARTS)
        ]
    orders = [list(dict.fromkeys(order)) for order in orders]
    ranks = {feature: at + 1 for at, feature in enumerate(dict.fromkeys([*rank_by_position(orders), *rises]))}
    totals = {feature: max(float(rise.sum()), 0.0) for feature, rise in rises.items()}
    found = [
        Importance(
            feature,
            total / (sum(totals.values()) or 1.0),
            ranks[feature],
            sum(feature in o for o in orders) / len(orders),
        )
        for feature, total in totals.items()
    ]
    return sorted(found, key=lambda item: (-item.share, item.rank))


def _worth_shuffling(model: Model) -> Ints:
    """Positions among the model's features: the vine's, and then those that the centre leans on most."""
    encoding, centre = model.front.encoding, model.front.centre
    terms, weights = centre.terms, np.zeros(len(encoding.sources) + 2)
    splits = np.bincount(terms.forest.nodes[np.isfinite(terms.forest.thresholds), 0], minlength=len(terms.coefficients))
    for part in (splits, np.abs(terms.coefficients), terms.bumps.stretches):
        weights[centre.scaling.inputs] += part / (part.sum() or 1.0)
    weights[model.front.ranks.inputs] += np.linspace(8, 4, len(model.front.ranks.inputs))
    return np.argsort(-np.bincount(encoding.sources, weights[:-2]), kind="stable")[:MOST_FEATURES]


def _complete_rows(model: Model, data: Dataset, rows: Ints) -> Floats:
    """A value whose absence the model has not learnt is taken as typical, which is quicker than averaging over it."""
    x = np.ascontiguousarray(data.x[np.ix_(rows, model.features)])
    return np.where(model.unknown(x), model.imputer.quantiles[:, model.imputer.quantiles.shape[1] // 2], x)


def effects_of(model: Model, data: Dataset, importance: list[Importance]) -> list[Effect]:
    """The fitted quantiles of the training rows, smoothed over each feature in turn (section 6.1 of the paper)."""
    rows = np.random.default_rng(0).permutation(len(data.y))[:EFFECT_ROWS]
    fitted, effects = model.quantiles(_complete_rows(model, data, rows), EFFECT_LEVELS), []
    for item in importance:
        column = data.x[rows, item.feature]
        if (known := ~np.isnan(column)).any():
            x, weights = _neighbourhoods(column[known], has_labels=data.features[item.feature].labels > 0)
            weights *= data.weights[rows][known]
            effects.append(
                Effect(item.feature, x, np.einsum("pr,rl->pl", weights, fitted[known]) / weights.sum(axis=1)[:, None])
            )
    return effects


def _neighbourhoods(values: Floats, has_labels: bool) -> tuple[Floats, Floats]:
    """Points along a feature, and each row's weight at each. Distances are in ranks, and windows narrow at the ends."""
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if has_labels or len(distinct) <= EFFECT_POINTS // 2:
        x = distinct[np.sort(np.argsort(-counts, kind="stable")[:EFFECT_LABELS])]
        return x, (x[:, None] == values).astype(np.float64)
    ranks = (np.cumsum(counts) - counts / 2) / len(values)
    points = np.unique(np.searchsorted(np.cumsum(counts), np.linspace(0.01, 0.99, EFFECT_POINTS) * len(values)))
    widths = np.clip(np.minimum(ranks[points], 1 - ranks[points]), EFFECT_WIDTH / 3, EFFECT_WIDTH)
    return distinct[points], np.exp(-0.5 * np.square((ranks[places] - ranks[points, None]) / widths[:, None]))
