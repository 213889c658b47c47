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

    With several `targets` they are rows by targets by levels.
    """

    keys: dict[str, list[Any]]
    levels: list[float]
    quantiles: Floats
    _time: Column | None = None
    targets: list[str] | None = None

    def to_polars(self) -> pl.DataFrame:
        """The keys, and a column for each level, such as `q0.5`."""
        keys = [pl.Series(name, cells, strict=False) for name, cells in self.keys.items()]
        if (time := self._time) and time.layouts in ([ISO], [DAYS]):
            keys[-1] = _moments(keys[-1], time)
        prefixes = [f"{name}:" for name in self.targets] if self.targets else [""]
        names = [f"{prefix}q{level}" for prefix in prefixes for level in self.levels]
        levels = dict(zip(names, self.quantiles.reshape(len(self.quantiles), -1).T, strict=True))
        return pl.DataFrame([*keys, *(pl.Series(name, values) for name, values in levels.items())])

    def to_pandas(self) -> Any:
        """The same. It needs no pyarrow."""
        import pandas as pd

        columns = {}
        for column in self.to_polars():
            zone = getattr(column.dtype, "time_zone", None)
            values = column.cast(pl.Datetime("us")).to_numpy() if column.dtype == pl.Date else column.to_numpy()
            columns[column.name] = pd.Series(values).dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values
        return pd.DataFrame(columns)


def _moments(texts: pl.Series, time: Column) -> pl.Series:
    """From ISO 8601 to the type that the table's times had."""
    zone = zones.UTC if time.in_utc else time.zone if zone_rules.named(time.zone or "") else None
    if texts.str.contains(r"T.*[+-]").any():
        moments = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%:z", time_unit="us")
        return moments.dt.convert_time_zone(zone) if zone else moments
    moments = pl.Series(texts.name, np.array(texts.to_list(), "datetime64[us]"))
    if time.layouts == [DAYS] and (moments.dt.truncate("1d") == moments).all():
        return moments.cast(pl.Date)
    return moments.dt.replace_time_zone(zone, ambiguous="earliest") if zone else moments
