"""A forecast as arrays, and as a frame whose keys have the types of the training table's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.column import Column
from vinequant.tables.kinds import zone_rules, zones
from vinequant.tables.series.time_layouts import DAYS, ISO


@dataclass(frozen=True)
class Forecast:
    """`keys` has the columns of the series and of the time. `quantiles` are their rows by `levels`.

    With several `targets` they are rows by targets by levels. `mean` has a number in place of the levels.
    """

    keys: dict[str, list[Any]]
    levels: list[float]
    quantiles: Floats
    _time: Column | None = None
    targets: list[str] | None = None
    mean: Floats | None = None
    _writes_mean: bool = False

    def to_polars(self) -> pl.DataFrame:
        """The keys, and a column for each level, such as `q0.5`. Sums have `mean` too, as `mean_column` can ask."""
        keys = [pl.Series(name, cells, strict=False) for name, cells in self.keys.items()]
        keys[-1] = typed_times(keys[-1], self._time)
        names, values = [f"q{level}" for level in self.levels], self.quantiles
        if self._writes_mean and self.mean is not None:
            names, values = [*names, "mean"], np.concatenate([values, self.mean[..., None]], axis=-1)
        names = [f"{target}:{name}" for target in self.targets for name in names] if self.targets else names
        return pl.DataFrame([*keys, *map(pl.Series, names, values.reshape(len(values), -1).T)])

    def to_pandas(self) -> Any:
        """The same. It needs no pyarrow."""
        return as_pandas(self.to_polars())


def as_pandas(frame: pl.DataFrame) -> Any:
    import pandas as pd

    columns = {}
    for column in frame:
        zone = getattr(column.dtype, "time_zone", None)
        values = column.cast(pl.Datetime("us")).to_numpy() if column.dtype == pl.Date else column.to_numpy()
        columns[column.name] = pd.Series(values).dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values
    return pd.DataFrame(columns)


def typed_times(texts: pl.Series, time: Column | None) -> pl.Series:
    """From ISO 8601 to the type that the table's times had."""
    if not time or time.layouts not in ([ISO], [DAYS]):
        return texts
    zone = zones.UTC if time.in_utc else time.zone if zone_rules.named(time.zone or "") else None
    if texts.str.contains(r"T.*[+-]").any():
        moments = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%:z", time_unit="us")
        return moments.dt.convert_time_zone(zone) if zone else moments
    moments = pl.Series(texts.name, np.array(texts.to_list(), "datetime64[us]"))
    if time.layouts == [DAYS] and (moments.dt.truncate("1d") == moments).all():
        return moments.cast(pl.Date)
    return moments.dt.replace_time_zone(zone, ambiguous="earliest") if zone else moments
