"""A forecast as arrays, and as a frame whose keys have the types of the training table's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from vinequant.queries.writing import typed_keys
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.column import Column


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
        keys = typed_keys(self.keys, self._time)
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
