"""The field `groups`: each row's group, and the columns that only name it."""

import re

import numpy as np

from vinequant.regression.numerics.arrays import Ints, row_hashes
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.typed import RowSelection, TypedColumn
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice
from vinequant.tables.table import Table

LEAST_GROUPS = 5
ID_NAME = re.compile(r"(?i:(?<![a-z])(id|nr|no|num|number|key|code)$)|[a-z]Id$|ID$")


def group_codes(table: Table, columns: list[int], rows: RowSelection, numbers: Ints) -> tuple[Ints, list[Notice]]:
    """Each row's group, numbered from 0. Raises BadInput if there are too few."""
    labels = [Cells(table, at).labels()[rows] for at in columns]
    codes = np.array([column.rank("dense").fill_null(0).to_numpy() for column in labels], np.float64)
    distinct, groups = np.unique(row_hashes(codes), return_inverse=True)
    if len(distinct) < LEAST_GROUPS:
        detail = f"`groups` makes {len(distinct)} groups, and validating on new groups needs at least {LEAST_GROUPS}."
        raise BadInput(detail, pointer="/groups")
    if not (blank := ~codes.any(axis=0)).any():
        return groups, []
    message = f"{blank.sum():,} rows have no value in `groups`, and are taken as one group."
    return groups, [Notice("missing_group", message, table.names[columns[0]], numbers[blank][:LISTED_ROWS].tolist())]


def is_id(column: TypedColumn, groups: Ints, is_alone: bool) -> bool:
    """Whether a column of `groups` only names them. Coordinates, or a region of many groups, can help a new one."""
    known = np.unique(column.values[~np.isnan(column.values)])
    if column.kind == "categorical":
        return len(known) > min((groups.max() + 1) / 2, 4000)
    if column.kind not in ("discrete", "continuous") or not len(known) or np.any(known != np.round(known)):
        return False
    is_run = len(known) == groups.max() + 1 and np.ptp(known) < 3 * len(known)
    return bool(is_alone or is_run or ID_NAME.search(column.name))
