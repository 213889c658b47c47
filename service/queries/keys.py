"""Rows by the values of columns that need not be features."""

import numpy as np

from service.queries.rows import Rows
from service.regression.model.dependence import Together
from service.regression.numerics.arrays import Ints


def keys_of(rows: Rows, name: str) -> tuple[str, list[str | None], Ints]:
    """The column's own name, its values as they were written, in their order of appearance, and each row's number."""
    rows.whole().index.find(name, "/by")
    ((own_name, cells),) = rows.predictor.reader.kept(rows.whole(), [name]).items()
    numbers: dict[str | None, int] = {}
    codes = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], np.int64)
    return own_name, list(numbers), codes


def units_of(rows: Rows) -> Ints | None:
    """Of a model for new units, if the rows bring the columns of its `groups`."""
    groups, table = rows.predictor.artifact.description.groups, rows.table
    if not groups or table is None or not all(map(table.index.has, groups)):
        return None
    numbers: dict[tuple[str | None, ...], int] = {}
    cells = zip(*rows.predictor.reader.kept(table, groups).values(), strict=True)
    return np.array([numbers.setdefault(unit, len(numbers)) for unit in cells], np.int64)


def together_of(rows: Rows, some: Ints | slice = slice(None)) -> Together:
    predictor, units = rows.predictor, units_of(rows)
    return predictor.model.together(
        rows.x[some], predictor.artifact.description.rows, None if units is None else units[some]
    )
