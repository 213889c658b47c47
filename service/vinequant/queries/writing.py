"""Answers as text. Numbers go from arrays to text without a Python object for each."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import orjson

from vinequant.queries.rows import Result
from vinequant.regression.numerics.arrays import Floats

NUMPY = orjson.OPT_SERIALIZE_NUMPY
# Writing holds the GIL, so a long answer is written and sent in pieces of this many values.
PIECE_VALUES = 30_000
# A spreadsheet runs a cell that begins so, unless it is a plain number.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]+)*([eE][+-]?[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def _pieces(array: Floats) -> Iterator[bytes]:
    """The array as JSON without its outer brackets."""
    rows = max(PIECE_VALUES * len(array) // max(array.size, 1), 1)
    for start in range(0, len(array), rows):
        yield orjson.dumps(np.ascontiguousarray(array[start : start + rows]), option=NUMPY)[1:-1]


def json_pieces(content: Any) -> Iterator[bytes]:
    if isinstance(content, dict) and content:
        for at, (name, value) in enumerate(content.items()):
            yield (b"," if at else b"{") + orjson.dumps(name) + b":"
            yield from json_pieces(value)
        yield b"}"
    elif isinstance(content, np.ndarray | list) and len(content):
        starts = range(0, len(content), PIECE_VALUES)
        lists = (orjson.dumps(content[start : start + PIECE_VALUES], option=NUMPY)[1:-1] for start in starts)
        for at, piece in enumerate(_pieces(content) if isinstance(content, np.ndarray) else lists):
            yield (b"," if at else b"[") + piece
        yield b"]"
    else:
        yield orjson.dumps(content, option=NUMPY)


def _text_cell(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _text_line(cells: Iterable[str | float | None]) -> bytes:
    return ",".join("" if cell is None else _text_cell(str(cell)) for cell in cells).encode(errors="replace")


def csv_pieces(result: Result) -> Iterator[bytes]:
    """A header, and a line for each row."""
    names, numbers = result.table()
    kept = result.kept or result.headings or {}
    yield _text_line([*kept, *names]) + b"\n"
    texts = map(_text_line, zip(*kept.values(), strict=True))
    for piece in _pieces(numbers):
        lines = piece[1:-1].replace(b"],[", b"\n").replace(b"null", b"")
        if kept:
            lines = b"\n".join(next(texts) + b"," + line for line in lines.split(b"\n"))
        yield lines + b"\n"
