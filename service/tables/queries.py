"""From the rows of a query to a model's features, read as they were in training."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from service.regression.numerics.arrays import Flags, Floats
from service.tables.cells import Cells
from service.tables.columns import LARGEST, Column, positions_of
from service.tables.errors import BadInput, Notice, quoted
from service.tables.formats import Format
from service.tables.limits import Limits
from service.tables.sources import table_of
from service.tables.table import Table

# Up to this many rows, plain Python reads ordinary values sooner than arrays can be set up.
FEW_ROWS = 64


class FeatureReader:
    """Reads the `required` columns out of a table that has some or all of `features`."""

    def __init__(self, features: list[str], required: list[Column], missing_values: list[str | float] | None) -> None:
        self.features = features
        self._required, self._missing_values = required, missing_values
        self._spans = [column.span() for column in required]
        positions = {name: at for at, name in enumerate(features)}
        self._names = [column.name for column in required]
        self._positions = [positions[name] for name in self._names]
        self._rules = [
            ({label: float(at) for at, label in enumerate(column.levels)} if column.levels else None, *span)
            for column, span in zip(required, self._spans, strict=True)
        ]
        self._is_plain = not missing_values and all(column.type != "datetime" for column in required)

    def read_ordinary(self, data: Any) -> Floats | None:
        """The features of a few JSON rows, or None unless all values are of a kind and range seen in training."""
        rows = [data] if type(data) is dict and "columns" not in data else data
        if not self._is_plain or type(rows) is not list or not 0 < len(rows) <= FEW_ROWS:
            return None
        form = type(rows[0])
        if form not in (dict, list):
            return None
        keys: list[Any] = self._names if form is dict else self._positions
        values = []
        try:
            for row in rows:
                if type(row) is not form or (form is list and len(row) != len(self.features)):
                    return None
                for key, (labels, low, high) in zip(keys, self._rules, strict=True):
                    value = row[key]
                    if labels is not None:
                        value = labels[value]
                    elif not low <= value <= high:
                        return None
                    values.append(value)
        except (KeyError, TypeError):
            return None
        return np.array(values, dtype=np.float64).reshape(len(rows), len(keys))

    def table_of(self, data: Any, format: Format | None, limits: Limits, keep: Sequence[str] = ()) -> Table:
        """A query's table. The columns to `keep` will be asked for as text."""
        return table_of(data, format, limits, self.features)

    def kept(self, table: Table, names: Sequence[str]) -> dict[str, list[str | None]]:
        """These columns' cells as text."""
        places = (table.index.find(name, "/keep") for name in names)
        return {table.names[at]: Cells(table, at).labels().to_list() for at in places}

    def cells(self, table: Table, name: str) -> Cells:
        return Cells(table, table.index.find(name), self._missing_values)

    def read(self, table: Table) -> tuple[Floats, list[Notice]]:
        if not table.rows:
            raise BadInput("The table has no rows.")
        x, notices = np.empty((table.rows, len(self._required))), list(table.notices)
        taken: dict[str, str] = {}
        for at, column in enumerate(self._required):
            cells = self.cells(table, column.name)
            if cells.name != column.name and (cells.name in self.features or cells.name in taken):
                raise BadInput(f"No column {quoted(column.name)}: {quoted(cells.name)} is another.", column=column.name)
            taken[cells.name] = column.name
            x[:, at], findings = _read(cells, column, self._spans[at])
            notices += [
                Notice(code, f"Column {quoted(column.name)} {text}", column.name, np.flatnonzero(rows).tolist())
                for code, rows, text in findings
                if rows.any()
            ]
        return x, notices


def _read(cells: Cells, column: Column, span: tuple[float, float]) -> tuple[Floats, list[tuple[str, Flags, str]]]:
    if column.levels is not None:
        labels = cells.labels()
        values, missing = positions_of(labels, column.levels), labels.is_null().to_numpy()
        odd = "unseen_category", np.isnan(values) & ~missing, "has labels not seen in training. They count as missing."
    else:
        values = cells.times(column.date_order)[0] if column.type == "datetime" else cells.numbers()
        missing = np.isnan(values)
        ends = " to ".join(end if isinstance(end, str) else f"{end or 0:g}" for end in (column.min, column.max))
        text = f"has values beyond its training range, {ends}. They are answered as at its nearer end."
        odd = "extrapolation", (values < span[0]) | (values > span[1]), text
        values = values.clip(-LARGEST, LARGEST) if math.isfinite(span[0]) else values
    return values, [odd, ("missing_value", missing, "has missing values. The answers allow for that.")]
