"""Where each training row stands in time and among the series, from the upload, through the queue, to the fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vinequant.fitting.histories import ROWS_A_STEP
from vinequant.fitting.holidays import holidays_of, years_of
from vinequant.fitting.series import find_series
from vinequant.regression.dataset import Dataset
from vinequant.regression.forecasting.frequency import find_grid
from vinequant.regression.forecasting.grid import Grid
from vinequant.regression.forecasting.timeline import Timeline, in_order
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.description import Description
from vinequant.tables.columns.column import Column
from vinequant.tables.columns.typed import TypedColumn
from vinequant.tables.series.horizons import steps_in
from vinequant.tables.series.keys import SeriesKeys
from vinequant_store.container import Arrays

# A feature is constant within its series even if this share of its cells there is blank.
STATIC_BLANKS = 0.1


@dataclass(frozen=True, kw_only=True)
class SeriesIndex:
    """`past` has the past features. If it `is_asked`, a field of the request asked for a forecast."""

    times: Floats
    series: Ints
    past: Floats
    grid: Grid
    keys: SeriesKeys
    is_asked: bool = False
    keeps_shocks: bool = False
    is_unfinished: bool | None = None

    @classmethod
    def among_features(cls, description: Description, data: Dataset, time: Column) -> "SeriesIndex":
        """For a table of the second format, which has its time and series nowhere else."""
        labelled = [
            TypedColumn(column.name, "categorical", values, column.levels)
            for column, values in zip(description.columns, data.x.T, strict=False)
            if column.levels and data.groups is None
        ]
        times = data.x[:, description.features.index(time.name)]
        keys, series = SeriesKeys.of(find_series(times, labelled, data.y), len(times))
        order = in_order(times, series)
        is_dense = np.mean(np.diff(times[order]) == 0) < ROWS_A_STEP - 1
        grid = find_grid(times[order], series[order], time.type == "datetime", bool(is_dense))
        return cls(times=times, series=series, past=np.empty((len(times), 0)), grid=grid, keys=keys)

    @classmethod
    def from_parts(cls, metadata: dict[str, Any], arrays: Arrays) -> "SeriesIndex":
        return cls(
            times=arrays["times"],
            series=arrays["series"],
            past=arrays["past"],
            grid=Grid(*metadata["grid"])._replace(slots=np.array(arrays["slots"])),
            keys=SeriesKeys([Column.model_validate(column) for column in metadata["keys"]], arrays["keys"]),
            is_asked=metadata["asked"],
            keeps_shocks=metadata["shocks"],
            is_unfinished=metadata["unfinished"],
        )

    def parts(self) -> tuple[dict[str, Any], Arrays]:
        metadata = {
            "grid": self.grid[:-1],
            "keys": [column.model_dump(mode="json") for column in self.keys.columns],
            "asked": self.is_asked,
            "shocks": self.keeps_shocks,
            "unfinished": self.is_unfinished,
        }
        arrays: Arrays = {"times": self.times, "series": self.series, "past": self.past}
        return metadata, arrays | {"slots": self.grid.slots, "keys": self.keys.codes}

    def timeline(self, description: Description, x: Floats, names: list[str]) -> Timeline:
        """Of rows `x` with the features of these `names`."""
        order = in_order(self.times, self.series)
        series, steps = self.series[order], self.grid.steps_of(self.times[order])
        is_continued = np.diff(series) == 0
        cells = len(order) - int(np.count_nonzero(is_continued & (np.diff(steps) == 0)))
        others = [at for at, name in enumerate(names) if name not in (*description.time_names, description.exposure)]
        static = [at for at in others if self.keys.columns and _is_static(x[order, at], series)]
        places = description.holidays
        return Timeline(
            times=self.times,
            series=self.series,
            keys=self.keys.codes[: self.series.max() + 1],
            grid=self.grid,
            horizon=min(steps_in(description.horizon or 0, self.grid), 10 * int(np.ptp(steps)) + 1000),
            is_series=len(order) <= ROWS_A_STEP * cells,
            known=np.setdiff1d(others, static).astype(np.int64),
            static=np.array(static, np.int64),
            past=self.past,
            holidays=holidays_of(places, years_of(self.times)) if places else None,
            keeps_shocks=self.keeps_shocks,
            is_unfinished=self.is_unfinished,
        )


def _is_static(values: Floats, series: Ints) -> bool:
    is_known = ~np.isnan(values)
    known, own = values[is_known], series[is_known]
    if np.any((np.diff(known) != 0) & (np.diff(own) == 0)):
        return False
    return bool(np.mean(~is_known & np.isin(series, own[np.diff(own, prepend=-1) != 0])) < STATIC_BLANKS)
