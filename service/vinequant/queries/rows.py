"""What goes into a query's computation, and what comes out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from vinequant.queries.predictor import Predictor
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.errors import Notice
from vinequant.tables.table import Table


class Rows(NamedTuple):
    """`table` may be absent if the query needs nothing but the features."""

    predictor: Predictor
    x: Floats
    notices: list[Notice]
    table: Table | None = None

    def whole(self) -> Table:
        if self.table is None:
            raise RuntimeError("The rows were read without their other columns.")
        return self.table


class Result(NamedTuple):
    """`fields` are the JSON answer. `table` gives the names and the rows of the CSV one, after the `kept` columns.

    An answer with other rows than the query's has `headings` in their place. `typed` gives either in their own types.
    """

    fields: dict[str, Any]
    table: Callable[[], tuple[list[str], Floats]]
    notices: list[Notice]
    kept: dict[str, list[str | None]] | None = None
    headings: dict[str, list[Any]] | None = None
    typed: Callable[[], list[pl.Series]] | None = None


def quantile_table(levels: list[float], quantiles: Floats, means: Floats | None = None) -> tuple[list[str], Floats]:
    names = [f"q{level}" for level in levels]
    return (names, quantiles) if means is None else ([*names, "mean"], np.column_stack([quantiles, means]))
