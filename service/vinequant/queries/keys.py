"""Rows by the values of columns that need not be features."""

import numpy as np

from vinequant.queries.rows import Rows
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.numerics.arrays import Ints


def keys_of(rows: Rows, name: str) -> tuple[str, list[str | None], Ints]:
    """The column's own name, its values as they were written, in their order of appearance, and each row's number."""
    rows.whole().index.find(name, "/by")
    ((own_name, cells),) = rows.predictor.reader.kept(rows.whole(), [name]).items()
    numbers: dict[str | None, int] = {}
    codes = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], np.int64)
    return own_name, list(numbers), codes


def groups_of(rows: Rows) -> Ints | None:
    """Of a model for new groups, if the rows bring the columns of its `groups`."""
    groups, table = rows.predictor.artifact.description.groups, rows.table
    if not groups or table is None or not all(map(table.index.has, groups)):
        return None
    numbers: dict[tuple[str | None, ...], int] = {}
    cells = zip(*rows.predictor.reader.kept(table, groups).values(), strict=True)
    return np.array([numbers.setdefault(group, len(numbers)) for group in cells], np.int64)


def copula_of(rows: Rows, some: Ints | slice = slice(None)) -> ErrorCopula:
    predictor, groups = rows.predictor, groups_of(rows)
    return predictor.model.copula(
        rows.x[some], predictor.artifact.description.rows, None if groups is None else groups[some]
    )
