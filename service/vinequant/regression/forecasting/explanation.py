"""Why a later row has its quantiles: its series' history, the season, the holidays, and the features known ahead."""

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.timeline import TIME
from vinequant.regression.insight.shapley import plan_for, shapley_values
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Floats

PARTS = ("history", "season", "holiday")


def explain_forecasts(
    model: QuantileModel, forecaster: Forecaster, known: list[int], x: Floats, background: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """The background's mean quantiles, and the values as rows by the features and then the PARTS, by levels.

    The history takes a later row from that mean to its series' own, with the background's features and no calendar.
    """
    width, is_later = x.shape[1] + TIME, forecaster.is_later(x)
    base, values = model.quantiles(background, levels).mean(axis=0), np.zeros((len(x), width + len(PARTS), len(levels)))
    if not is_later.all():
        own_base, values[~is_later, :width] = shapley_values(
            lambda rows: model.span.quantiles(rows, levels),
            x[~is_later, :width],
            background[:, :width],
            plan_for(width, len(background)),
        )
        values[~is_later, width] = own_base - base
    others = background[:, known] if known else np.empty((1, 0))
    for row in np.flatnonzero(is_later):
        start, parts = _of_row(model, forecaster, x[row], known, others, levels)
        values[row, [*known, width + 1, width + 2]], values[row, width] = parts, start - base
    return base, values


def _of_row(
    model: QuantileModel, forecaster: Forecaster, row: Floats, known: list[int], others: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """The last two players say what is taken off on the latent scale, to be without the season and the holidays."""
    link, scale = forecaster.observed.link, forecaster.output_map.scale
    to_latent = link.inverse()

    def quantiles(players: Floats) -> Floats:
        distinct, places = np.unique(np.nan_to_num(players[:, :-2], nan=np.inf), axis=0, return_inverse=True)
        rows, taken = np.tile(row, (len(distinct), 1)), players[:, -2:].sum(axis=1, keepdims=True)
        rows[:, known] = np.where(np.isinf(distinct), np.nan, distinct)
        found = model.quantiles(rows, levels)[places.ravel()]
        return np.where(taken == 0, found, scale(to_latent(found) - taken))

    background = np.column_stack([others, np.tile(forecaster.calendar_effects(row[None]), (len(others), 1))])
    plan = plan_for(len(known) + 2, len(background))
    start, values = shapley_values(quantiles, np.append(row[known], [0.0, 0.0])[None], background, plan)
    return start, values[0]
