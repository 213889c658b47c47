"""A table's columns as a fit gets them, before any question of time."""

from dataclasses import dataclass, replace

import numpy as np

from vinequant.fitting.combinations import check_directions, exposed_rows
from vinequant.fitting.groups import group_codes, is_id
from vinequant.fitting.roles import Roles
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import MOST_LABELS, Declaration
from vinequant.tables.columns.screening import screen, suspected_code, without_leaks
from vinequant.tables.columns.targets import checked_weights, read_target, read_weights
from vinequant.tables.columns.typed import RowSelection, TypedColumn, as_text, read_column
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, quoted
from vinequant.tables.series.keys import key_column
from vinequant.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class TypedTable:
    """Of the table's `rows` that have a target and a weight. `blanks` are those that lack only the target."""

    rows: RowSelection
    numbers: Ints
    blanks: Ints
    target: TypedColumn
    weights: Floats
    features: list[TypedColumn]
    keys: list[TypedColumn]
    past: list[TypedColumn]
    groups: Ints | None
    notices: list[Notice]

    @classmethod
    def of(cls, table: Table, roles: Roles, is_paper: bool, is_censored: Flags) -> "TypedTable":
        """Raises BadInput."""
        weights = np.ones(table.rows) if roles.weights is None else read_weights(Cells(table, roles.weights))
        cells, declared = Cells(table, roles.target), roles.declared
        weighted = exposed_rows(table, roles, weights > 0)
        target, usable = read_target(cells, declared.get(roles.target), weighted, not is_paper)
        numbers, blanks = np.flatnonzero(usable), np.flatnonzero(~usable & weighted)
        rows = slice(None) if usable.all() else numbers
        if roles.exposure is not None:
            declared = {**declared, roles.exposure: Declaration(type="continuous")}

        def read(at: int) -> TypedColumn:
            column = read_column(Cells(table, at), declared.get(at), rows, target.values, not is_paper)
            return replace(column, is_text=False) if is_paper and not column.declared else column

        keys = {at: key_column(Cells(table, at), rows, target.values) for at in roles.series}
        ordered = {table.names[at] for at in roles.order or ()}
        own = [at for at in roles.features if at not in keys or _is_feature(keys[at]) or at in (roles.order or ())]
        is_shared = {at: at not in declared and _is_feature(key) for at, key in keys.items()}
        columns = [replace(keys[at], notices=[]) if is_shared.get(at) else read(at) for at in own]
        past = list(map(read, roles.past))
        _check(columns, ordered, past)
        check_directions(table, roles, columns)
        kept = {table.names[at] for at in [roles.exposure] if at is not None}
        kept |= ordered | set(roles.time if isinstance(roles.time, list) else ())
        groups, group_notices = group_codes(table, roles.groups, rows, numbers) if roles.groups else (None, [])
        if groups is not None:
            names, is_alone = {table.names[at] for at in roles.groups} - kept, len(roles.groups) == 1
            columns = [item for item in columns if item.name not in names or not is_id(item, groups, is_alone)]
        columns, leaks = without_leaks(columns, is_censored[rows], kept | {table.names[at] for at in roles.listed})
        # Of two columns that are monotone copies, the one with a direction stays.
        places = {column.name: at for at, column in enumerate(columns)}
        columns.sort(key=lambda column: not (column.declared and column.declared.monotone))
        columns, left_out = screen(columns, {table.names[at] for at in table.unnamed}, kept)
        columns.sort(key=lambda column: places[column.name])

        notices = [*table.notices, *target.notices, *leaks, *left_out]
        notices += [notice for column in (*keys.values(), *past) for notice in column.notices]
        notices += [*filter(None, map(suspected_code, [*columns, *past, target])), *group_notices]
        if len(blanks):
            message = f"{len(blanks):,} rows have no target, and are left out."
            notices.insert(0, Notice("missing_target", message, target.name, blanks[:LISTED_ROWS].tolist()))
        return cls(
            rows=rows,
            numbers=numbers,
            blanks=blanks,
            target=target,
            weights=checked_weights(weights[rows]),
            features=columns,
            keys=list(keys.values()),
            past=past,
            groups=groups,
            notices=notices,
        )

    def with_texts(self, table: Table, keys: set[str], has_series: bool) -> tuple["TypedTable", dict[str, list[str]]]:
        """The columns of text as such, with the different texts of each. The `keys` stay labels.

        In a table of series, a name belongs to its series, whose history says more. There only declared text is text.
        """
        features, notices, texts = [], list(self.notices), {}
        for column in self.features:
            if column.is_text and column.name not in keys and (column.declared or not has_series):
                column, texts[column.name] = as_text(
                    Cells(table, table.index.find(column.name)), self.numbers, column.declared
                )
                notices = [item for item in notices if (item.code, item.column) != ("labels_merged", column.name)]
                notices += column.notices
            elif column.is_text and column.name not in keys:
                kept, left_out = screen([replace(column, is_text=False, notices=[])], set(), set())
                notices += left_out
                if not kept:
                    continue
            features.append(column)
        return replace(self, features=features, notices=notices), texts


def _is_feature(key: TypedColumn) -> bool:
    return 1 < len(key.levels or ()) <= MOST_LABELS


def _check(columns: list[TypedColumn], ordered: set[str], past: list[TypedColumn]) -> None:
    for column in columns:
        if column.name in ordered and np.isnan(column.values).all():
            raise BadInput(f"Column {quoted(column.name)} has no values. Take it out of `order`.", column=column.name)
    for column in past:
        if column.kind in ("categorical", "datetime"):
            detail = f"Column {quoted(column.name)} holds labels or dates, but `past_features` must be numbers."
            raise BadInput(detail, column=column.name, pointer="/past_features")
