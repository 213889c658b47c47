"""A file's kind is told from its content, never from its name."""

import gzip
import io
import re
import zlib

from service.tables.errors import BadInput
from service.tables.files.delimited import read_delimited
from service.tables.files.encoding import as_utf8
from service.tables.files.isolated import read_isolated
from service.tables.formats import Format
from service.tables.json_tables import json_table
from service.tables.json_text import BrokenJson, parse_json
from service.tables.limits import Limits
from service.tables.table import Table

GZIP = b"\x1f\x8b"
BINARY_KINDS = {b"PAR1\x15": "parquet", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook"}
JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')
NEXT_RECORD = re.compile(rb"\}[ \t]*[\r\n]\s*\{")


def read_file(content: bytes, format: Format, limits: Limits, features: list[str] | None = None) -> Table:
    zipped = content.startswith(GZIP)
    if zipped:
        content = gunzip(content, limits)
    if kind := next((kind for start, kind in BINARY_KINDS.items() if content.startswith(start)), None):
        table = read_isolated(kind, content, format, limits)
    else:
        text, encoding, notices = as_utf8(content, format.encoding)
        is_json = format.delimiter is None and JSON_START.match(text)
        table = _read_json(text, format, limits, features) if is_json else read_delimited(text, format, limits)
        table.detected["encoding"] = encoding
        table.notices += notices
    if zipped:
        table.detected["compression"] = "gzip"
    return table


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
        raise BadInput("The gzip file is damaged or cut short.") from None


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
