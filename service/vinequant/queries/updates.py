"""A batch that is handed back to a forecaster, as its series' histories take it."""

from dataclasses import dataclass, replace

import numpy as np

from vinequant.queries.evaluation import outcomes_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Rows
from vinequant.queries.series_rows import SeriesRows
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.regression.forecasting.stray_values import STRAY_FACTOR
from vinequant.regression.forecasting.timeline import NEIGHBOURS, SERIES, TIME, UNKNOWN_SERIES, in_order
from vinequant.regression.forecasting.updating import changed_series, updated, with_strays
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.schema.description import Description
from vinequant.schema.requests import HistoryBody
from vinequant.tables.columns.column import Column
from vinequant.tables.columns.times import followed
from vinequant.tables.errors import Notice
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.limits import Limits
from vinequant.tables.series.keys import SeriesKeys
from vinequant.tables.series.notices import SHOWN, stray_notice, stray_value_notice, value_text
from vinequant.tables.series.regular_rows import (
    Log,
    aggregated,
    ends_early,
    refuse_repeats,
    with_zeros,
)
from vinequant.tables.series.stray_times import stray_in_batch
from vinequant.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Update:
    """The `log` has a forecaster's rows and then the past features. It numbers new series as the `keys` do.

    `time` is the model's column of times, with what the batch shows of its clock.
    """

    log: Log
    keys: SeriesKeys
    time: Column
    width: int
    is_unfinished: bool | None
    stray: float | None
    notices: list[Notice]

    @property
    def x(self) -> Floats:
        return np.ascontiguousarray(self.log.x[:, : self.width])

    @property
    def past(self) -> Floats:
        return self.log.x[:, self.width :]

    def rows_for(self, parent: Forecaster) -> Floats:
        """To which a new series is unknown."""
        x = self.x.copy()
        x[x[:, SERIES] >= len(parent.ends) - 1, SERIES] = UNKNOWN_SERIES
        return x


def update_of(predictor: Predictor, own: SeriesRows, table: Table, body: HistoryBody, limits: Limits) -> Update:
    """Raises BadInput."""
    description, forecaster, cells = predictor.artifact.description, own.forecaster, own.cells(table)[0]
    x = own.completed(cells, [])[0]
    known, y, weights, notices = outcomes_of(Rows(predictor, predictor.checked(x, [])[0], [], table), None)
    weights = weights * (predictor.model.history_values(x[known], y)[1] > 0)
    times, is_date = own.written_times(cells), forecaster.grid.kind != NUMBERS
    log = Log(np.column_stack([x, _past(description, table)])[known], y, weights, times[known], known * 0, known)
    log, stray = log.take(weights > 0), None
    if body.stray_times != "keep" and (is_stray := stray_in_batch(log.times, forecaster, own.time.span()[0])).any():
        notices.append(stray_notice(log.times[is_stray], log.numbers[is_stray], own.time.name, is_date))
        later = log.times[is_stray & (log.times > forecaster.last)]
        log, stray = log.take(~is_stray), float(later.min()) if len(later) else None
    written = own.written(table)
    time = own.time if written is None else followed(own.time, written.take(log.numbers))
    timed = log.numbers[is_timed := ~np.isnan(log.times)]
    labels = [own.reader.cells(table, column.name).labels()[timed].to_list() for column in own.keys.columns]
    keys, log.series[is_timed] = own.keys.extended(own.codes(cells)[timed], labels)
    log.series[~is_timed], is_unfinished = log.x[~is_timed, x.shape[1] + SERIES], body.is_unfinished
    if description.series_named and not description.aggregate:
        different = log.take(
            np.sort(np.unique([log.series, np.nan_to_num(log.times), log.y], axis=1, return_index=True)[1])
        )
        refuse_repeats(different, in_order(different.times, different.series), time, keys)
    if is_timed.any() and (description.aggregate or description.absent == "zero"):
        log, rows = log.take(is_timed), len(log.y)
        if description.aggregate:
            if is_unfinished is None and description.aggregate == "sum" and ends_early(log.times, forecaster.grid):
                is_unfinished = True
            are_numbers = np.ones(log.x.shape[1], bool)
            are_numbers[: len(own.columns)] = [column.levels is None for column in own.columns]
            log = aggregated(log, forecaster.grid, description.aggregate, are_numbers)[0]
            message = f"{rows:,} rows became {len(log.y):,}, one for each series and {forecaster.grid.name}."
            notices.append(Notice("batch_aggregated", message))
        if description.absent == "zero":
            is_blank = ~np.isin(np.arange(len(x)), known) & (x[:, SERIES] != UNKNOWN_SERIES) & ~np.isnan(times)
            blanks, rows = (x[is_blank, SERIES].astype(np.int64), times[is_blank]), len(log.y)
            log = with_zeros(log, forecaster.grid, time, blanks, limits, forecaster.observed.history.lasts + 1)
            _remember(log, forecaster, rows)
            message = f"{len(log.y) - rows:,} steps without a row count as 0."
            notices += [Notice("batch_zeros_added", message)] * (len(log.y) > rows)
        log.x[:, x.shape[1] + TIME] = log.times
        log.x[:, x.shape[1] + NEIGHBOURS] = np.nan_to_num(log.x[:, x.shape[1] + NEIGHBOURS])
        if own.time_at is not None:
            log.x[:, own.time_at] = log.times
    log.x[:, x.shape[1] + SERIES] = log.series
    return Update(
        log=log, keys=keys, time=time, width=x.shape[1], is_unfinished=is_unfinished, stray=stray, notices=notices
    )


def child_forecaster(
    description: Description, model: QuantileModel, parent: Forecaster, update: Update, taken: Flags, are_right: bool
) -> tuple[Forecaster, Flags]:
    """With the rows that are `taken`, and those of new series. Also which rows have a stray value."""
    x, child, (values, factors) = update.x, parent, model.history_values(update.x, update.log.y)
    log = update.log._replace(y=values, weights=update.log.weights * factors)
    is_timed, is_stray = ~np.isnan(x[:, TIME]), np.zeros(len(x), bool)
    is_new, are_right = log.series >= len(parent.ends) - 1, are_right or parent.keeps_shocks
    if not (parent.is_series or are_right or description.exposure):
        is_stray = _stray_rows(description, parent, log.y) & taken & ~is_new
    if (taken := (taken | is_new) & is_timed & ~is_stray).any():
        child = updated(parent, x[taken], log.y[taken], log.weights[taken], update.past[taken], update.is_unfinished)
        attributes = child.features.attributes(update.keys.codes[: len(child.ends) - 1])
        child = replace(child, groupings=child.groupings.with_series(attributes))
    elif update.is_unfinished is not None:
        child = replace(parent, is_unfinished=update.is_unfinished)
    if parent.is_series and (judged := is_timed if are_right else taken).any():
        child, is_stray[judged] = with_strays(child, parent, x[judged], log.y[judged], are_right)
    if len(changed := changed_series(child, parent, log.series[taken])):
        child = child.refreshed(changed)
    return replace(child, stray=child.last if update.stray is None else update.stray), is_stray


def _stray_rows(description: Description, parent: Forecaster, y: Floats) -> Flags:
    """Where a step has many rows, its history holds only their mean. Most of a batch's rows bear each other out."""
    values = parent.observed.history.values
    means = parent.observed.link(np.array([np.nanmin(values), np.nanmax(values)]))
    is_large = np.abs(y) > STRAY_FACTOR * np.abs([*description.target_column.span(), *means]).max()
    return np.asarray(is_large & (is_large.sum() <= max(len(y) / 2, 1)))


def stray_values_of(update: Update, is_stray: Flags, forecaster: Forecaster, target: str) -> Notice:
    log, grid = update.log.take(is_stray), forecaster.grid
    first = zip(log.y[:SHOWN].tolist(), log.series.tolist(), grid.steps_of(log.times).tolist(), strict=False)
    places = [value_text(value, series, step, grid, update.keys) for value, series, step in first]
    return stray_value_notice(places, target, "stray_values", log.numbers)


def _past(description: Description, table: Table) -> Floats:
    columns = [column for column in description.other_columns if column.name in (description.past_features or ())]
    reader = FeatureReader([], columns, description.format.get("missing_values"), optional=range(len(columns)))
    return reader.read(table)[0]


def _remember(log: Log, forecaster: Forecaster, first: int) -> None:
    """Give the rows from the `first` on the features that are constant in their series."""
    features = forecaster.features
    rows = first + np.flatnonzero(log.series[first:] < len(features.remembered))
    log.x[np.ix_(rows, features.static)] = features.remembered[log.series[rows]]
