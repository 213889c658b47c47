"""Fitting up to each origin, and forecasting the window after it. No later row reaches a model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import polars as pl

from vinequant.backtesting.scores import ALWAYS, Forecasts
from vinequant.fitting.training import train
from vinequant.fitting.training_table import TrainingTable, long_table
from vinequant.queries.predictor import Predictor
from vinequant.queries.recalibration import Recalibration, child_of
from vinequant.queries.series_rows import SeriesRows
from vinequant.queries.targets import distinct
from vinequant.queries.updates import update_of
from vinequant.regression.forecasting.grid import NUMBERS, Grid
from vinequant.regression.forecasting.timeline import SERIES, TIME
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.training.progress import Listener
from vinequant.schema.description import Description
from vinequant.schema.requests import Backtesting
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput, Notice, quoted
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.limits import Limits
from vinequant.tables.series import time_layouts
from vinequant.tables.series.horizons import steps_in, time_text
from vinequant.tables.series.row_times import times_of
from vinequant.tables.series.schedule import Steps
from vinequant.tables.table import Table

WINDOWS = 4
# By default the windows take at most this share of the table's span.
TESTED_SHARE = 0.4


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The table's rows have `steps` on the `grid`. A model sees them up to each of the `origins`."""

    fields: Backtesting
    table: Table
    grid: Grid
    steps: Floats
    origins: list[int]
    horizon: int

    @classmethod
    def of(cls, fields: Backtesting, limits: Limits) -> "Plan":
        """Raises BadInput."""
        if fields.windows and fields.origins:
            raise BadInput("Give either `windows` or `origins`.", pointer="/origins")
        if fields.time is False:
            raise BadInput("A back-test needs a time, but `time` is false.", pointer="/time")
        table, fields = long_table(fields, limits)
        whole = TrainingTable.of(fields.model_copy(update={"time": fields.time or True}), limits)
        if not (index := whole.series_index):
            raise BadInput("A back-test needs a time. Name its column in `time`.", pointer="/time")
        grid, description, times = index.grid, whole.description, times_of(table, whole.description.time_reading)
        first, last = grid.steps_of(np.array([np.nanmin(index.times), np.nanmax(index.times)])).tolist()
        last, count = last - bool(index.is_unfinished), fields.windows or WINDOWS
        room = max(int(TESTED_SHARE * (last - first)), 1)
        horizon = steps_in(description.horizon or 0, grid) if fields.horizon else max(room // count, 1)
        count = fields.windows or int(np.clip(room // horizon, 1, WINDOWS))
        origins = _given(fields.origins, description, grid) or [last - horizon * left for left in range(count, 0, -1)]
        if not first < origins[0] <= origins[-1] < last:
            detail = f"{count} windows of {horizon:,} steps don't fit" if not fields.origins else "Each origin must lie"
            ends = " to ".join(str(_text(grid, own)) for own in (first, last))
            raise BadInput(
                f"{detail} within the table's span, {ends}.", pointer="/origins" if fields.origins else "/windows"
            )
        stated = fields.horizon or float(horizon * grid.length if grid.kind == NUMBERS else horizon)
        return cls(
            fields=fields.model_copy(update={"time": description.time, "horizon": stated}),
            table=table,
            grid=grid,
            steps=grid.steps_of(np.nan_to_num(times)) + 0 * times,
            origins=origins,
            horizon=horizon,
        )

    def rows(self, after: float, until: float) -> Table:
        return self.table.take(np.flatnonzero((after < self.steps) & (self.steps <= until)))


def _text(grid: Grid, step: int) -> str | float:
    return time_text(float(grid.times_of(np.array([step]))[0]), grid.kind != NUMBERS)


def _given(origins: list[str | float] | None, description: Description, grid: Grid) -> list[int]:
    if not origins:
        return []
    column = cast(Column, description.time_column)
    try:
        table = Table([column.name], [pl.Series(origins, strict=False)], len(origins))
        times = FeatureReader([], [column], None).read(table)[0][:, 0]
    except BadInput as error:
        raise BadInput(
            f"`origins` has {quoted(origins[error.row or 0])}, which is no time.", pointer="/origins"
        ) from None
    if np.isnan(times).any():
        raise BadInput("`origins` has a blank.", pointer="/origins")
    return sorted(set(grid.steps_of(times).tolist()))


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
    where = f"The rows up to {_text(plan.grid, origin)}"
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
            origins=np.full(len(x), _text(plan.grid, origin), object),
            steps=steps[order] - origin,
            moments=x[:, TIME],
            actual=y,
            naive=(naive * member.model.history_values(x, y)[1]).round(9),
            quantiles=quantiles,
            means=means,
            time=update.time,
        )
