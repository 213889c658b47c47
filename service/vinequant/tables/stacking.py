"""One table of several, which may have come in different formats."""

from dataclasses import replace

import polars as pl

from vinequant.tables.columns.cells import Cells
from vinequant.tables.formats import Decimal
from vinequant.tables.table import Table

NUMERAL = r"^[^\p{L}]*[0-9][.,][0-9][^\p{L}]*$"


def stacked(tables: list[Table], names: list[str], numeric: set[str]) -> Table:
    """With the columns of these `names`, which are blank where a table lacks them. The `numeric` ones hold numbers."""
    first = next((table for table in tables if not table.stores_numbers), tables[0])
    mark, columns = _mark_of(first), []

    def text(name: str) -> pl.Series:
        pieces = (_text(table, name, mark if name in numeric else None) for table in tables)
        return pl.concat(list(pieces))

    for name in names:
        given = [table.columns[table.index.find(name)] if table.index.has(name) else None for table in tables]
        kinds = {own.dtype for own in given if own is not None and own.null_count() < len(own)}
        if pl.String in kinds or not (len(kinds) == 1 or (kinds and all(kind.is_numeric() for kind in kinds))):
            columns.append(text(name))
            continue
        kind = kinds.pop() if len(kinds) == 1 else pl.Float64()
        blanks = (pl.repeat(None, table.rows, dtype=kind, eager=True) for table in tables)
        columns.append(
            pl.concat([blank if own is None else own.cast(kind) for own, blank in zip(given, blanks, strict=True)])
        )
    whole = replace(
        first,
        names=names,
        columns=columns,
        rows=sum(table.rows for table in tables),
        notices=tables[-1].notices,
        unnamed=frozenset(at for at, name in enumerate(names) if name in {first.names[own] for own in first.unnamed}),
        empty_rows=[],
        first_line=None,
        reread=(lambda at: text(names[at])) if any(table.reread for table in tables) else None,
        categories=[name for table in tables for name in table.categories],
    )
    whole.decimal = mark if first.decimal or first.format.decimal else whole.decimal
    return whole


def _mark_of(table: Table) -> Decimal:
    return table.format.decimal or table.decimal or "."


def _text(table: Table, name: str, mark: Decimal | None) -> pl.Series:
    """With a `mark`, its numbers get that one for their decimals."""
    if not table.index.has(name):
        return pl.repeat(None, table.rows, dtype=pl.String, eager=True)
    cells = Cells(table, table.index.find(name))
    text = cells.written()
    if mark in (None, _mark_of(table) if cells.is_text or table.reread else "."):
        return text
    return text.str.replace_many([".", ","], [",", "."]).zip_with(text.str.contains(NUMERAL).fill_null(False), text)
