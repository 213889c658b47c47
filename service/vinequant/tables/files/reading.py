"""A file's kind is told from its content, never from its name."""

import gzip
import io
import re
import zlib

import polars as pl

from vinequant.tables.columns.quantities import each
from vinequant.tables.errors import BadInput
from vinequant.tables.files.assembly import without_empty_columns
from vinequant.tables.files.delimited import read_delimited
from vinequant.tables.files.encoding import as_utf8
from vinequant.tables.files.isolated import read_isolated
from vinequant.tables.files.json_tables import json_table
from vinequant.tables.files.json_text import BrokenJson, parse_json
from vinequant.tables.files.markdown import is_markdown, read_markdown, unfenced
from vinequant.tables.files.totals import without_totals
from vinequant.tables.formats import Format
from vinequant.tables.kinds import durations
from vinequant.tables.kinds.spelling import NO_VALUE
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

GZIP = b"\x1f\x8b"
BINARY_KINDS = {b"PAR1\x15": "parquet", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook"}
JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')
NEXT_RECORD = re.compile(rb"\}[ \t]*[\r\n]\s*\{")


class DamagedGzip(BadInput):
    def __init__(self) -> None:
        super().__init__("The gzip file is damaged or cut short.")


def read_file(content: bytes, format: Format, limits: Limits, features: list[str] | None = None) -> Table:
    zipped = content.startswith(GZIP)
    if zipped:
        content = gunzip(content, limits)
    if kind := next((kind for start, kind in BINARY_KINDS.items() if content.startswith(start)), None):
        table = read_isolated(kind, content, format, limits)
    else:
        text, encoding, notices = as_utf8(content, format.encoding)
        table = _read_text(unfenced(text), format, limits, features)
        table.detected["encoding"] = encoding
        table.notices += notices
    if zipped:
        table.detected["compression"] = "gzip"
    if table.detected["type"] in ("delimited", "markdown", "workbook"):
        table = without_empty_columns(without_totals(table, is_query=features is not None))
    if kind == "workbook":
        table.columns = list(map(_typed_durations, table.columns))
    return table


def _read_text(text: bytes, format: Format, limits: Limits, features: list[str] | None) -> Table:
    if format.delimiter is None and JSON_START.match(text):
        return _read_json(text, format, limits, features)
    return (read_markdown if format.delimiter in (None, "|") and is_markdown(text) else read_delimited)(
        text, format, limits
    )


def _typed_durations(cells: pl.Series) -> pl.Series:
    """A sheet's cells come as text. A column with cells that it stored as durations is one of durations."""
    if not cells.str.contains(r"^-?PT[0-9]+\.[0-9]{6}S$").any():
        return cells
    seconds = each(cells, lambda cell: durations.seconds_of(cell, "h:mm"))
    if not cells.filter(seconds.is_null()).str.strip_chars().str.to_lowercase().is_in(list(NO_VALUE)).all():
        return cells
    return (seconds * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Duration("us"))


def gunzip(content: bytes, limits: Limits) -> bytes:
    """The size is measured first, in pieces, so a bomb is refused without being held."""
    try:
        size, stream = 0, gzip.GzipFile(fileobj=io.BytesIO(content))
        while piece := stream.read(1 << 20):
            size += len(piece)
            limits.check_unpacked(size)
        stream.rewind()
        return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise DamagedGzip from None


def _read_json(text: bytes, format: Format, limits: Limits, features: list[str] | None) -> Table:
    """JSON Lines, or any of the forms of a JSON body."""
    is_lines = NEXT_RECORD.search(text) is not None
    if is_lines:
        limits.check_shape(text.count(b"\n") // 2, 0)
        # A line break stays with each record, so that an error names the file's own line.
        text = b"[" + NEXT_RECORD.sub(b"},\n{", text) + b"]"
    try:
        data = parse_json(b'{"data":' + text + b"}", limits)["data"]
    except BrokenJson as error:
        raise BadInput(f"The file begins as JSON, but can't be read. {error.detail}") from None
    table = json_table(data, format, limits, features)
    table.detected["type"] = "json_lines" if is_lines else "json"
    return table


def is_packed(content: bytes) -> bool:
    """Whether a file may unpack to far more than its size."""
    return content.startswith((GZIP, *BINARY_KINDS))
