"""From the rows of a query to a model's features, read as they were in training."""

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from vinequant.regression.model.text import TextModel
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput, Notice, quoted
from vinequant.tables.features.feature import FeatureParser, Finding, Texts, feature_of
from vinequant.tables.features.few_rows import FewRows
from vinequant.tables.formats import Format
from vinequant.tables.limits import Limits
from vinequant.tables.sources import table_of
from vinequant.tables.table import LISTED_EMPTY, Table, folded


class FeatureReader:
    """Reads the `required` columns out of a table that has some or all of `features`.

    A label that training never saw becomes `new_label`. An `open_ended` column has no upper end to warn of, and
    one at an `optional` position may be absent.
    """

    def __init__(
        self,
        features: list[str],
        required: list[Column],
        missing_values: list[str | float] | None,
        new_label: float = math.nan,
        open_ended: Collection[str] = (),
        optional: Collection[int] = (),
        texts: Mapping[str, TextModel] | None = None,
    ) -> None:
        self.features, self._missing_values = features, missing_values
        self._required = [
            Texts(column, missing_values or [], texts[column.name])
            if texts and column.type == "text" and column.name in texts
            else feature_of(column, missing_values or [], new_label, column.name in open_ended)
            for column in required
        ]
        self._others = [name for name in features if name not in (texts or ())]
        self._optional, self._few_rows = set(optional), FewRows(features, self._required, set(optional))

    def read_few(self, data: Any) -> tuple[Floats, list[Notice]] | None:
        """What `read` would give for a few rows of JSON, much sooner. None if there is anything unusual in them."""
        return self._few_rows.read(data)

    def table_of(self, data: Any, format: Format | None, limits: Limits, keep: Sequence[str] = ()) -> Table:
        """A query's table, which must have the columns to `keep`."""
        # Vectors may have been written for a model that made nothing of the texts.
        is_short = type(data) is list and data and type(data[0]) is list and len(data[0]) == len(self._others)
        table = table_of(data, format, limits, self._others if is_short else self.features)
        for name in keep:
            table.index.find(name, "/keep")
        return table

    def kept(self, table: Table, names: Sequence[str]) -> dict[str, list[str | None]]:
        """These columns' cells as they were written."""
        places = (table.index.find(name, "/keep") for name in names)
        return {table.names[at]: Cells(table, at).written().to_list() for at in places}

    def cells(self, table: Table, name: str) -> Cells:
        return Cells(table, table.index.find(name), self._missing_values)

    def read(self, table: Table) -> tuple[Floats, list[Notice]]:
        if not table.rows:
            hint = ' Set format.empty_rows to "keep" to have empty ones answered.' * bool(table.empty_rows)
            raise BadInput(f"The table has no rows.{hint}")
        x, notices = np.empty((table.rows, len(self._required))), [*table.notices, *_skipped(table)]
        taken: dict[str, str] = {}
        for at, feature in enumerate(self._required):
            checkpoint()
            name = feature.column.name
            if at in self._optional and not table.index.has(name):
                x[:, at] = np.nan
                continue
            if self._is_left_out(table, feature):
                x[:, at] = np.nan
                notices.append(feature.notice(Finding.ABSENT, list(range(table.rows))))
                continue
            cells = self.cells(table, name)
            if cells.name != name and (cells.name in self.features or taken.get(cells.name, name) != name):
                raise BadInput(f"No column {quoted(name)}: {quoted(cells.name)} is another.", column=name)
            taken[cells.name] = name
            x[:, at], found = feature.read(cells)
            notices += [
                feature.notice(finding, np.flatnonzero(found[finding]).tolist())
                for finding in sorted(found)
                if found[finding].any()
            ]
        return x, notices

    def _is_left_out(self, table: Table, feature: FeatureParser) -> bool:
        """Many JSON writers leave nulls out. A field with nearly the right name is a slip instead."""
        name = feature.column.name
        if feature.column.is_optional:
            return not table.index.has(name)
        if not (table.of_records and table.rows == 1 and feature.column.missing) or table.index.has(name):
            return False
        unknown = [folded(other)[:100] for other in set(table.names).difference(self.features)]
        return not difflib.get_close_matches(folded(name)[:100], unknown, n=1, cutoff=0.8)


def _skipped(table: Table) -> list[Notice]:
    if not (rows := table.empty_rows):
        return []
    count = f"{'At least ' * (len(rows) == LISTED_EMPTY)}{len(rows):,}"
    which = f"Row {rows[0]} is empty" if len(rows) == 1 else f"{count} rows from row {rows[0]} on are empty"
    message = f'{which} and skipped, so later answers move up. Set format.empty_rows to "keep" to have all answered.'
    return [Notice("empty_row", message, rows=rows)]
