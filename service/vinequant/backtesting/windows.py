"""Fitting up to each origin, and forecasting the window after it. No later row reaches a model."""

from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np

from vinequant.backtesting.plan import Plan, step_text
from vinequant.backtesting.scores import ALWAYS, Forecasts
from vinequant.fitting.training import train
from vinequant.fitting.training_table import TrainingTable
from vinequant.queries.predictor import Predictor
from vinequant.queries.recalibration import Recalibration, child_of
from vinequant.queries.series_rows import SeriesRows
from vinequant.queries.targets import distinct
from vinequant.queries.updates import update_of
from vinequant.regression.forecasting.timeline import SERIES, TIME
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.training.progress import Listener
from vinequant.tables.errors import BadInput, Notice
from vinequant.tables.limits import Limits
from vinequant.tables.series import time_layouts
from vinequant.tables.series.schedule import Steps
from vinequant.tables.table import Table


def run(plan: Plan, limits: Limits, threads: Threads, listener: Listener) -> tuple[Forecasts, list[Notice]]:
    """Raises BadInput."""
    parts, notices, predictor, seen = list[Forecasts](), list[Notice](), None, 0
    fits = len(plan.origins) if plan.fields.refit else 1
    for number, origin in enumerate(plan.origins):
        if not predictor or plan.fields.refit:
            predictor = _fitted(plan, origin, limits, threads, partial(_told, listener, number, fits))
            notices += predictor.artifact.description.warnings
        elif (batch := plan.rows(seen, origin)).rows:
            predictor = Predictor("", child_of(predictor, batch, Recalibration.model_validate({"data": None}), limits))
        seen = origin
        if (window := plan.rows(origin, origin + plan.horizon)).rows:
            parts += _forecasts(predictor, window, plan, origin, limits)
    if not parts:
        raise BadInput("No window has a row to test on.", pointer="/origins")
    return Forecasts.joined(parts), distinct([Notice(item.code, item.message, item.column) for item in notices])


def _told(listener: Listener, number: int, fits: int, fraction: float, stage: str) -> None:
    listener((number + fraction) / fits, stage)


def _fitted(plan: Plan, origin: int, limits: Limits, threads: Threads, listener: Listener) -> Predictor:
    where = f"The rows up to {step_text(plan.grid, origin)}"
    try:
        table = TrainingTable.of(plan.fields.model_copy(update={"data": plan.rows(-np.inf, origin)}), limits)
    except BadInput as error:
        raise BadInput(f"{where} can't be fitted. {error.detail}", column=error.column, pointer="/windows") from None
    predictor = Predictor("", train(None, table, threads, listener))
    if not all(member.series_rows for member in predictor.members):
        raise BadInput(f"{where} are too few for a forecast. Take fewer or shorter windows.", pointer="/windows")
    return predictor


def _forecasts(predictor: Predictor, window: Table, plan: Plan, origin: int, limits: Limits) -> Iterator[Forecasts]:
    levels, body = (
        np.array([*plan.fields.levels, *ALWAYS]),
        Recalibration.model_validate({"data": None, "stray_times": "keep"}),
    )
    for member in predictor.members:
        update = update_of(member, rows := cast(SeriesRows, member.series_rows), window, body, limits)
        steps = plan.grid.steps_of(update.x[:, TIME])
        order = np.lexsort([steps, update.log.series])
        order, forecaster = order[steps[order] > origin], rows.forecaster
        x, y, series = update.rows_for(forecaster)[order], update.log.y[order], update.log.series[order]
        known, panel = np.flatnonzero(x[:, SERIES] >= 0), forecaster.observed
        naive, own_steps = np.full(len(x), np.nan), forecaster.grid.steps_of(x[known, TIME])
        lasts, season = panel.history.lasts[series[known]], int(panel.calendar.seasons[0])
        naive[known] = panel.link(panel.history.seasonal_naive(series[known], lasts, own_steps, season))
        labels = np.array([update.keys.labels(at) for at in range(len(update.keys.codes))], object)[series]
        keys = {
            column.name: [time_layouts.typed(label, column.layouts == [time_layouts.NUMBER]) for label in labels[:, at]]
            for at, column in enumerate(update.keys.columns)
        }
        schedule = member.artifact.schedule(update.time)
        quantiles, means = member.quantiles_and_means(x, levels)
        yield Forecasts(
            series=keys,
            times=schedule.written(Steps(x[:, TIME], schedule.moments_of(x[:, TIME]))),
            targets=np.full(len(x), member.artifact.description.target, object),
            origins=np.full(len(x), step_text(plan.grid, origin), object),
            steps=steps[order] - origin,
            moments=x[:, TIME],
            actual=y,
            naive=(naive * member.model.history_values(x, y)[1]).round(9),
            quantiles=quantiles,
            means=means,
            time=update.time,
        )
