"""Where the table is among the rows of a file or sheet, and whether it has a header."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

from vinequant.tables.errors import BadInput
from vinequant.tables.files.headers import Header, Row, is_unit, names_all, of_two_rows
from vinequant.tables.formats import Format
from vinequant.tables.kinds import dates
from vinequant.tables.kinds.labels import label_of
from vinequant.tables.kinds.numerals import marks_of
from vinequant.tables.kinds.spelling import NO_VALUE, narrow

SAMPLE_ROWS = 60
# Wide tables show their layout in their first and last columns.
SAMPLE_COLUMNS = 40


@dataclass(frozen=True)
class Layout:
    """The rows of data begin after `skipped` rows and the header, if any. `valued` columns hold numbers or dates."""

    skipped: int
    header: Header | None
    width: int
    valued: list[int]

    @property
    def start(self) -> int:
        return self.skipped + (self.header.height if self.header else 0)

    @cached_property
    def needed(self) -> int:
        """The fields that a row must have: those up to the last name."""
        names = self.header.names if self.header else []
        return max((at + 1 for at, name in enumerate(names) if name), default=self.width)

    def is_ragged(self, row: Row) -> bool:
        return len(row) != self.width and (len(row) < self.needed or any(map(str.strip, row[self.width :])))


def is_value(cell: str) -> bool:
    """A number or a date, as opposed to a name."""
    return bool(marks_of(cell := narrow(cell)) or dates.readings(cell))


def find_layout(sample: list[Row], format: Format) -> Layout:
    filled = {at: [cell.strip() for cell in row] for at, row in enumerate(sample) if any(map(str.strip, row))}
    places = [at for at in filled if at >= (format.skip_rows or 0)]
    if not places:
        raise BadInput("The file holds no table.")
    body = [filled[at] for at in places[len(places) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    first = places[0] if format.skip_rows is not None else _first_row({at: filled[at] for at in places}, body, width)
    top, below = filled[first], [filled[at] for at in places if at > first]
    valued = _valued(below, max(len(top), width))
    continues = bool(below) and not format.header_rows and _continues(top, below, valued, format)
    if not (continues or _is_header(top, below, width) if format.header is None else format.header):
        return Layout(first, None, len(top), _valued([top, *below], len(top)))
    # R's write.table gives the column of row names no place in the header.
    if len(top) == width - 1 > 1 and _begin_with_row_names(below):
        top = ["", *top]
    above, later = filled.get(first - 1) if first > places[0] else None, [at for at in places if at > first]
    if format.header_rows != 1 and above and _are_groups(above, top):
        first, header = first - 1, of_two_rows(_names(above), _names(top))
    elif below and (continues or format.header_rows == 2):
        header = replace(of_two_rows(_names(top), _names(below.pop(0))), height=later.pop(0) - first + 1)
    else:
        return Layout(first, Header(_names(top)), len(top), valued)
    if below and not format.header_rows:
        header = _with_third_row(header, below, later[0] - first + 1, valued, format)
    return Layout(first, header, len(header.names), valued)


def _with_third_row(header: Header, below: list[Row], height: int, valued: list[int], format: Format) -> Header:
    """Units may follow two rows of names. pandas gives the name of the index a row of its own there."""
    third = below[0]
    if len(third) > 2 and not any([header.names[0], *third[1:]]) and not is_value(third[0]):
        return replace(header, names=[third[0], *header.names[1:]], height=height)
    if len(third) != len(header.names) or not _continues(header.names, below, valued, format):
        return header
    longer = of_two_rows(header.names, _names(third))
    return replace(
        header, height=height, units=longer.units, notices=header.notices + longer.notices * bool(longer.units)
    )


def _names(row: Row) -> Row:
    return [label_of(name) if name.endswith("e0") else name for name in row]


def _valued(rows: list[Row], width: int) -> list[int]:
    places = sorted({*range(min(width, SAMPLE_COLUMNS)), width - 1})
    columns = ([row[at] for row in rows[:20] if len(row) > at and row[at].lower() not in NO_VALUE] for at in places)
    return [at for at, cells in zip(places, columns, strict=True) if sum(map(is_value, cells)) > len(cells) / 2]


def _are_groups(above: Row, top: Row) -> bool:
    """The row above the names is part of the header, and no title, if the names need it."""
    if len(above) != len(top):
        return False
    names = [name for name in top if name]
    fills_gaps = sum(map(bool, above)) > 1 and any(group and not name for group, name in zip(above, top, strict=True))
    return (len(set(names)) < len(names) and any(above[1:])) or (fills_gaps and not any(map(is_value, above)))


def _continues(top: Row, below: list[Row], valued: list[int], format: Format) -> bool:
    """Whether the first row below the names has words where all the others have values."""
    row, *others = below
    missing = {*NO_VALUE, *(label_of(code).lower() for code in format.missing_values or ())}
    words = [row[at] for at in valued if at < len(row) and row[at].lower() not in missing]
    labels = [
        (at, cell) for at, cell in enumerate(row[:SAMPLE_COLUMNS]) if at not in valued and cell.lower() not in missing
    ]
    if not words or any(map(is_value, words)) or all(word[0] in "<>0123456789" for word in words):
        return False
    if any(cell in other[at : at + 1] for at, cell in labels for other in others):
        return False
    if any(map(is_unit, words)) or not names_all(top, row):
        return True
    is_under_years = not top[0] and len(words) > 1 and any(map(is_value, top))
    return len(others) >= 5 and (len(set(words)) > 1 or is_under_years or (not labels and len(valued) < len(row)))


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
