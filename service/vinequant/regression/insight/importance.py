"""How much each feature matters to a model."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.scores import pinball
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import Threads

SHUFFLED_LEVELS = np.array([0.1, 0.5, 0.9])
# Rows predicted in all, over the features that are shuffled.
SHUFFLED_ROWS, MOST_FEATURES = 4000, 50
# Events that are rare need more rows to show a rate.
RATE_ROWS, PARTS = 20_000, 5


class Importance(NamedTuple):
    """`share` is of the rise in loss when a feature is shuffled. `rank` and `selected` sum up the folds' orders."""

    feature: int
    share: float
    rank: int
    selected: float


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
    model: VineModel | QuantileModel,
    data: Dataset,
    shuffled: Ints,
    orders: list[list[int]] | None,
    seed: int,
    threads: Threads,
    loss: Callable[[Floats, Ints], Floats] | None = None,
) -> list[Importance]:
    """Of the model's features at the positions `shuffled`, most important first.

    Without the folds' `orders`, parts of the rows each order the features by their loss.
    That is the pinball loss, unless `loss` gives another from a table and the training rows that it stands for.
    """
    generator = np.random.default_rng(seed)
    rows = generator.permutation(len(data.y))[: RATE_ROWS if loss else max(SHUFFLED_ROWS // max(len(shuffled), 4), 100)]
    x = complete_rows(model, data, rows)

    def losses(table: Floats) -> Floats:
        if loss:
            rows_losses = loss(table, rows)
        else:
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


def worth_shuffling(model: VineModel) -> Ints:
    """Positions among the model's features: the vine's, and then those that the centre relies on most."""
    encoding, centre = model.input_map.encoding, model.input_map.centre
    terms, weights = centre.terms, np.zeros(len(encoding.sources) + 2)
    for part in (
        terms.forest.splits_on(len(terms.coefficients)),
        np.abs(terms.coefficients),
        terms.radial_basis.inverse_lengths,
        np.abs(terms.networks.first[:, :-1]).sum(axis=(0, 2)),
    ):
        weights[centre.scaling.inputs] += part / (part.sum() or 1.0)
    weights[model.input_map.ranks.inputs] += np.linspace(8, 4, len(model.input_map.ranks.inputs))
    of_features = np.bincount(encoding.sources, weights[:-2], len(model.features))
    if model.partner:
        of_features[model.partner.model.input_map.encoding.sources] += 4
    return np.argsort(-of_features, kind="stable")[:MOST_FEATURES]


def complete_rows(model: VineModel | QuantileModel, data: Dataset, rows: Ints) -> Floats:
    """A value whose absence the model has not learnt is taken as typical, which is quicker than averaging over it."""
    x = np.ascontiguousarray(data.x[np.ix_(rows, model.features)])
    return np.where(model.unknown(x), model.imputer.quantiles[:, model.imputer.quantiles.shape[1] // 2], x)
