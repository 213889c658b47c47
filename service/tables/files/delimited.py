"""Delimited text. polars reads a regular file; the csv module takes the others, and can say what is wrong."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl

from service.tables.errors import BadInput
from service.tables.files.layout import (
    SAMPLE_COLUMNS,
    SAMPLE_ROWS,
    Row,
    find_layout,
    is_value,
    table_of_frame,
    table_of_rows,
)
from service.tables.formats import Format
from service.tables.limits import Limits
from service.tables.numerals import marks_of
from service.tables.table import Table

# Where two split every line evenly the earlier wins, since commas also stand in numbers and in text.
DELIMITERS = "\t;|,"
SPACES = " "
PLAIN_MISSING = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "?"]
PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?([eE][+-]?\d+)?", re.A)
DECLARED_DELIMITER = re.compile(rb'"?sep=([^"\r\n])"?\r?\n')
LONGEST_LINE = 16 << 20
PIECE = 1 << 18
csv.field_size_limit(1 << 20)


def read_delimited(text: bytes, format: Format, limits: Limits) -> Table:
    delimiter = format.delimiter
    if declared := DECLARED_DELIMITER.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _detect_delimiter(text, format.skip_rows or 0, limits)
    table = _read_regular(text, delimiter, format, limits)
    if table is None:
        table = table_of_rows(_rows(text, delimiter, limits), format, limits)
    table.detected.update(type="delimited", delimiter=delimiter, decimal=format.decimal or ".")
    return table


def _lines(text: bytes, delimiter: str, limits: Limits) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    while line := stream.readline(LONGEST_LINE):
        if len(line) > limits.columns and '"' not in line and delimiter != SPACES:
            limits.check_shape(0, line.count(delimiter) + 1)
        if len(line) == LONGEST_LINE:
            raise BadInput(f"A line of the file is longer than {LONGEST_LINE:,} characters.")
        yield line.replace("\t", " ").strip() if delimiter == SPACES else line


def _rows(text: bytes, delimiter: str, limits: Limits) -> Iterator[Row]:
    reader = csv.reader(_lines(text, delimiter, limits), delimiter=delimiter, skipinitialspace=True)
    try:
        line = 0
        for row in reader:
            limits.check_shape(reader.line_num // 2, 0)
            # A quote that is never closed swallows the lines after it, and with them their delimiters.
            if reader.line_num - line > 2 and text.count(b'"') % 2:
                raise BadInput(f"A quote that opens in line {line + 1} of the file is never closed.")
            line = reader.line_num
            yield row
    except csv.Error as error:
        raise BadInput(f"Line {reader.line_num} of the file can't be read: {error}. Is a quote left open?") from None


def _sample(text: bytes, delimiter: str, skipped: int, limits: Limits) -> list[Row]:
    try:
        return [row for row in islice(_rows(text, delimiter, limits), skipped, skipped + SAMPLE_ROWS) if row]
    except BadInput:
        return []


def _detect_delimiter(text: bytes, skipped: int, limits: Limits) -> str:
    """The one that splits the most lines into the same number of fields, and leaves the most values whole."""
    merits = {}
    for delimiter in DELIMITERS + SPACES:
        rows = _sample(text, delimiter, skipped, limits)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        cells = [cell.strip() for row in rows[-10:] for cell in row[:SAMPLE_COLUMNS]]
        values = sum(map(is_value, cells)) / len(cells)
        one_column = len(rows[0]) == 1 and all(is_value(delimiter.join(row).strip()) for row in rows[1:][-20:])
        if count >= len(rows) / 2 and not (one_column and len(rows) > 1) and (delimiter != SPACES or values > 0.3):
            torn = sum(any(other in cell for other in "\t;|") for cell in cells) / len(cells)
            merits[delimiter] = count / len(rows) + values - 3 * torn - 0.3 * (delimiter == SPACES or width < 2)
    if merits:
        return max(merits, key=lambda delimiter: merits[delimiter])
    # One column: a comma in it belongs to a number. A line too wide to sample is refused when it is read.
    return ";" if _sample(text, ",", skipped, limits) and b";" not in text[:10_000] and b"," in text[:10_000] else ","


def _read_regular(text: bytes, delimiter: str, format: Format, limits: Limits) -> Table | None:
    """None unless every line is a full row, and the columns that begin with plain numbers go on with them."""
    if delimiter == SPACES or not delimiter.isascii():
        return None
    sample = list(islice(_rows(text, delimiter, limits), SAMPLE_ROWS + (format.skip_rows or 0)))
    layout = find_layout(sample, format)
    body = sample[layout.start :]
    if not body or layout.width < 2 or any(len(row) != layout.width for row in body):
        return None
    start = 0
    for _ in range(layout.start):
        start = text.find(b"\n", start) + 1
    head = text[: start + 100_000]
    quoted_breaks = any("\n" in cell for row in sample[: layout.start] for cell in row)
    if quoted_breaks or head.count(b"\r") > head.count(b"\r\n") + 1 or f'{delimiter} "'.encode() in head:
        return None
    limits.check_shape(0, layout.width)
    numeric = _numeric_columns(body, format, delimiter)
    most = min(limits.rows, limits.cells // layout.width) + 1
    # Each spelling of a missing value costs polars time, so those that the first rows lack wait for a second try.
    seen = sorted({cell for row in body for cell in row}.intersection(PLAIN_MISSING[1:]))
    tries = [(numeric, seen), (numeric, PLAIN_MISSING)] if any(numeric) else []
    for typed, missing in [*tries, ([False] * layout.width, [])]:
        try:
            frame = pl.read_csv(
                text,
                has_header=False,
                skip_lines=layout.start,
                separator=delimiter,
                schema={str(at): pl.Float64 if is_number else pl.String for at, is_number in enumerate(typed)},
                null_values=missing or None,
                n_rows=most if len(text) > most * layout.width else None,
            )
        except pl.exceptions.PolarsError:
            continue
        if not _rows_are_full(frame, text, start, delimiter):
            return None
        limits.check_shape(*frame.shape)
        return table_of_frame(frame, layout, format)
    return None


def _numeric_columns(body: list[Row], format: Format, delimiter: str) -> list[bool]:
    """None at all unless the point is surely the decimal mark, as 1.234 could be a thousand."""
    columns = [[cell for cell in column if cell not in PLAIN_MISSING] for column in zip(*body, strict=True)]
    numeric = [bool(cells) and all(map(PLAIN_NUMBER.fullmatch, cells)) for cells in columns]
    others = [cells for cells, plain in zip(columns, numeric, strict=True) if not plain]
    if format.decimal == "," or any("," in cell and marks_of(cell.strip()) for cells in others for cell in cells):
        return [False] * len(columns)
    if delimiter == ";" and not any(marks_of(cell) == ["."] for cells in columns for cell in cells):
        return [False] * len(columns)
    return numeric


def _rows_are_full(frame: pl.DataFrame, text: bytes, start: int, delimiter: str) -> bool:
    """polars fills a short row with nulls and says nothing, so where that may have happened delimiters are counted."""
    texts = [column for column in frame.get_columns() if column.dtype == pl.String]
    # A quote that is left open runs on over the lines after it.
    if texts and text.find(b'"', start) >= 0 and _count(text, start, '"') % 2:
        return False
    is_empty = pl.all().str.strip_chars().fill_null("") == "" if len(texts) == frame.width else pl.all().is_null()
    may_be_short = frame[:, -1].null_count() > 0
    if (may_be_short or len(texts) == frame.width) and frame.select(pl.all_horizontal(is_empty).any()).item():
        return False
    if not may_be_short:
        return True
    inside = sum(column.str.count_matches(delimiter, literal=True).sum() for column in texts)
    return _count(text, start, delimiter) - inside == frame.height * (frame.width - 1)


def _count(text: bytes, start: int, character: str) -> int:
    """Several times quicker than `bytes.count`."""
    codes = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + PIECE] == ord(character))) for at in range(start, len(text), PIECE))
