"""What a summary says of a censored target: how far the follow-up reaches, and the fit beside Kaplan-Meier's curves."""

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import complete_rows
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.summary import Censoring, Survival

CURVE_ROWS, CURVE_POINTS = 1500, 25
# A tail is extended if this share of the true values lies past all uncensored ones.
TAIL_SHARE = 0.005


def summary_of(model: QuantileModel, recorded: Dataset, sides: Ints, completed: Floats) -> Censoring:
    y, model = recorded.y, model.span
    lowest, highest = float(y[sides == 0].min()), float(y[sides == 0].max())
    rows = np.random.default_rng(0).permutation(len(y))[:CURVE_ROWS]
    x, values = complete_rows(model, recorded, rows), np.linspace(lowest, highest, CURVE_POINTS)
    fitted, curves = 1 - model.distribution(x).cdf(values), []
    for third in np.array_split(np.argsort(fitted.mean(axis=1), kind="stable"), 3):
        own = rows[third]
        estimate = _kaplan_meier(y[own], sides[own], recorded.weights[own], values)
        mean = np.average(fitted[third], axis=0, weights=recorded.weights[own])
        curves.append(
            Survival(values=values.tolist(), kaplan_meier=estimate.round(4).tolist(), fitted=mean.round(4).tolist())
        )
    return Censoring(
        rows=np.count_nonzero(sides),
        lowest=lowest if np.mean(completed < lowest) > TAIL_SHARE else None,
        highest=highest if np.mean(completed > highest) > TAIL_SHARE else None,
        curves=curves,
    )


def _kaplan_meier(y: Floats, sides: Ints, weights: Floats, values: Floats) -> Floats:
    """P(Y > value). Rows that are censored on the rarer side count as exact."""
    if sides.sum() < 0:
        return 1 - _kaplan_meier(-y, -sides, weights, np.nextafter(-values, -np.inf))
    distinct, places = np.unique(y, return_inverse=True)
    at_risk = np.cumsum(np.bincount(places, weights)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(places, weights * (sides <= 0)) / at_risk)
    return np.asarray(np.append(1.0, survival)[np.searchsorted(distinct, values, "right")])
