"""Answers as JSON, CSV and Parquet. Numbers go from arrays to text without a Python object for each."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import orjson
import polars as pl

from vinequant.queries.rows import Result
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import Column
from vinequant.tables.kinds import zone_rules, zones
from vinequant.tables.series.time_layouts import DAYS, ISO
from vinequant.tables.table import Table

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


class Chained(NamedTuple):
    """One list, whose `parts` are arrays or lists that are fetched in turn."""

    parts: Callable[[], Iterable[Any]]


def _items(content: Any) -> Iterator[bytes]:
    """The same of an array, a list, or several of them."""
    if isinstance(content, Chained):
        return (piece for part in content.parts() for piece in _items(part))
    starts = range(0, len(content), PIECE_VALUES)
    lists = (orjson.dumps(content[start : start + PIECE_VALUES], option=NUMPY)[1:-1] for start in starts)
    return _pieces(content) if isinstance(content, np.ndarray) else lists


def json_pieces(content: Any) -> Iterator[bytes]:
    if isinstance(content, dict) and content:
        for at, (name, value) in enumerate(content.items()):
            yield (b"," if at else b"{") + orjson.dumps(name) + b":"
            yield from json_pieces(value)
        yield b"}"
    elif isinstance(content, np.ndarray | list | Chained) and len(content):
        for at, piece in enumerate(_items(content)):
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


def csv_pieces(parts: Iterable[Result]) -> Iterator[bytes]:
    """A header, and a line for each row."""
    for at, result in enumerate(parts):
        (names, numbers), kept = result.table(), result.kept or result.headings or {}
        yield from [_text_line([*kept, *names]) + b"\n"] * (at == 0)
        texts = map(_text_line, zip(*kept.values(), strict=True))
        for piece in _pieces(numbers):
            lines = piece[1:-1].replace(b"],[", b"\n").replace(b"null", b"")
            if kept:
                lines = b"\n".join(next(texts) + b"," + line for line in lines.split(b"\n"))
            yield lines + b"\n"


def key_columns(result: Result) -> list[pl.Series]:
    return result.typed() if result.typed else typed_keys(result.headings or {}, None)


def frame_of(result: Result) -> pl.DataFrame:
    """A name that comes again gets an underscore."""
    (names, numbers), columns = result.table(), dict[str, pl.Series]()
    for column in [
        *key_columns(result),
        *(pl.Series(*own, nan_to_null=True) for own in zip(names, numbers.T, strict=True)),
    ]:
        name = column.name
        while name in columns:
            name += "_"
        columns[name] = column
    return pl.DataFrame(columns)


def parquet_pieces(parts: Iterable[Result]) -> Iterator[bytes]:
    """A Parquet file ends with an index of all its rows, so it is put together on disk."""
    with TemporaryDirectory(prefix="vinequant-") as folder:
        scans = []
        for at, result in enumerate(parts):
            frame_of(result).write_ipc(path := Path(folder, f"{at}.arrow"))
            scans.append(pl.scan_ipc(path, glob=False))
        whole = Path(folder, "whole.parquet")
        pl.concat(scans, how="vertical_relaxed").sink_parquet(whole, compression="snappy")
        with whole.open("rb") as file:
            yield from iter(lambda: file.read(1 << 20), b"")


def typed_column(table: Table, at: int) -> pl.Series:
    """A kept column in its own type. Whole numbers that are written like 007 are codes, and stay text."""
    cells = Cells(table, at)
    column = table.columns[at].alias(cells.name)
    is_code = (
        column.dtype.is_integer()
        and table.reread
        and not cells.written().equals(column.cast(pl.String), check_names=False)
    )
    return cells.written().alias(cells.name) if is_code or column.dtype == pl.String else column


def typed_keys(keys: dict[str, list[Any]], time: Column | None) -> list[pl.Series]:
    columns = (pl.Series(name, cells, strict=False) for name, cells in keys.items())
    return [_typed_times(own, time) if time and own.name == time.name else own for own in columns]


def _typed_times(texts: pl.Series, time: Column) -> pl.Series:
    """From ISO 8601 to the type that the table's times had."""
    if time.layouts not in ([ISO], [DAYS]):
        return texts
    zone = zones.UTC if time.in_utc else time.zone if zone_rules.named(time.zone or "") else None
    if texts.str.contains(r"T.*[+-]").any():
        moments = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%:z", time_unit="us")
        return moments.dt.convert_time_zone(zone) if zone else moments
    moments = pl.Series(texts.name, np.array(texts.to_list(), "datetime64[us]"))
    if time.layouts == [DAYS] and (moments.dt.truncate("1d") == moments).all():
        return moments.cast(pl.Date)
    return moments.dt.replace_time_zone(zone, ambiguous="earliest") if zone else moments
