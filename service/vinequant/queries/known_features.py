"""The features that a forecast is told ahead, matched to its series and steps."""

from collections.abc import Iterator

import numpy as np

from vinequant.queries.series_rows import SeriesRows
from vinequant.regression.forecasting.timeline import SERIES, TIME, UNKNOWN_SERIES
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.tables.errors import LISTED_ROWS, Notice, listed
from vinequant.tables.series.schedule import Schedule, Steps
from vinequant.tables.table import Table


def fill(x: Floats, series: Ints, rows: SeriesRows, table: Table, schedule: Schedule, steps: Steps) -> list[Notice]:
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


def lacking_notices(x: Floats, rows: SeriesRows) -> Iterator[Notice]:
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
