"""The ways in which a table arrives."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from vinequant.tables.errors import BadInput
from vinequant.tables.files.json_tables import json_table
from vinequant.tables.files.reading import read_file
from vinequant.tables.formats import DETECT, Format
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

LONGEST_NAME = 200


@dataclass(frozen=True)
class Upload:
    """A file's bytes, and its name without any folder."""

    content: bytes
    name: str | None = None

    @classmethod
    def named(cls, content: bytes, path: str) -> "Upload":
        name = path.replace("\\", "/").rpartition("/")[2]
        return cls(content, "".join(filter(str.isprintable, name))[:LONGEST_NAME] or None)


@dataclass(frozen=True)
class Typed:
    """Columns whose types are known already, such as a data frame's. Without `names` they are a model's features."""

    names: list[str] | None
    columns: list[pl.Series]
    row_index: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()


def table_of(data: Any, format: Format | None, limits: Limits, features: list[str] | None = None) -> Table:
    """`data` is a Table, an Upload, Typed, or what JSON holds. Vectors of a model's `features` are rows too."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Upload):
        return read_file(data.content, format or DETECT, limits, features)
    if isinstance(data, Typed):
        return _typed_table(data, format or DETECT, features or [])
    return json_table(data, format or DETECT, limits, features)


def _typed_table(data: Typed, format: Format, features: list[str]) -> Table:
    names = features if data.names is None else data.names
    if len(names) != len(data.columns):
        raise BadInput(f"The rows have {len(data.columns)} values, but the model's `features` lists {len(names)}.")
    rows = len(data.columns[0]) if names else 0
    return Table(names, data.columns, rows, format, row_index=data.row_index, categories=data.categories)
