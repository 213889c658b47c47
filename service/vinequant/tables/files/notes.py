"""Notes below a table: a source, footnotes, a count of the rows."""

import re

from vinequant.tables.errors import Notice, quoted
from vinequant.tables.files.headers import Row
from vinequant.tables.files.layout import Layout, is_value
from vinequant.tables.files.totals import names_summary

# Notes are looked for in so many last rows.
TAIL_ROWS = 40
# Fewer rows than this don't show what a column's labels look like.
TELLING_ROWS = 10
_NAMED = r"(sources?|notes?|footnotes?|quelle|fuente|copyright|generated|exported|printed|downloaded|end of)\b"
_MARKER = re.compile(
    rf"{_NAMED}|[*†‡©※注\x1a]|#(?!\d)|//|https?://|-{{3}}|={{3}}|[(\[]?\d+ (rows?|records?)\b|[(\[]?\d\d?[)\]] \w"
    r"|[^\W\d][\w ]{0,30}[:\uff1a](\s|$)",
    re.I,
)


def is_empty(row: Row) -> bool:
    return not any(map(str.strip, row))


def notes_in(tail: list[Row], layout: Layout) -> tuple[int, list[Notice]]:
    """Where the notes, and the empty rows before them, begin among the last rows of a table. Its length if none do."""
    start = len(tail)
    while start and (is_empty(tail[start - 1]) or _may_be_note(tail[start - 1], layout)):
        start -= 1
    data = [row for row in tail[:start] if not is_empty(row)]
    follows_gap = False
    for at in range(start, len(tail)) if data else ():
        if is_empty(tail[at]):
            follows_gap = True
        elif _is_note(tail[at], follows_gap, data, layout):
            message = f"The text below the table is left out, from {quoted(_first_cell(tail[at])[1])} on."
            while is_empty(tail[at - 1]):
                at -= 1
            return at, [Notice("notes_below", message)]
        else:
            follows_gap = False
    return len(tail), []


def _first_cell(row: Row) -> tuple[int, str]:
    return next((at, cell.strip()) for at, cell in enumerate(row) if cell.strip())


def _values_in(row: Row, layout: Layout) -> int:
    return sum(at < len(row) and is_value(row[at].strip()) for at in layout.valued)


def _may_be_note(row: Row, layout: Layout) -> bool:
    text = _first_cell(row)[1]
    if is_value(text):
        return False
    if layout.is_ragged(row):
        return True
    values, filled = _values_in(row, layout), sum(bool(cell.strip()) for cell in row)
    if values and names_summary(text):
        return False
    if _MARKER.match(text):
        return values < len(layout.valued) or filled == 1
    # A comma in a sentence has a space after it, but the reader has dropped that.
    return not values and (filled == 1 or (bool(layout.valued) and len(text.split()) > 2))


def _is_note(row: Row, follows_gap: bool, data: list[Row], layout: Layout) -> bool:
    """As opposed to a row that was cut short, or that has nothing but a label."""
    at, text = _first_cell(row)
    above = [other[at].strip() for other in data if at < len(other)]
    may_be_label = at not in layout.valued and not layout.is_ragged(row)
    if text in above or (may_be_label and len(data) < TELLING_ROWS and not re.match(_NAMED + ".*:|#\\s", text, re.I)):
        return False
    has_values = _values_in(row, layout) > 0
    if _MARKER.match(text) and not any(map(_MARKER.match, above)):
        return follows_gap or not has_values or ":" in text
    if may_be_label and layout.width == 1:
        return False
    if follows_gap or has_values:
        return follows_gap
    longest = max((len(cell.split()) for cell in above), default=1)
    if len(text.split()) > longest + (2 if may_be_label else 1):
        return True
    # Where labels recur, a row that was cut short begins like one of them.
    is_foreign = len(set(above)) < len(above) / 2 and not any(cell.startswith(text) for cell in above)
    return len(row) == 1 < layout.width and (is_foreign or (at in layout.valued and text[0].isalpha()))
