"""A table as bytes, for the rows that wait for a job and those that are kept for a refit."""

import io
from collections.abc import Collection
from typing import Any, Final

import numpy as np
import orjson
import polars as pl

from vinequant.tables.errors import Notice
from vinequant.tables.formats import Format
from vinequant.tables.table import Table
from vinequant_store.container import Arrays, pack, unpack

KIND: Final = "vinequant-rows"
# What a table holds beside its columns, as far as JSON can carry it unchanged.
PLAIN_PARTS = ("names", "rows", "detected", "empty_rows", "units", "aliases", "unreadable", "categories", "of_records")
PLACES = ("first_row", "first_line")


def packed_json(content: Any) -> np.ndarray:
    return np.frombuffer(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)


def packed_columns(columns: list[pl.Series]) -> np.ndarray:
    """In Arrow's format for streams."""
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    return np.frombuffer(frame.write_ipc_stream(None, compression="lz4").getbuffer(), np.uint8)


def unpacked_columns(content: np.ndarray) -> list[pl.Series]:
    return pl.read_ipc_stream(io.BytesIO(content.data)).get_columns()


def table_bytes(table: Table, written: Collection[int] | None = None) -> bytes:
    """A column that was read as numbers keeps its text too, if it is among the `written` ones. By default all are."""
    places = [
        at
        for at, column in enumerate(table.columns)
        if table.reread and column.dtype != pl.String and (written is None or at in written)
    ]
    parts = {name: getattr(table, name) for name in (*PLAIN_PARTS, "notices", "decimal", *PLACES)}
    parts |= {"format": table.format.model_dump(exclude_none=True), "unnamed": sorted(table.unnamed), "written": places}
    columns = [*table.columns, *(table.as_written(at, table.columns[at]) for at in places)]
    arrays: Arrays = {"parts": packed_json(parts), "columns": packed_columns(columns)}
    return pack(KIND, {}, arrays, compress=False)


def stored_table(content: bytes) -> Table:
    """Raises DamagedFile."""
    arrays = unpack(KIND, content)[1]
    parts, columns = orjson.loads(arrays["parts"].data), unpacked_columns(arrays["columns"])
    count = len(parts["names"])
    texts = dict(zip(parts["written"], columns[count:], strict=True))
    table = Table(
        columns=columns[:count],
        format=Format(**parts["format"]),
        notices=[Notice(**notice) for notice in parts["notices"]],
        unnamed=frozenset(parts["unnamed"]),
        reread=(lambda at: texts.get(at, columns[at])) if texts else None,
        **{name: parts[name] for name in (*PLAIN_PARTS, *PLACES)},
    )
    table.decimal = parts["decimal"]
    return table
