"""A wide table, with a row for each series and a column for each period, as a long one."""

import re

import numpy as np
import polars as pl

from vinequant.regression.numerics.supervision import announce
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.typed import read_column
from vinequant.tables.errors import BadInput, Notice, listed, quoted
from vinequant.tables.kinds import numerals
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

TIME = "time"
FEWEST_PERIODS = 3
# A column beside the periods that sums them up is no part of a series' name.
SUMMARY = re.compile(r"(grand |row )?(totals?|sum|average|avg|mean|ytd|gesamt|summe)\b", re.I)


def period_columns(names: list[str]) -> list[int]:
    """The positions of those that are named by different dates, periods or years, if there are enough."""
    places = [at for at, name in enumerate(names) if re.search(r"\d\d", name) and not re.fullmatch(r"column_\d+", name)]
    kinds = [re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", names[at])) for at in places]
    places = (
        [at for at, kind in zip(places, kinds, strict=True) if kind == max(set(kinds), key=kinds.count)]
        if len(set(kinds)) < 50
        else []
    )
    if len(places) < FEWEST_PERIODS:
        return []
    if all(re.fullmatch(r"(19|20)\d\d", names[at]) for at in places):
        return places
    try:
        column = read_column(
            Cells(Table(["period"], [pl.Series([names[at] for at in places])], len(places)), 0), None, slice(None)
        )
    except BadInput as error:
        return places if "date_order" in error.detail else []
    is_time = column.kind == "datetime" and column.notation.written_as != "time_of_day"
    return places if is_time and len(np.unique(column.values)) == len(places) else []


def with_header(table: Table) -> Table:
    """A first row of periods above numbers looks like one more row of values."""
    if table.detected.get("header") is not False or table.format.header is not None or table.rows < 2:
        return table
    names = [str(Cells(table, at).written()[0] or "") for at in range(len(table.names))]
    if not period_columns(names) or len(set(filter(None, names))) < sum(map(bool, names)):
        return table
    columns = [table.as_written(at, column)[1:] for at, column in enumerate(table.columns)]
    return Table(names, columns, table.rows - 1, table.format, {**table.detected, "header": True}, table.notices)


def long_form(table: Table, target: str, limits: Limits) -> tuple[Table, list[str] | None]:
    """A table that lacks the `target` and has columns of periods gets it from those. With those that name a row."""
    if table.index.has(target) or not (places := period_columns((wide := with_header(table)).names)):
        return table, None
    others = [at for at, name in enumerate(wide.names) if at not in places and not SUMMARY.match(name)]
    limits.check_shape(wide.rows * len(places), len(others) + 2)
    announce(wide.rows * len(places) * (len(others) + 2))
    values = [wide.as_written(at, wide.columns[at]) for at in places]
    if len({column.dtype for column in values}) > 1:
        values = [
            column
            if column.dtype == pl.String
            else column.cast(pl.Float64).map_elements(numerals.exact_text, pl.String)
            for column in values
        ]
    rows, periods = np.divmod(np.arange(wide.rows * len(places)), len(places))
    times, names = pl.Series([wide.names[at] for at in places]), [wide.names[at] for at in others]
    columns = [wide.as_written(at, wide.columns[at]).gather(rows) for at in others]
    if not others and wide.rows > 1:
        names, columns = ["series"], [pl.Series(rows + 1)]
    columns += [times.gather(periods), pl.concat(values).gather(periods * wide.rows + rows)]
    left_out = [name for at, name in enumerate(wide.names) if at not in places and at not in others]
    message = (
        f"The table has a column for each of {len(places):,} periods, from {quoted(times[0])} to {quoted(times[-1])}. "
        f"It is read as {len(rows):,} rows of {listed([*names, TIME, target])}."
        + f" The summaries {listed(left_out)} are left out."
        * bool(left_out)
    )
    notices = [*wide.notices, Notice("wide_table", message)]
    unique = [name for name, column in zip(names, columns, strict=False) if column.n_unique() == wide.rows]
    table = Table([*names, TIME, target], columns, len(rows), wide.format, wide.detected, notices)
    return table, unique[:1] or names
