"""Delimited text. polars reads a regular file; the csv module takes the others, and can say what is wrong."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from vinequant.tables.errors import BadInput
from vinequant.tables.files.assembly import table_of_rows
from vinequant.tables.files.headers import Row
from vinequant.tables.files.layout import SAMPLE_COLUMNS, SAMPLE_ROWS, is_value
from vinequant.tables.files.regular import read_regular
from vinequant.tables.formats import Format
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

# Where two split every line evenly the earlier wins, since commas also stand in numbers and in text.
DELIMITERS = "\t;|,"
SPACES = " "
DECLARED_DELIMITER = re.compile(rb'"?sep=([^"\r\n])"?\r?\n')
LONGEST_LINE = 16 << 20
csv.field_size_limit(1 << 20)


def read_delimited(text: bytes, format: Format, limits: Limits) -> Table:
    delimiter = format.delimiter
    if declared := DECLARED_DELIMITER.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _detect_delimiter(text, format.skip_rows or 0, limits)
    table = None
    if delimiter != SPACES and delimiter.isascii():
        sample = list(islice(_rows(text, delimiter, limits), SAMPLE_ROWS + (format.skip_rows or 0)))
        table = read_regular(text, sample, delimiter, format, limits)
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
    scores = {}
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
            scores[delimiter] = count / len(rows) + values - 3 * torn - 0.3 * (delimiter == SPACES or width < 2)
    if scores:
        return max(scores, key=lambda delimiter: scores[delimiter])
    # One column: a comma in it belongs to a number. A line too wide to sample is refused when it is read.
    return ";" if _sample(text, ",", skipped, limits) and b";" not in text[:10_000] and b"," in text[:10_000] else ","
