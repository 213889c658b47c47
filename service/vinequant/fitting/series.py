"""The field `series`: the columns that say whose row it is."""

from itertools import combinations

import numpy as np

from vinequant.fitting.reading import TypedTable
from vinequant.fitting.times import Timing, read_time
from vinequant.regression.forecasting.timeline import UNKNOWN_SERIES
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.requests import Training
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.typed import TypedColumn
from vinequant.tables.features.feature import Labels
from vinequant.tables.series.keys import MOST_SERIES, SeriesKeys, key_column, numbered
from vinequant.tables.table import Table

LEAST_TIMES = 3
# In a panel, about this share of the rows is alone with its time and series, and a series has this share of the times.
ALONE, FILLED = 0.9, 0.3
# Labels that never share a time name series however seldom they come, if chance would have made so many share one.
CHANCE_PAIRS = 20
# Labels with this many rows at each time each have a level of their own.
CROWDED = 3
MOST_COLUMNS, SAMPLE_ROWS, SAMPLE_TIMES = 12, 50_000, 8


def keys_of(table: Table, reading: TypedTable, timing: Timing, fields: Training) -> tuple[SeriesKeys, Ints]:
    """The series as named or found, and each row's. A model for new groups has one."""
    keys, rows, y = reading.keys, reading.rows, reading.target.values
    if timing.column and fields.series is None and reading.groups is None:
        times = {timing.column.name, *timing.names}
        indexed = [key_column(Cells(table, table.index.find(name)), rows, y) for name in set(table.row_index) - times]
        columns = [*sorted(indexed, key=lambda item: item.name), *reading.features]
        found = find_series(timing.column.values, [column for column in columns if column.name not in times], y)
        keys = [key_column(Cells(table, table.index.find(column.name)), rows, y, column) for column in found]
    return SeriesKeys.of(keys, len(y))


def blank_rows(table: Table, rows: Ints, timing: Timing, keys: SeriesKeys) -> tuple[Ints, Floats]:
    """The series and times of those of these rows that have both."""
    if not len(rows):
        return rows, np.empty(0)
    cells = (Cells(table, table.index.find(column.name)) for column in keys.columns)
    codes = [Labels(column, [], NEW_LABEL).read(own)[0][rows] for column, own in zip(keys.columns, cells, strict=True)]
    series, times = (
        keys.find(np.array(codes).reshape(len(codes), len(rows)).T),
        read_time(table, timing.names, rows).values,
    )
    is_placed = (series != UNKNOWN_SERIES) & ~np.isnan(times)
    return series[is_placed], times[is_placed]


def find_series(times: Floats, columns: list[TypedColumn], y: Floats) -> list[TypedColumn]:
    """The one or two columns that tell apart each time's rows, or else the crowded labels that differ most."""
    distinct = np.unique(times[:: len(times) // SAMPLE_ROWS + 1])
    distinct = distinct[~np.isnan(distinct)]
    first = distinct[-min(max(len(distinct) * SAMPLE_ROWS // len(times), SAMPLE_TIMES), len(distinct))]
    rows = np.flatnonzero(times >= first)
    moments = np.unique(times[rows], return_inverse=True)[1]
    if len(rows) <= 1.5 * (moments.max() + 1):
        return []
    labelled = [column for column in columns if column.kind == "categorical"]
    codes: dict[str, Ints] = {}
    for column in [*labelled, *(column for column in columns if column.kind in ("discrete", "ordinal"))]:
        if (
            len(codes) < MOST_COLUMNS
            and 1 <= (own := np.unique(column.values[rows], return_inverse=True)[1]).max() < len(rows) / LEAST_TIMES
        ):
            codes[column.name] = own
    labels, found = [column.name for column in labelled if column.name in codes], []
    for names in [*combinations(codes, 1), *combinations(codes, 2)]:
        series = numbered([codes[name].astype(np.float64) for name in names], len(rows))[0]
        count, alone = series.max() + 1, len(np.unique(series * len(rows) + moments)) / len(rows)
        filled = len(rows) / (count * (moments.max() + 1))
        is_sparse = alone == 1 and filled * len(rows) / 2 > CHANCE_PAIRS and set(names) <= set(labels)
        if ((alone >= ALONE and filled >= FILLED) or is_sparse) and count <= min(MOST_SERIES, len(rows) / LEAST_TIMES):
            found.append((alone < 0.98, (count - 1) * len(names), names))
    scores = np.argsort(np.argsort(y[rows])) / len(rows) - 0.5

    def explained(name: str) -> float:
        return float(
            12 * np.sum(np.bincount(codes[name], scores) ** 2 / np.bincount(codes[name])) - 3 * (codes[name].max() + 1)
        )

    crowded = [
        name
        for name in labels
        if len(rows) >= CROWDED * (codes[name].max() + 1) * (moments.max() + 1) and explained(name) > 0
    ]
    chosen = min(found)[2] if found else sorted(crowded, key=explained)[-1:]
    return [column for column in columns if column.name in chosen]
