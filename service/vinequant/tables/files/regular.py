"""Delimited text in which every line is a full row, read by polars."""

import csv
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from vinequant.tables.errors import Notice
from vinequant.tables.files.assembly import end_of_data, table_of_frame
from vinequant.tables.files.headers import Row
from vinequant.tables.files.layout import Layout, find_layout
from vinequant.tables.files.notes import TAIL_ROWS
from vinequant.tables.formats import Format
from vinequant.tables.kinds.codes import LONG
from vinequant.tables.kinds.numerals import marks_of
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

PLAIN_MISSING = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "?"]
PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?", re.A)
PIECE = 1 << 18
SMALL_BYTES = 1 << 20


@dataclass
class _Text:
    """A file's body, which can be read again for the text of columns that were first read as numbers."""

    content: bytes
    delimiter: str
    skipped: int
    width: int
    most_rows: int

    def __post_init__(self) -> None:
        self._texts: dict[int, pl.Series] = {}
        # polars takes a text that begins like a zlib stream, as x^2 does, for one.
        if self.content.startswith((b"x^", b"x\x01", b"x\xda")):
            self.content, self.skipped = b"\n" + self.content, self.skipped + 1

    def read(self, numeric: list[bool], **how: Any) -> pl.DataFrame:
        return pl.read_csv(
            self.content,
            has_header=False,
            skip_lines=self.skipped,
            separator=self.delimiter,
            schema={str(at): pl.Float64 if is_number else pl.String for at, is_number in enumerate(numeric)},
            n_rows=self.most_rows if len(self.content) > self.most_rows * self.width else None,
            **how,
        )

    def column(self, position: int) -> pl.Series:
        """Its neighbours are read with it, so that a wide file is passed over only a few times."""
        if position not in self._texts:
            block = self.width // 8 + 1
            places = list(range(self.width))[position // block * block :][:block]
            self._texts.update(zip(places, self.read([False] * self.width, columns=places), strict=True))
        return self._texts[position]


def read_regular(text: bytes, sample: list[Row], delimiter: str, format: Format, limits: Limits) -> Table | None:
    """None unless every line is a full row. `sample` has the first rows."""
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
    text, notices = _without_notes(text, start, delimiter, layout)
    source = _Text(text, delimiter, layout.start, layout.width, min(limits.rows, limits.cells // layout.width) + 1)
    frame = _typed_frame(source, body, _numeric_columns(body, format, delimiter))
    if frame is None:
        return None
    limits.check_shape(*frame.shape)
    if not _rows_are_full(frame, text, start, delimiter):
        return None
    table = table_of_frame(_with_codes_as_text(frame, source, body), layout, format, source.column)
    table.notices += notices
    return table


def _without_notes(text: bytes, start: int, delimiter: str, layout: Layout) -> tuple[bytes, list[Notice]]:
    first = max(start, len(text) - PIECE)
    lines = text[first:].splitlines(keepends=True)[first > start :][-TAIL_ROWS:]
    # A line with a lone quote is part of a longer row, and so are all before it as far as can be told from here.
    lines = lines[max((at + 1 for at, line in enumerate(lines) if line.count(b'"') % 2), default=0) :]
    tail = list(csv.reader((line.decode() for line in lines), delimiter=delimiter, skipinitialspace=True))
    end, notices = end_of_data(tail, layout)
    if len(tail) != len(lines) or end == len(tail):
        return text, []
    return text[: len(text) - sum(map(len, lines[end:]))], notices


def _typed_frame(source: _Text, body: list[Row], numeric: list[bool]) -> pl.DataFrame | None:
    """Columns that begin with plain numbers are read as such, if they go on with them."""
    # Each spelling of a missing value costs polars time, so all but the first wait for a second try.
    seen = min({cell for row in body for cell in row}.intersection(PLAIN_MISSING[1:]), default=None)
    first = {str(at): seen for at, is_number in enumerate(numeric) if is_number} if seen else None
    tries = [(numeric, first), (numeric, PLAIN_MISSING)] if any(numeric) else []
    for typed, missing in [*tries, ([False] * source.width, None)]:
        try:
            frame = source.read(typed, null_values=missing)
        except pl.exceptions.PolarsError:
            continue
        if missing is not PLAIN_MISSING:
            return frame
        # That list applies to every column, but in one of text NA may be a label.
        gappy = (at for at, column in enumerate(frame) if column.dtype == pl.String and column.null_count())
        return frame.with_columns(map(source.column, gappy))
    return None


def _with_codes_as_text(frame: pl.DataFrame, source: _Text, body: list[Row]) -> pl.DataFrame:
    """Leading zeros and long ids may first come after the sample. In a large file, the range of values shows them."""
    codes = []
    for at, column in enumerate(frame):
        cells = [row[at] for row in body if row[at] not in PLAIN_MISSING] if column.dtype != pl.String else []
        if cells and all(map(str.isdigit, cells)):
            width = min(map(len, cells))
            is_shorter = width > 2 and (column < 10.0 ** (width - 1)).any()
            may_be = (
                is_shorter or (len(source.content) < SMALL_BYTES and width > 1) or (column >= 10.0 ** (LONG - 1)).any()
            )
            if may_be and source.column(at).str.contains(f"^0[0-9]|^[0-9]{{{LONG}}}").any():
                codes.append(source.column(at))
    return frame.with_columns(codes) if codes else frame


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
