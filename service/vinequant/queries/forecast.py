"""The next steps of each series, for which a query needs no rows."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictBool, StrictInt

from vinequant.queries.cost import Cost, Demand, cost_of
from vinequant.queries.forecast_keys import Cell, Chosen, Keys, Pick, all_series
from vinequant.queries.known_features import fill, lacking_notices
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result, Rows, quantile_table
from vinequant.queries.schemas import Numbers, OfTargets
from vinequant.queries.series_rows import SeriesRows
from vinequant.queries.tails import draws_notices
from vinequant.queries.targets import side_by_side
from vinequant.queries.writing import typed_keys
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.timeline import UNKNOWN_SERIES
from vinequant.regression.insight.sums import draws_for, sum_quantiles
from vinequant.regression.model.distribution import COARSE_NODES, FINE_NODES, Nodes
from vinequant.regression.numerics.arrays import Ints, sums_by
from vinequant.regression.numerics.supervision import announce, checkpoint
from vinequant.schema.requests import Levels, TableBody
from vinequant.tables.columns import times
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, TooLarge
from vinequant.tables.series.keys import MOST_SERIES
from vinequant.tables.series.schedule import Schedule, Steps
from vinequant.tables.table import Table

MOST_STEPS, MOST_ROWS, MOST_SUMMED = 100_000, 100_000_000, 5_000_000
# Making a row, with its time and its keys, takes about as long as so many quantiles, and drawing it for a sum the next.
ROW_WORK, SUM_WORK = 20, 300
# Up to so many series times steps of the horizon, a model's means are those of the route `mean`.
FINELY_AVERAGED = 50_000


class ForecastQuery(TableBody):
    data: Any = Field(
        None,
        description="Rows with a time and the features that are known ahead. Without the columns of `series`, a row "
        "serves all series. In a form, a file.",
        json_schema_extra={"type": ["array", "object", "null"]},
    )
    levels: Levels = Field([0.05, 0.5, 0.95], description="In any order.")
    target: str | None = Field(None, description="Picks one of several targets. Otherwise each row has all in turn.")
    steps: Annotated[StrictInt, Field(ge=1)] | None = Field(None, description="By default the horizon.")
    series: Annotated[list[Pick], Field(min_length=1, max_length=MOST_SERIES)] | None = Field(
        None, description="By default all. Each is its label, or with several columns a list or a record of them."
    )
    by: list[str] | None = Field(
        None,
        max_length=100,
        description="Columns of the series, or features that are constant within each. The forecast is then of each "
        "key's total, and with `[]` of the grand total.",
    )
    cumulative: StrictBool = Field(False, description="Each step has the sum from the first step up to it.")
    mean_column: StrictBool | None = Field(
        None, description="Whether CSV has a column `mean`. By default it has with `by` or `cumulative`."
    )

    @property
    def is_summed(self) -> bool:
        return self.by is not None or self.cumulative

    @property
    def writes_mean(self) -> bool:
        return self.is_summed if self.mean_column is None else self.mean_column


class Forecast(OfTargets):
    levels: list[float]
    steps: int
    keys: dict[str, list[str | float | None]] = Field(
        description="The columns of the series, or those of `by`, and of the time, as the table wrote them."
    )
    quantiles: list[Numbers] = Field(description="A list for each row of `keys`, in the order of `levels`.")
    mean: Numbers = Field(description="For each row of `keys`. The means add up over series and steps.")


def _series_rows(predictor: Predictor) -> SeriesRows:
    if predictor.series_rows:
        return predictor.series_rows
    if predictor.model.clock:
        detail = "This model is of an earlier release, and keeps no history to forecast. Fit it again."
    elif unused := [item for item in predictor.artifact.description.warnings if item.code == "time_unused"]:
        detail = f"This model has no forecast, since its table was too short. {unused[0].message} Fit a longer history."
    else:
        detail = "This model has no time, and so no forecast. Fit one with `time`."
    raise BadInput(detail, pointer="")


def _steps(rows: SeriesRows, query: ForecastQuery) -> int:
    if (steps := query.steps or rows.forecaster.observed.horizon) > MOST_STEPS:
        raise TooLarge(f"`steps` is {steps:,}, and may be at most {MOST_STEPS:,}.", pointer="/steps")
    return steps


def _nodes(predictor: Predictor) -> Nodes:
    """A model's means all take the same ones, so that they add up."""
    rows = _series_rows(predictor)
    return FINE_NODES if len(rows.keys.codes) * rows.forecaster.observed.horizon <= FINELY_AVERAGED else COARSE_NODES


def _demand(predictor: Predictor, query: ForecastQuery) -> Demand:
    return Demand(len(query.levels) + 1, ROW_WORK + len(_nodes(predictor).levels) + SUM_WORK * query.is_summed)


def count(predictor: Predictor, query: ForecastQuery) -> int:
    """Its series' steps. Raises TooLarge."""
    rows, most = _series_rows(predictor), MOST_SUMMED if query.is_summed else MOST_ROWS
    if (size := _steps(rows, query) * len(query.series or rows.keys.codes)) > most:
        detail = f"The forecast has {size:,} steps of series, and may have {most:,}. Ask for fewer `steps` or `series`."
        raise TooLarge(detail, pointer="/steps")
    return size


def cost(predictor: Predictor, query: ForecastQuery) -> Cost:
    found, rows = cost_of(predictor, _demand(predictor, query), count(predictor, query)), _series_rows(predictor)
    if query.by is None:
        return found
    keys = Keys.of(rows, Chosen.of(rows.keys, query.series), query.by)
    return found._replace(values=found.values * keys.size // len(keys.numbers))


def picks_of(predictor: Predictor, query: ForecastQuery) -> list[Pick]:
    """Its series, or none for a model of one series. Raises BadInput."""
    keys = [
        _series_rows(own).keys
        for own in (predictor.members if query.target is None else [predictor.member(query.target)])
    ]
    Chosen.of(keys[0], query.series)
    every = (list[Cell](keys[0].labels(at)) for at in range(len(keys[0].codes) * bool(keys[0].columns)))
    return query.series or all_series(keys) or list(every)


def forecast(predictor: Predictor, table: Table | None, query: ForecastQuery) -> Result:
    """Several targets may each know series and steps that another doesn't. All go on from the latest that any knows."""
    is_picked = query.target is not None or not predictor.artifact.others
    members = [predictor.member(query.target)] if is_picked else predictor.members
    readers = list(map(_series_rows, members))
    steps, picks = _steps(readers[0], query), query.series or all_series([own.keys for own in readers])
    count(predictor, query)
    chosen, notices = [Chosen.of(own.keys, picks) for own in readers], []
    keys, lead = Keys.of(readers[0], chosen[0], query.by), int(np.argmax([own.forecaster.last for own in readers]))
    lasts = _last_steps([own.forecaster for own in readers], [own.series for own in chosen], lead)
    if query.by is not None:
        notices, lasts = _ended_earlier(chosen[0], lasts), np.full(len(lasts), lasts.max())
    if table is not None and not table.index.has(readers[lead].time.name):
        for name in readers[lead].time_names:
            table.index.find(name, "/data")
    written = None if table is None else readers[lead].written(table)
    time = readers[lead].time if written is None else times.followed(readers[lead].time, written)
    schedule = members[lead].artifact.schedule(time)
    wanted = schedule.after(lasts, steps)
    checkpoint()
    columns = {name: np.repeat(np.array(cells, object), steps).tolist() for name, cells in keys.cells.items()}
    columns |= schedule.written(Steps(*(own[: keys.size * steps] for own in wanted)))
    results = [
        _answer(_rows_of(member, own, schedule, wanted, table), keys, query)
        for member, own in zip(members, chosen, strict=True)
    ]
    result = results[0] if is_picked else side_by_side(predictor.artifact.description.targets or [], results)
    fields = {"levels": query.levels, "steps": steps, "keys": columns, **result.fields}
    return result._replace(
        fields=fields, notices=result.notices + notices, headings=columns, typed=lambda: typed_keys(columns, time)
    )


def _known(forecaster: Forecaster, series: Ints) -> Ints:
    return np.where(series < len(forecaster.ends) - 1, series, UNKNOWN_SERIES)


def _last_steps(forecasters: list[Forecaster], series: list[Ints], lead: int) -> Ints:
    """Of each series, on the grid of the `lead`: the latest of the forecasters that know it."""
    lasts, grid = np.full(len(series[0]), -math.inf), forecasters[lead].grid
    for forecaster, own in zip(forecasters, series, strict=True):
        found = grid.steps_of(forecaster.grid.times_of(forecaster.last_steps(known := _known(forecaster, own))))
        lasts = np.where(known == UNKNOWN_SERIES, lasts, np.maximum(lasts, found))
    return np.where(np.isinf(lasts), forecasters[lead].last_steps(np.array([UNKNOWN_SERIES])), lasts).astype(np.int64)


def _rows_of(predictor: Predictor, chosen: Chosen, schedule: Schedule, wanted: Steps, table: Table | None) -> Rows:
    forecaster, (keys, series) = _series_rows(predictor).forecaster, chosen
    checkpoint()
    steps = len(wanted.wall) // len(series)
    x = forecaster.rows_at(np.repeat(known := _known(forecaster, series), steps), wanted.wall)
    reader = SeriesRows(predictor.artifact, forecaster, keys, may_lack=True)
    notices = [] if table is None else fill(x, np.repeat(series, steps), reader, table, schedule, wanted)
    checkpoint()
    forecaster.add_neighbours(x)
    checkpoint()
    notices = [*predictor.checked(x, notices, may_lack=True)[1], *lacking_notices(x, reader)]
    if len(unknown := np.flatnonzero(known == UNKNOWN_SERIES)):
        names = ", ".join(keys.name(int(series[at])) for at in unknown[:3])
        message = f"The model has never seen the series {names}. The answer is a wide one, from those that are like it."
        notices.append(Notice("unseen_series", message, keys.columns[0].name, (unknown[:LISTED_ROWS] * steps).tolist()))
    return Rows(predictor, x, notices)


def _ended_earlier(chosen: Chosen, lasts: Ints) -> list[Notice]:
    if not len(early := np.flatnonzero(lasts < lasts.max())):
        return []
    first = chosen.keys.name(int(chosen.series[np.argmin(lasts)]))
    message = (
        f"{len(early):,} series end before the others, {first} by {np.ptp(lasts):,} steps. The totals take them to go "
        "on. Leave out any that have stopped, with `series`."
    )
    return [Notice("ended_earlier", message, chosen.keys.columns[0].name)]


def _answer(rows: Rows, keys: Keys, query: ForecastQuery) -> Result:
    (predictor, x, notices, _), levels = rows, np.array(query.levels)
    announce(cost_of(predictor, _demand(predictor, query), len(x), x).work)
    steps, nodes = len(x) // len(keys.numbers), _nodes(predictor)
    notices = notices + predictor.tails.of_levels(query.levels)
    is_summed = query.cumulative or keys.size < len(keys.numbers)
    found, means = predictor.quantiles_and_means(x, levels[: 0 if is_summed else None], nodes)
    if is_summed:
        found = sum_quantiles(
            predictor.quantiles_of,
            x,
            predictor.model.copula(x[::steps], predictor.artifact.description.rows),
            keys.numbers,
            levels,
            is_cumulative=query.cumulative,
            is_discrete=predictor.model.is_discrete,
        )
        means = sums_by((keys.numbers[:, None] * steps + np.arange(steps)).ravel(), means).reshape(-1, steps)
        means = (means.cumsum(axis=1) if query.cumulative else means).ravel()
        notices += draws_notices(query.levels, draws_for(len(x), steps))
    if query.by is not None:
        # They would count the series' rows, which the answer doesn't have.
        notices = [notice if notice.code == "unused_rows" else replace(notice, rows=None) for notice in notices]
    table = partial(quantile_table, query.levels, found, means if query.writes_mean else None)
    return Result({"quantiles": found, "mean": means}, table, notices)
