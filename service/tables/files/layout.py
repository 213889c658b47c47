"""Where the table is among the rows of a file or sheet, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from service.tables import dates
from service.tables.cells import MISSING, MISSING_NUMBER, label_of
from service.tables.errors import BadInput, Notice
from service.tables.formats import Format
from service.tables.limits import Limits
from service.tables.numerals import marks_of
from service.tables.table import Table

Row = list[str]
SAMPLE_ROWS = 60
# Wide tables show their layout in their first and last columns.
SAMPLE_COLUMNS = 40
BATCH_CELLS = 500_000
NO_VALUE = {*MISSING, *MISSING_NUMBER}
TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt", re.I)


@dataclass(frozen=True)
class Layout:
    """The rows of data begin after `skipped` rows and the header, if there is one."""

    skipped: int
    header: Row | None
    width: int

    @property
    def start(self) -> int:
        return self.skipped + (self.header is not None)


def is_value(cell: str) -> bool:
    """A number or a date, as opposed to a name."""
    return bool(marks_of(cell) or dates.readings(cell))


def find_layout(sample: list[Row], format: Format) -> Layout:
    filled = {at: [cell.strip() for cell in row] for at, row in enumerate(sample) if any(map(str.strip, row))}
    places = [at for at in filled if at >= (format.skip_rows or 0)]
    if not places:
        raise BadInput("The file holds no table.")
    body = [filled[at] for at in places[len(places) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    first = places[0] if format.skip_rows is not None else _first_row({at: filled[at] for at in places}, body, width)
    top, below = filled[first], [filled[at] for at in places if at > first]
    if not (_is_header(top, below, width) if format.header is None else format.header):
        return Layout(first, None, len(top))
    # R's write.table gives the column of row names no place in the header.
    if len(top) == width - 1 > 1 and _begin_with_row_names(below):
        top = ["", *top]
    return Layout(first, [label_of(name) if name.endswith("e0") else name for name in top], len(top))


def _begin_with_row_names(rows: list[Row]) -> bool:
    return len({row[0] for row in rows}) == len(rows) > 1 and all(row[-1] for row in rows)


def _first_row(rows: dict[int, Row], body: list[Row], width: int) -> int:
    """The first row that is as full as those of the body. Titles and notes above it are not."""
    used = [at for at in range(width) if sum(len(row) > at and bool(row[at]) for row in body) > len(body) / 2]

    def names_in(row: Row) -> int:
        return (
            0 if row[0].startswith("#") and len(row) != width else sum(len(row) > at and bool(row[at]) for at in used)
        )

    def is_full(row: Row) -> bool:
        return names_in(row) >= len(used) - (not row[0]) and (len(row) >= width or len(used) > 1 or width == 1)

    places = list(rows)
    full = next((number for number, at in enumerate(places) if is_full(rows[at])), 0)
    if _is_header(rows[places[full]], [rows[at] for at in places[full + 1 :]], width):
        return places[full]
    # The full row is data. The table begins with the rows just above it that are no titles.
    while full and (names_in(above := rows[places[full - 1]]) > 1 or any(map(is_value, above))):
        full -= 1
        if _is_header(above, body, width):
            break
    if full and len(rows[places[full - 1]]) == width == len(rows[places[full]]) and full == 1 and len(used) <= 2:
        return places[0]
    return places[full]


def _is_header(top: Row, below: list[Row], width: int) -> bool:
    if len(top) > 2 and [label_of(cell) for cell in top if cell] == list(map(str, range(sum(map(bool, top))))):
        return True
    if not any(map(is_value, top)) and not any(
        cell in row[at : at + 1] for row in below for at, cell in enumerate(top[:5])
    ):
        return True
    named = valued = 0
    for at in {*range(min(len(top), SAMPLE_COLUMNS)), len(top) - 1}:
        cells = [row[at] for row in below[:20] if len(row) > at and row[at].lower() not in NO_VALUE]
        if cells and sum(map(is_value, cells)) > len(cells) / 2 and top[at].lower() not in NO_VALUE:
            valued += is_value(top[at])
            named += not is_value(top[at])
    return named > 0 or not (valued or any(map(is_value, top)))


def table_of_rows(rows: Iterable[Row], format: Format, limits: Limits) -> Table:
    """A table of text. Empty rows are dropped, and a ragged one is an error."""
    rows = iter(rows)
    sample = list(islice(rows, SAMPLE_ROWS + (format.skip_rows or 0)))
    layout = find_layout(sample, format)
    limits.check_shape(0, layout.width)
    needed = max((at + 1 for at, name in enumerate(layout.header or ()) if name), default=layout.width)
    schema = {str(at): pl.String for at in range(layout.width)}
    frames, batch, count = [], [], 0
    for line, row in enumerate(chain(sample[layout.start :], rows), layout.start + 1):
        # A lone pair of quotes is how a table of one column writes a missing value.
        if not any(map(str.strip, row)) and not (layout.width == 1 and row == [""]):
            continue
        if len(row) != layout.width:
            if len(row) < needed or any(map(str.strip, row[layout.width :])):
                detail = f"Row {count} (line {line}) is ragged: it has {len(row)} fields, but the table has {needed}."
                raise BadInput(f"{detail} Quote text that holds the delimiter, or set format.delimiter.", row=count)
            row = (row + [""] * layout.width)[: layout.width]
        batch.append(row)
        count += 1
        if len(batch) * layout.width >= BATCH_CELLS:
            limits.check_shape(count, layout.width)
            frames.append(pl.DataFrame(batch, schema, orient="row"))
            batch = []
    limits.check_shape(count, layout.width)
    return table_of_frame(pl.concat([*frames, pl.DataFrame(batch, schema, orient="row")]), layout, format)


def table_of_frame(frame: pl.DataFrame, layout: Layout, format: Format) -> Table:
    """Without the empty columns that have no name, and without a last row of totals."""
    notices = []
    if frame.height > 2 and _ends_with_totals(frame):
        notices.append(Notice("totals_row", "The last row holds totals, and is left out.", rows=[frame.height - 1]))
        frame = frame.head(-1)
    names, columns = layout.header or [""] * frame.width, frame.get_columns()
    kept = [at for at, column in enumerate(columns) if names[at] or not _is_empty(column)]
    if layout.header is None and kept:
        kept = list(range(kept[0] if "sheet" in format.model_fields_set else 0, kept[-1] + 1))
    names = [names[at] if layout.header else f"column_{number + 1}" for number, at in enumerate(kept)]
    detected = {"header": layout.header is not None, "skip_rows": layout.skipped}
    return Table(names, [columns[at] for at in kept], frame.height, format, detected, notices)


def _is_empty(column: pl.Series) -> bool:
    blank = column.dtype == pl.String and (column.str.strip_chars() == "").all()
    return blank or column.null_count() == len(column)


def _ends_with_totals(frame: pl.DataFrame) -> bool:
    """The word alone could be a label, so some number in the row must also be the sum of its column."""
    last = frame.row(-1)
    if not any(isinstance(cell, str) and TOTAL.fullmatch(cell.strip()) for cell in last):
        return False
    for column in frame.get_columns():
        digits = column.str.replace(",", ".", literal=True).str.strip_chars() if column.dtype == pl.String else column
        numbers = digits.cast(pl.Float64, strict=False)
        if numbers[-1] and abs(numbers.head(-1).sum() - numbers[-1]) <= 1e-3 * abs(numbers[-1]):
            return True
    return False
