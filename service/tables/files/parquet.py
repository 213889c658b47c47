"""Parquet, through polars."""

import io

import polars as pl

from service.tables.formats import Format
from service.tables.limits import Limits
from service.tables.table import Table


def read_parquet(content: bytes, format: Format, limits: Limits) -> Table:
    scan = pl.scan_parquet(io.BytesIO(content))
    schema = scan.collect_schema()
    limits.check_shape(scan.select(pl.len()).collect().item(), len(schema))
    frame = scan.collect()
    columns = [_plain(column) for column in frame.get_columns()]
    # A dictionary can repeat one long text in every row at no cost in the file.
    texts = (column.str.len_bytes().cast(pl.Int64).sum() for column in columns if column.dtype == pl.String)
    limits.check_unpacked(int(sum(texts)))
    return Table(frame.columns, columns, frame.height, format, {"type": "parquet"})


def _plain(column: pl.Series) -> pl.Series:
    kind = column.dtype
    if kind.is_nested() or kind == pl.Binary:
        return pl.Series([None] * len(column), dtype=pl.List(pl.Null))
    if kind == pl.Duration:
        return column.dt.total_milliseconds() / 1000
    if kind == pl.Float32:
        # The shortest decimal is the number that was meant: 0.1, not 0.10000000149.
        return column.cast(pl.String).cast(pl.Float64)
    if kind in (pl.Categorical, pl.Enum):
        return column.cast(pl.String)
    return column.cast(pl.Float64) if kind in (pl.Decimal, pl.Null) else column
