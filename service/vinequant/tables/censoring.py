"""Which rows have only a bound of their target: by a column of flags, or by cells such as `<0.5`."""

from dataclasses import replace

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Ints
from vinequant.tables.cells import Cells
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.kinds.labels import TRUTHS
from vinequant.tables.quantities import each
from vinequant.tables.table import Table

MARK, ABOVE = r"^\s*[<>\u2264\u2265]=?\s*", r"^\s*[>\u2265]"
FLAGS = {"0": 0.0, "1": 1.0, **TRUTHS}
FEWEST_UNCENSORED = 10


def censoring_of(table: Table, target: int, flags: int | None, are_events: bool, side: int) -> tuple[Table, Ints]:
    """The table without its target's marks. A row's side is 1 if its true value is higher, -1 if lower, and else 0.

    A flagged row has this `side`, unless the flags `are_events`: then the others have it.
    """
    cells, sides = Cells(table, target), np.zeros(table.rows, np.int64)
    if flags is not None:
        own = Cells(table, flags)
        values = each(own.labels(), lambda label: FLAGS.get(label.lower())).to_numpy()
        has_target = cells.text.is_not_null() if cells.is_text else cells.raw.is_not_null()
        if cells.raw.dtype.is_float():
            has_target &= cells.raw.is_not_nan()
        if (unread := np.isnan(values) & has_target.fill_null(False).to_numpy()).any():
            raise own.error(unread, "but must be true or false, or 1 or 0.")
        sides[values == (not are_events)] = side
    if cells.is_text and (is_marked := cells.raw.str.contains(MARK).fill_null(False)).any():
        sides[is_marked.to_numpy()] = 2 * cells.raw.filter(is_marked).str.contains(ABOVE).cast(pl.Int64).to_numpy() - 1
        columns = [*table.columns[:target], cells.raw.str.replace(MARK, ""), *table.columns[target + 1 :]]
        table = replace(table, columns=columns)
    return table, sides


def check_uncensored(sides: Ints, name: str) -> None:
    if (count := np.count_nonzero(sides == 0)) < FEWEST_UNCENSORED:
        detail = (
            f"By column {quoted(name)}, {count} rows are uncensored, and a model needs at least {FEWEST_UNCENSORED}."
        )
        raise BadInput(detail, column=name)
