"""Parquet, through polars. A column that polars can't read is an error only where it is used."""

import io

import orjson
import polars as pl

from vinequant.tables.formats import Format
from vinequant.tables.kinds import zone_rules, zones
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

MOST_DIGITS = 38


def read_parquet(content: bytes, format: Format, limits: Limits) -> Table:
    scan = pl.scan_parquet(io.BytesIO(content))
    schema = scan.collect_schema()
    rows = scan.select(pl.len()).collect().item()
    limits.check_shape(rows, len(schema))
    unreadable = {
        name: f"holds decimals of more than {MOST_DIGITS} digits, which must be saved as floats to be read"
        for name, kind in schema.items()
        if isinstance(kind, pl.Decimal) and (kind.precision or 0) > MOST_DIGITS
    }
    places = [at for at, name in enumerate(schema) if name not in unreadable]
    frame = (scan.select(pl.nth(places)) if unreadable else scan).collect()
    columns = [
        pl.Series().extend_constant(None, rows) if name in unreadable else _plain(frame[name]) for name in schema
    ]
    # A dictionary can repeat one long text in every row at no cost in the file.
    texts = (column.str.len_bytes().cast(pl.Int64).sum() for column in columns if column.dtype == pl.String)
    limits.check_unpacked(int(sum(texts)))
    faults = {name.strip(): fault for name, fault in unreadable.items()}
    labelled = {name for name, kind in schema.items() if kind in (pl.Categorical, pl.Enum)} | _pandas_categories(
        content
    )
    categories = [name.strip() for name in schema if name in labelled]
    return Table(list(schema), columns, rows, format, {"type": "parquet"}, unreadable=faults, categories=categories)


def _pandas_categories(content: bytes) -> set[str]:
    """Only pandas' own note tells a dictionary of numbers from plain numbers. One with an order is used by its rank."""
    try:
        columns = orjson.loads(pl.read_parquet_metadata(io.BytesIO(content))["pandas"])["columns"]
        return {
            column["field_name"]
            for column in columns
            if column["pandas_type"] == "categorical" and not column["metadata"]["ordered"]
        }
    except (KeyError, TypeError, orjson.JSONDecodeError):
        return set()


def _plain(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.BaseExtension):
        column = column.ext.storage()
    kind = column.dtype
    if kind == pl.Binary:
        return _text_of(column)
    if kind.is_nested():
        return _emptied(column, pl.Series([[]], dtype=pl.List(pl.Null)))
    if isinstance(kind, pl.Datetime) and kind.time_zone and zone_rules.named(kind.time_zone) is None:
        moments, offset = column.to_physical().cast(pl.Datetime(kind.time_unit)), zones.offset_of(kind.time_zone)
        return moments.dt.replace_time_zone(zones.UTC) if offset is None else zones.at_offset(moments, offset)
    return column.cast(pl.String) if kind in (pl.Categorical, pl.Enum) else column


def _emptied(column: pl.Series, stand_in: pl.Series) -> pl.Series:
    """Only which rows are filled matters, for the message."""
    return stand_in.extend_constant(None, 1).gather(column.is_null().cast(pl.UInt32))


def _text_of(column: pl.Series) -> pl.Series:
    """Bytes are text from a writer that didn't say so, or UUIDs."""
    try:
        text = column.cast(pl.String)
        if not text.str.contains("\0", literal=True).any():
            return text
    except pl.exceptions.PolarsError:
        pass
    if not (column.bin.size() == 16).all():
        return _emptied(column, pl.Series([b""]))
    return column.bin.encode("hex").str.replace(r"^(.{8})(.{4})(.{4})(.{4})", "${1}-${2}-${3}-${4}-")
