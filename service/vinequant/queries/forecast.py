"""The next steps of each series, for which a query needs no rows."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, StrictBool, StrictInt

from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result
from vinequant.queries.schemas import Levels
from vinequant.queries.series_rows import SeriesRows
from vinequant.queries.targets import side_by_side
from vinequant.regression.forecasting.grid import YEAR
from vinequant.regression.forecasting.timeline import SERIES, TIME, UNKNOWN_SERIES
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.requests import TableBody
from vinequant.tables import dates, time_layouts
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, TooLarge, listed
from vinequant.tables.kinds.labels import Levels as LabelFinder
from vinequant.tables.kinds.labels import label_of
from vinequant.tables.series import MOST_SERIES, SeriesKeys
from vinequant.tables.table import Table

MOST_STEPS, MOST_ROWS = 100_000, 100_000_000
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


class Forecast(BaseModel):
    model_id: str
    levels: list[float]
    steps: int
    keys: dict[str, list[str | float | None]] = Field(
        description="The columns of the series and of the time, as the table wrote them, by series and step."
    )
    quantiles: list[list[float]] = Field(description="A list for each row of `keys`, in the order of `levels`.")
    warnings: list[Notice]


def _series_rows(predictor: Predictor) -> SeriesRows:
    if predictor.series_rows:
        return predictor.series_rows
    if predictor.model.later:
        raise BadInput(
            "This model is of an earlier release, and keeps no history to forecast. Fit it again.", pointer=""
        )
    raise BadInput("This model has no time, and so no forecast. Fit one with `time`.", pointer="")


def _steps(rows: SeriesRows, query: ForecastQuery) -> int:
    if (steps := query.steps or rows.forecaster.observed.horizon) > MOST_STEPS:
        raise TooLarge(f"`steps` is {steps:,}, and may be at most {MOST_STEPS:,}.", pointer="/steps")
    return steps


def count(predictor: Predictor, query: ForecastQuery) -> int:
    """The rows of its answer."""
    rows = _series_rows(predictor)
    return _steps(rows, query) * len(query.series or rows.keys.codes)


def forecast(predictor: Predictor, table: Table | None, query: ForecastQuery) -> Result:
    if query.target is not None or not (names := predictor.artifact.description.targets):
        return _of_target(predictor.member(query.target), table, query)
    results = [_of_target(member, table, query) for member in predictor.members]
    if any(result.headings != results[0].headings for result in results):
        detail = "The targets' histories end at different times, or have different series. Pick one with `target`."
        raise BadInput(detail, pointer="/target")
    return side_by_side(names, results)


def _of_target(predictor: Predictor, table: Table | None, query: ForecastQuery) -> Result:
    own = _series_rows(predictor)
    forecaster, steps = own.forecaster, _steps(own, query)
    if (size := count(predictor, query)) > MOST_ROWS:
        raise TooLarge(f"The forecast has {size:,} rows. Ask for fewer `steps` or `series`.", pointer="/steps")
    keys, series = (
        (own.keys, np.arange(len(own.keys.codes))) if query.series is None else _picked(own.keys, query.series)
    )
    x = forecaster.next_rows(np.where(series < len(own.keys.codes), series, UNKNOWN_SERIES), steps)
    rows = SeriesRows(predictor.artifact, forecaster, keys, may_lack=True)
    if rows.time.type == "datetime" and x[:, TIME].max() >= dates.LAST - 2 * YEAR:
        raise BadInput(f"{steps:,} steps reach past the year 9999. Ask for fewer.", pointer="/steps")
    notices = [] if table is None else _fill(x, np.repeat(series, steps), rows, table)
    forecaster.add_neighbours(x)
    notices = [*predictor.checked(x, notices)[1], *_lacking(x, rows), *predictor.level_notices(query.levels)]
    if len(unknown := np.flatnonzero(series >= len(own.keys.codes))):
        names = ", ".join(keys.name(int(series[at])) for at in unknown[:3])
        message = f"The model has never seen the series {names}. The answer is a wide one, from those that are like it."
        notices.append(Notice("unseen_series", message, keys.columns[0].name, (unknown[:LISTED_ROWS] * steps).tolist()))
    found, columns = predictor.quantiles_of(x, np.array(query.levels)), dict(_keys(rows, series, steps, x[:, TIME]))
    fields = {"levels": query.levels, "steps": steps, "keys": columns, "quantiles": found}
    return Result(fields, lambda: ([f"q{level}" for level in query.levels], found), notices, headings=columns)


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


def _fill(x: Floats, series: Ints, rows: SeriesRows, table: Table) -> list[Notice]:
    """Give the rows `x` of these `series` the features that the table has for their steps."""
    for name in rows.time_names:
        table.index.find(name, "/data")
    (cells, notices), features, grid = rows.cells(table), rows.forecaster.features, rows.forecaster.grid
    has_series = any(table.index.has(column.name) for column in rows.keys.columns)
    for column in rows.keys.columns * has_series:
        table.index.find(column.name, "/data")
    times, wanted = rows.times(cells), grid.steps_of(x[:, TIME])
    steps = (grid.steps_of(np.nan_to_num(times)) - wanted.min()).clip(-1, span := int(np.ptp(wanted)) + 1)
    given = np.where(np.isnan(times), -1, rows.keys.find(rows.codes(cells)) * has_series * (span + 2) + steps + 1)
    wanted = series * has_series * (span + 2) + wanted - wanted.min() + 1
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


def _keys(rows: SeriesRows, series: Ints, steps: int, times: Floats) -> Iterator[tuple[str, list[Any]]]:
    labels = [rows.keys.labels(number) for number in series.tolist()]
    for at, column in enumerate(rows.keys.columns):
        cells = (time_layouts.typed(own[at], column.layouts == [time_layouts.NUMBER]) for own in labels)
        yield column.name, [cell for cell in cells for _ in range(steps)]
    distinct, places = np.unique(times, return_inverse=True)
    layouts = [*(rows.time.layouts or [])] or [time_layouts.ISO * (rows.time.type == "datetime")]
    for name, layout in zip(rows.time_names, layouts, strict=True):
        write = time_layouts.writer(layout, rows.time)
        yield name, np.array(list(map(write, distinct.tolist())), object)[places].tolist()
