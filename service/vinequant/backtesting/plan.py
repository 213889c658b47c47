"""A back-test's windows, and the rows of each."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import polars as pl

from vinequant.fitting.training_table import TrainingTable, long_table
from vinequant.regression.forecasting.grid import NUMBERS, Grid
from vinequant.regression.numerics.arrays import Floats
from vinequant.schema.description import Description
from vinequant.schema.requests import Backtesting
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.limits import Limits
from vinequant.tables.series.horizons import steps_in, time_text
from vinequant.tables.series.row_times import times_of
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
            ends = " to ".join(str(step_text(grid, own)) for own in (first, last))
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


def step_text(grid: Grid, step: int) -> str | float:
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
