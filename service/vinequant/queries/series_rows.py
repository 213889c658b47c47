"""From the rows of a query to a forecaster's: with their time and series, and what it remembers of that series."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.grid import NUMBERS, SECONDS, Grid
from vinequant.regression.forecasting.timeline import SERIES, TIME, UNKNOWN_SERIES, with_columns
from vinequant.regression.numerics.arrays import Floats
from vinequant.schema.artifact import Artifact
from vinequant.tables.columns import times
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import Notice, listed
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.kinds import epochs, zones
from vinequant.tables.series import time_parts
from vinequant.tables.series.keys import SeriesKeys
from vinequant.tables.table import Table

KNOWN_TIMES = 512


def _periods(grid: Grid, times: Floats) -> Floats:
    return np.asarray(grid.times_of(grid.steps_of(np.nan_to_num(times))) + 0 * times)


class SeriesRows:
    """Its reader gives the model's features, then the columns of the `keys`, and last the time if that is no feature.

    Series that the `keys` have beyond the forecaster's are unknown to it. A query that `may_lack` columns
    needs only the time.
    """

    def __init__(self, artifact: Artifact, forecaster: Forecaster, keys: SeriesKeys, may_lack: bool = False) -> None:
        description, self.forecaster, self.keys = artifact.description, forecaster, keys
        self.columns = [description.columns[at] for at in artifact.model.features]
        self.time, self.time_names = cast(Column, description.time_column), description.time_names
        names, self._width = [column.name for column in self.columns], len(self.columns)
        self._keys = slice(self._width, self._width + len(keys.columns))
        apart = [] if self.time.name in names else [self.time]
        self._time = self._keys.stop if apart else names.index(self.time.name)
        self.time_at = None if apart else self._time
        self._static = forecaster.features.static.tolist()
        self._constant = {*(names[at] for at in self._static), *(column.name for column in keys.columns)}
        self.known = [at for at, name in enumerate(names) if name not in {*self._constant, *self.time_names}]
        self._events = {names[at] for at in self.known if at not in forecaster.features.uncertain}
        columns = [*self.columns, *keys.columns, *apart]
        # A frame's index may have named the time and the series, and another frame's rows need not have one.
        optional = {*self._static, *(range(self._width, len(columns)) if apart else ())}
        self.reader = FeatureReader(
            description.features,
            columns,
            description.format.get("missing_values"),
            new_label=artifact.model.new_label,
            open_ended=[*self.time_names, self.time.name],
            optional=set(range(len(columns))) - {self._time} if may_lack else optional,
            texts=artifact.texts,
        )
        grid = forecaster.grid
        self._has_periods = forecaster.is_series and grid.kind != NUMBERS and grid.period > DAY
        is_daily = forecaster.is_series and grid.kind == SECONDS and grid.period >= DAY and not description.aggregate
        hours = artifact.summary.timeline.hours if artifact.summary.timeline else None
        is_utc = self.time.zone in (zones.UTC, "+00:00") or self.time.epoch in epochs.PER_SECOND
        self._may_shift = is_daily and is_utc and not self.time.zone_changes and len(hours or ()) == 1
        self._period_of = lru_cache(KNOWN_TIMES)(lambda time: float(_periods(grid, np.array([time]))[0]))

    def read(self, table: Table) -> tuple[Floats, list[Notice]]:
        return self.completed(*self.cells(table))

    def cells(self, table: Table) -> tuple[Floats, list[Notice]]:
        """As its reader gives them."""
        if len(self.time_names) > 1 and all(map(table.index.has, self.time_names)):
            table = time_parts.with_time(table, self.time_names, self.time.period)
        cells, notices = self.reader.read(table)
        if self._may_shift:
            cells[:, self._time] = self._unshifted(cells[:, self._time])
        return cells, notices

    def written(self, table: Table) -> times.Written | None:
        """The table's times with their offsets, if the model has a clock."""
        if not (self.time.zone and table.index.has(self.time.name)):
            return None
        return times.written_like(self.reader.cells(table, self.time.name), self.time)

    def read_few(self, data: Any) -> tuple[Floats, list[Notice]] | None:
        few = self.reader.read_few(data) if len(self.time_names) == 1 else None
        if few and self._may_shift:
            few[0][:, self._time] = self._unshifted(few[0][:, self._time])
        if few and len(few[0]) == 1 and not few[1] and (row := self._lone(few[0][0].tolist())):
            return np.array([row]), []
        return few and self.completed(*few)

    def codes(self, cells: Floats) -> Floats:
        return cells[:, self._keys]

    def written_times(self, cells: Floats) -> Floats:
        return cells[:, self._time]

    def times(self, cells: Floats) -> Floats:
        """Any day of a period stands for that period."""
        written = self.written_times(cells)
        return _periods(self.forecaster.grid, written) if self._has_periods else written

    def completed(self, cells: Floats, notices: list[Notice]) -> tuple[Floats, list[Notice]]:
        forecaster, series = self.forecaster, self.keys.find(self.codes(cells))
        series[series >= len(forecaster.ends) - 1] = UNKNOWN_SERIES
        x = with_columns(cells[:, : self._width], self.times(cells), series)
        if self._time < self._width:
            x[:, self._time] = x[:, TIME]
        if self._static:
            given, remembered = x[:, self._static], forecaster.features.remembered[series]
            x[:, self._static] = np.where(np.isnan(given) & (series != UNKNOWN_SERIES)[:, None], remembered, given)
        forecaster.add_neighbours(x)
        return x, self._notices(x, notices)

    def _unshifted(self, moments: Floats) -> Floats:
        """A table of days in UTC that saw no change of clocks meets one when its rows come an hour early or late."""
        grid = self.forecaster.grid
        if not np.any((moments - grid.start - grid.stamp) % DAY):
            return moments
        for shifted in (moments - HOUR, moments + HOUR):
            moments = np.where(_periods(grid, shifted) == shifted, shifted, moments)
        return moments

    def _lone(self, cells: list[float]) -> list[float] | None:
        """The same without arrays, which would take longer than its prediction. None if there is more to say."""
        row, series, time = cells[: self._width], self.keys.find_one(cells[self._keys]), cells[self._time]
        if series == UNKNOWN_SERIES or time != time:
            return None
        if self._has_periods:
            time = self._period_of(time)
            row[self._time : self._time + 1] = [time] * (self._time < self._width)
        for place, at in enumerate(self._static):
            if row[at] != row[at]:
                row[at] = self.forecaster.features.remembered.item(series, place)
        return [*row, time, series, 0.0]

    def _notices(self, x: Floats, notices: list[Notice]) -> list[Notice]:
        """For a later row, a blank in a column of events is no news, and neither is what its series always has."""
        is_later, is_unknown = self.forecaster.is_later(x), x[:, SERIES] == UNKNOWN_SERIES
        kept: dict[tuple[str, str | None], Notice] = {}
        for notice in notices:
            rows = np.array(notice.rows or [], np.int64)
            if notice.code == "missing_value" and notice.column in self._events and self.forecaster.is_series:
                notice = replace(notice, rows=rows[~is_later[rows]].tolist())
            elif notice.column in self._constant and notice.rows:
                notice = replace(notice, rows=rows[~is_later[rows] | is_unknown[rows]].tolist())
            if notice.rows != []:
                kept.setdefault((notice.code, notice.column or notice.message), notice)
        found = list(kept.values())
        if len(rows := np.flatnonzero(is_later & is_unknown)):
            message = (
                "The model has never seen this series. Its answer is a wide one, from the series that are like it."
            )
            found.append(Notice("unseen_series", message, self.keys.columns[0].name, rows.tolist()))
        if self._time >= self._width and np.isnan(x[:, TIME]).all():
            message = f"The rows lack {listed(self.time_names)}, so they are answered as rows within the training span."
            found.append(Notice("missing_time", message))
        return found
