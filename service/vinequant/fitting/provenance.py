"""What a model says of where it comes from."""

import hashlib
from functools import cache
from importlib.metadata import version
from typing import Any

import orjson
import polars as pl

from vinequant.schema.requests import Training
from vinequant.tables.sources import Upload
from vinequant.tables.table import Table

HASHED_ROWS = 1_000_000


@cache
def release() -> str:
    return version("vinequant")


def sha256_of(data: Any, table: Table) -> str:
    """Of a file's bytes. Of other `data`, that of the names and the cells of its table."""
    if isinstance(data, Upload):
        return hashlib.sha256(data.content).hexdigest()
    digest = hashlib.sha256(orjson.dumps(table.names))
    for column in table.columns:
        for start in range(0, table.rows, HASHED_ROWS):
            cells = column.slice(start, HASHED_ROWS)
            if (own := cells.dtype).is_numeric() or own.is_temporal():
                digest.update(
                    (cells.to_physical() if own.is_temporal() else cells).cast(pl.Float64).to_numpy().tobytes()
                )
            elif not (own.is_nested() or own in (pl.Binary, pl.Object)):
                digest.update((cells.cast(pl.String).fill_null("\0").str.join("\x1f").item() + "\x1e").encode())
    return digest.hexdigest()


def provenance_of(data: Any, table: Table, fields: Training) -> dict[str, Any]:
    """Fields of a description. `data` is the table as it came."""
    return {
        "table_sha256": sha256_of(data, table),
        "file_name": data.name if isinstance(data, Upload) else None,
        "tags": fields.tags or {},
        "request": fields.model_dump(mode="json", exclude={"data", "name", "tags"}, exclude_unset=True),
    }
