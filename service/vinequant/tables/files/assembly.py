"""From the rows of a file or sheet to a table."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import polars as pl

from vinequant.tables.errors import BadInput, Notice
from vinequant.tables.files.headers import Header, Row
from vinequant.tables.files.layout import SAMPLE_ROWS, Layout, find_layout
from vinequant.tables.files.notes import TAIL_ROWS, is_empty, notes_in
from vinequant.tables.formats import Format
from vinequant.tables.limits import Limits
from vinequant.tables.table import LISTED_EMPTY, Table

BATCH_CELLS = 500_000
# Notes are found above so many empty rows, which spreadsheets add.
MOST_HELD = 2000


def table_of_rows(rows: Iterable[Row], format: Format, limits: Limits) -> Table:
    """A table of text. Empty rows are skipped unless the format keeps them, and a ragged one is an error."""
    rows = iter(rows)
    sample = list(islice(rows, SAMPLE_ROWS + (format.skip_rows or 0)))
    layout = find_layout(sample, format)
    limits.check_shape(0, layout.width)
    schema = {str(at): pl.String for at in range(layout.width)}
    frames, batch, count, empty, notices = [], [], 0, list[int](), list[Notice]()
    for line, row in enumerate(_without_notes(chain(sample[layout.start :], rows), layout, notices), layout.start + 1):
        if is_empty(row):
            # A lone pair of quotes is how a table of one column writes a missing value.
            if format.empty_rows != "keep" and not (layout.width == 1 and row == [""]):
                if len(empty) < LISTED_EMPTY:
                    empty.append(count + len(empty))
                continue
        elif layout.is_ragged(row):
            detail = (
                f"Row {count} (line {line}) is ragged: it has {len(row)} fields, but the table has {layout.needed}."
            )
            raise BadInput(
                f"{detail} Quote text that holds the delimiter, or set format.delimiter.", row=count, line=line
            )
        batch.append(row if len(row) == layout.width else (row + [""] * layout.width)[: layout.width])
        count += 1
        if len(batch) * layout.width >= BATCH_CELLS:
            limits.check_shape(count, layout.width)
            frames.append(pl.DataFrame(batch, schema, orient="row"))
            batch = []
    limits.check_shape(count, layout.width)
    table = table_of_frame(pl.concat([*frames, pl.DataFrame(batch, schema, orient="row")]), layout, format)
    table.empty_rows, table.notices = empty, table.notices + notices
    return table


def _without_notes(rows: Iterator[Row], layout: Layout, notices: list[Notice]) -> Iterator[Row]:
    held: list[Row] = []
    for row in rows:
        held.append(row)
        if len(held) > MOST_HELD or (len(held) > 2 * TAIL_ROWS and not is_empty(row)):
            yield from held[:-TAIL_ROWS]
            del held[:-TAIL_ROWS]
    end, found = end_of_data(held, layout)
    notices += found
    yield from held[:end]


def end_of_data(tail: list[Row], layout: Layout) -> tuple[int, list[Notice]]:
    """How many of the last rows come before any notes, and before the blank lines that end a file."""
    end, notices = notes_in(tail, layout)
    while end and is_empty(tail[end - 1]) and len(tail[end - 1]) < min(layout.width, 2):
        end -= 1
    return end, notices


def table_of_frame(
    frame: pl.DataFrame, layout: Layout, format: Format, reread: Callable[[int], pl.Series] | None = None
) -> Table:
    header = layout.header or Header([f"column_{at + 1}" for at in range(frame.width)])
    detected = {"header": layout.header is not None, "skip_rows": layout.skipped}
    if header.height > 1:
        detected["header_rows"] = 2
    return Table(
        header.names,
        frame.get_columns(),
        frame.height,
        format,
        detected,
        list(header.notices),
        units=header.units,
        aliases=header.aliases,
        reread=reread,
        first_line=layout.start + 1,
    )


def without_empty_columns(table: Table) -> Table:
    """Those that have no name. Without a header, only those at the edges, so that the others keep their numbers."""
    has_header, reread = table.detected["header"], table.reread
    places = range(len(table.names))
    kept = [at for at in places if (has_header and at not in table.unnamed) or not _is_blank(table.columns[at])]
    if not has_header and kept:
        kept = list(range(kept[0] if "sheet" in table.format.model_fields_set else 0, kept[-1] + 1))
    if len(kept) == len(places):
        return table
    names = ["" if at in table.unnamed else table.names[at] for at in kept] if has_header else table.names[: len(kept)]
    return replace(
        table,
        names=names,
        columns=[table.columns[at] for at in kept],
        unnamed=frozenset(),
        reread=(lambda at: reread(kept[at])) if reread else None,
    )


def _is_blank(column: pl.Series) -> bool:
    blank = column.dtype == pl.String and (column.str.strip_chars() == "").all()
    return blank or column.null_count() == len(column)
