"""The next steps of each series, for which a query needs no rows."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictBool, StrictInt

from vinequant.queries.cost import Demand, cost_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result
from vinequant.queries.schemas import Levels, Numbers, OfTargets
from vinequant.queries.series_rows import SeriesRows
from vinequant.queries.targets import side_by_side
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.timeline import SERIES, TIME, UNKNOWN_SERIES
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.supervision import announce, checkpoint
from vinequant.schema.requests import TableBody
from vinequant.tables.columns import times
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, TooLarge, listed
from vinequant.tables.kinds.labels import Levels as LabelFinder
from vinequant.tables.kinds.labels import label_of
from vinequant.tables.series import time_layouts
from vinequant.tables.series.keys import MOST_SERIES, SeriesKeys
from vinequant.tables.series.schedule import Schedule, Steps
from vinequant.tables.table import Table

MOST_STEPS, MOST_ROWS = 100_000, 100_000_000
# Making a row, with its time and its keys, takes about as long as so many quantiles.
ROW_WORK = 20
Cell = str | StrictBool | StrictInt | float | None
Pick = dict[str, Cell] | list[Cell] | Cell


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


class Forecast(OfTargets):
    levels: list[float]
    steps: int
    keys: dict[str, list[str | float | None]] = Field(
        description="The columns of the series and of the time, as the table wrote them, by series and step."
    )
    quantiles: list[Numbers] = Field(description="A list for each row of `keys`, in the order of `levels`.")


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


def demand(query: ForecastQuery) -> Demand:
    return Demand(len(query.levels), ROW_WORK)


def count(predictor: Predictor, query: ForecastQuery) -> int:
    """The rows of its answer."""
    rows = _series_rows(predictor)
    return _steps(rows, query) * len(query.series or rows.keys.codes)


def forecast(predictor: Predictor, table: Table | None, query: ForecastQuery) -> Result:
    """Several targets may each know series and steps that another doesn't. All go on from the latest that any knows."""
    is_picked = query.target is not None or not predictor.artifact.others
    members = [predictor.member(query.target)] if is_picked else predictor.members
    readers = list(map(_series_rows, members))
    steps, picks = _steps(readers[0], query), query.series or _all_series([own.keys for own in readers])
    if (size := count(predictor, query)) > MOST_ROWS:
        raise TooLarge(f"The forecast has {size:,} rows. Ask for fewer `steps` or `series`.", pointer="/steps")
    chosen = [_picked(own.keys, picks) if picks else (own.keys, np.arange(len(own.keys.codes))) for own in readers]
    lead = int(np.argmax([own.forecaster.last for own in readers]))
    lasts = _last_steps([own.forecaster for own in readers], [series for _, series in chosen], lead)
    if table is not None and not table.index.has(readers[lead].time.name):
        for name in readers[lead].time_names:
            table.index.find(name, "/data")
    written = None if table is None else readers[lead].written(table)
    time = readers[lead].time if written is None else times.followed(readers[lead].time, written)
    schedule = members[lead].artifact.schedule(time)
    wanted = schedule.after(lasts, steps)
    checkpoint()
    columns = {**dict(_labels(*chosen[0], steps)), **schedule.written(wanted)}
    results = [
        _of_target(member, keys, series, schedule, wanted, table, query)
        for member, (keys, series) in zip(members, chosen, strict=True)
    ]
    result = results[0] if is_picked else side_by_side(predictor.artifact.description.targets or [], results)
    return result._replace(
        fields={"levels": query.levels, "steps": steps, "keys": columns, **result.fields}, headings=columns
    )


def _all_series(keys: list[SeriesKeys]) -> list[Pick] | None:
    """None if all targets have the same."""
    first = keys[0]
    if all(own.columns == first.columns and np.array_equal(own.codes, first.codes) for own in keys[1:]):
        return None
    return list(map(list, dict.fromkeys(tuple(own.labels(at)) for own in keys for at in range(len(own.codes)))))


def _known(forecaster: Forecaster, series: Ints) -> Ints:
    return np.where(series < len(forecaster.ends) - 1, series, UNKNOWN_SERIES)


def _last_steps(forecasters: list[Forecaster], series: list[Ints], lead: int) -> Ints:
    """Of each series, on the grid of the `lead`: the latest of the forecasters that know it."""
    lasts, grid = np.full(len(series[0]), -math.inf), forecasters[lead].grid
    for forecaster, own in zip(forecasters, series, strict=True):
        found = grid.steps_of(forecaster.grid.times_of(forecaster.last_steps(known := _known(forecaster, own))))
        lasts = np.where(known == UNKNOWN_SERIES, lasts, np.maximum(lasts, found))
    return np.where(np.isinf(lasts), forecasters[lead].last_steps(np.array([UNKNOWN_SERIES])), lasts).astype(np.int64)


def _of_target(
    predictor: Predictor,
    keys: SeriesKeys,
    series: Ints,
    schedule: Schedule,
    wanted: Steps,
    table: Table | None,
    query: ForecastQuery,
) -> Result:
    forecaster, steps = _series_rows(predictor).forecaster, len(wanted.wall) // len(series)
    checkpoint()
    x = forecaster.rows_at(np.repeat(known := _known(forecaster, series), steps), wanted.wall)
    rows = SeriesRows(predictor.artifact, forecaster, keys, may_lack=True)
    notices = [] if table is None else _fill(x, np.repeat(series, steps), rows, table, schedule, wanted)
    announce(cost_of(predictor, demand(query), len(x), x).work)
    checkpoint()
    forecaster.add_neighbours(x)
    checkpoint()
    notices = [
        *predictor.checked(x, notices, may_lack=True)[1],
        *_lacking(x, rows),
        *predictor.tails.of_levels(query.levels),
    ]
    if len(unknown := np.flatnonzero(known == UNKNOWN_SERIES)):
        names = ", ".join(keys.name(int(series[at])) for at in unknown[:3])
        message = f"The model has never seen the series {names}. The answer is a wide one, from those that are like it."
        notices.append(Notice("unseen_series", message, keys.columns[0].name, (unknown[:LISTED_ROWS] * steps).tolist()))
    found = predictor.quantiles_of(x, np.array(query.levels))
    return Result({"quantiles": found}, lambda: ([f"q{level}" for level in query.levels], found), notices)


def _picked(keys: SeriesKeys, picks: list[Pick]) -> tuple[SeriesKeys, Ints]:
    """The keys with any series that they lacked, and the numbers of the picks."""
    names = [column.name for column in keys.columns]
    if not names:
        raise BadInput("This model has one series only. Leave `series` out.", pointer="/series")
    cells = [
        [pick.get(name) for name in names] if isinstance(pick, dict) and set(pick) == set(names) else pick
        for pick in picks
    ]
    rows = [pick if isinstance(pick, list) else [] if isinstance(pick, dict) else [pick] for pick in cells]
    if any(len(row) != len(names) for row in rows):
        raise BadInput(f"Each item of `series` must have a value for {listed(names)}.", pointer="/series")
    labels = [[None if cell is None else label_of(cell) for cell in column] for column in zip(*rows, strict=True)]
    codes = np.empty((len(picks), len(names)))
    for at, (column, own) in enumerate(zip(keys.columns, labels, strict=True)):
        find = LabelFinder(column.levels or []).find
        codes[:, at] = [np.nan if label is None else NEW_LABEL if find(label) is None else find(label) for label in own]
    return keys.extended(codes, labels)


def _fill(x: Floats, series: Ints, rows: SeriesRows, table: Table, schedule: Schedule, steps: Steps) -> list[Notice]:
    """Give the rows `x` of these `series` the features that the table has for their steps."""
    (cells, notices), features, grid = rows.cells(table), rows.forecaster.features, rows.forecaster.grid
    has_series = any(table.index.has(column.name) for column in rows.keys.columns)
    for column in rows.keys.columns * has_series:
        table.index.find(column.name, "/data")
    wall, wanted, written = rows.times(cells), grid.steps_of(x[:, TIME]), rows.written(table)
    own = (grid.steps_of(np.nan_to_num(wall)) - wanted.min()).clip(-1, span := int(np.ptp(wanted)) + 1)
    given = np.where(np.isnan(wall), -1, rows.keys.find(rows.codes(cells)) * has_series * (span + 2) + own + 1)
    wanted = series * has_series * (span + 2) + wanted - wanted.min() + 1
    # The hour that autumn repeats takes the second row of its step, if the table tells that from the first.
    given = 2 * given + (written is not None and schedule.are_repeats(Steps(wall, written.wall - written.offsets)))
    repeated = 2 * wanted + schedule.are_repeats(steps)
    wanted = np.where(np.isin(repeated, given), repeated, 2 * wanted)
    order = np.argsort(given, kind="stable")
    places = order[np.searchsorted(given[order], wanted).clip(max=len(order) - 1)]
    found = np.flatnonzero(given[places] == wanted)
    x[found[:, None], rows.known] = cells[places[found, None], rows.known]
    new = found[x[found, SERIES] == UNKNOWN_SERIES]
    x[np.ix_(new, features.static)] = cells[np.ix_(places[new], features.static)]
    is_used = np.zeros(len(cells), bool)
    is_used[places[found]] = True
    changing = {rows.columns[at].name for at in rows.known}
    notices = [item for item in notices if item.code != "missing_value" and item.column in (None, *changing)]
    if len(unused := np.flatnonzero(~is_used)):
        message = f"{len(unused):,} rows of `data` are of no series and step of this forecast, or repeat one."
        notices.append(Notice("unused_rows", message, rows=unused[:LISTED_ROWS].tolist()))
    return notices


def _lacking(x: Floats, rows: SeriesRows) -> Iterator[Notice]:
    """A blank in a column of events says that there is none, unless no row says anything."""
    uncertain = rows.forecaster.features.uncertain
    blanks = {at: np.isnan(x[:, at]) for at in rows.known}
    if lacking := [at for at, own in blanks.items() if own.all() or (own.any() and at in uncertain)]:
        names = [rows.columns[at].name for at in lacking]
        message = (
            f"The forecast lacks {listed(names)}. Events are taken as absent, and other values as they were at such "
            "times, which widens the intervals. Send what you know of them in `data`."
        )
        yield Notice("missing_features", message, names[0])


def _labels(keys: SeriesKeys, series: Ints, steps: int) -> Iterator[tuple[str, list[Any]]]:
    labels = [keys.labels(number) for number in series.tolist()]
    for at, column in enumerate(keys.columns):
        cells = (time_layouts.typed(own[at], column.layouts == [time_layouts.NUMBER]) for own in labels)
        yield column.name, [cell for cell in cells for _ in range(steps)]
