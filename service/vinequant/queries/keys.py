"""Rows by the values of columns that need not be features."""

from typing import NamedTuple

import numpy as np

from vinequant.queries.rows import Rows
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.numerics.arrays import Ints


class RowKeys(NamedTuple):
    """The columns' own `names`, each key's `cells` as they were written, and each row's number among the keys."""

    names: list[str]
    cells: list[list[str | None]]
    numbers: Ints


def keys_of(rows: Rows, names: list[str], pointer: str = "/by") -> RowKeys:
    """In their order of appearance. Without any column, all rows have one key."""
    for name in names:
        rows.whole().index.find(name, pointer)
    columns, numbers = rows.predictor.reader.kept(rows.whole(), names), dict[tuple[str | None, ...], int]()
    keys = zip(*columns.values(), strict=True) if names else [()] * len(rows.x)
    codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return RowKeys(list(columns), list(map(list, numbers)), codes)


def groups_of(rows: Rows) -> Ints | None:
    """Of a model for new groups, if the rows bring the columns of its `groups`."""
    groups, table = rows.predictor.artifact.description.groups, rows.table
    return keys_of(rows, groups).numbers if groups and table is not None and all(map(table.index.has, groups)) else None


def copula_of(rows: Rows, some: Ints | slice = slice(None)) -> ErrorCopula:
    predictor, groups = rows.predictor, groups_of(rows)
    return predictor.model.copula(
        rows.x[some], predictor.artifact.description.rows, None if groups is None else groups[some]
    )
