"""The times of a table's rows, read as a model's training table was."""

from typing import NamedTuple

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.column import Column
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.series import time_parts
from vinequant.tables.table import Table


class TimeReading(NamedTuple):
    """The `column` is written in those of these `names`."""

    column: Column
    names: list[str]
    missing_values: list[str | float] | None


def times_of(table: Table, reading: TimeReading) -> Floats:
    """NaN for a row without one. Raises BadInput."""
    if len(reading.names) > 1:
        table = time_parts.with_time(table, reading.names, reading.column.period)
    return FeatureReader([], [reading.column], reading.missing_values).read(table)[0][:, 0]
