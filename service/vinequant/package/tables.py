"""The forms that a table takes in Python, as the sources that the service reads."""

import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from vinequant.package.calls import limits
from vinequant.package.frames import (
    TEMPORAL,
    cell_of,
    column_of,
    is_arrow,
    is_categorical,
    is_column,
    is_pandas,
    name_of,
    ordered_labels,
)
from vinequant.schema.description import Description
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.sources import Typed, Upload

# The name of an index of times that has none.
INDEX = "index"
FORMS = "Give a path, a pandas or polars frame, a list of records, a dict of columns, or an array with two dimensions."


@dataclass
class Columns:
    """The caller's own columns, not yet converted. An array's are `positional`, and named "0", "1" and so on."""

    names: list[str]
    values: list[Any]
    positional: bool = False
    index: dict[str, Any] = field(default_factory=dict)
    row_index: tuple[str, ...] = ()

    def add(self, stem: str, values: Any) -> str:
        """The name that the column gets, which no other has."""
        taken = {name.strip() for name in self.names}
        while stem.strip() in taken:
            stem += "_"
        self.names.append(stem)
        self.values.append(values)
        return stem

    def take_from_index(self, wanted: Collection[str]) -> None:
        """A frame's index is no feature, but a named level serves as a column where one of that name is asked for."""
        for name in self.index:
            if name in wanted and name not in self.names:
                self.add(name, self.index[name])

    def offer_index(self) -> None:
        """An index with dates or periods may be the time, and its other levels may name the series."""
        if any(map(_holds_times, self.index.values())):
            self.row_index = tuple(
                self.add(name, level) for name, level in self.index.items() if name not in self.names
            )

    def declarations(self) -> dict[str, dict[str, Any]]:
        """Of the categories that have an order."""
        found = zip(self.names, map(ordered_labels, self.values), strict=True)
        return {name: {"type": "ordinal", "levels": levels} for name, levels in found if levels and name.strip()}

    def typed(self) -> Typed:
        columns = [column_of(values) for values in self.values]
        for name, column in zip(self.names, columns, strict=True):
            if len(column) != len(columns[0]):
                first = f"{quoted(self.names[0])} has {len(columns[0]):,}"
                raise BadInput(f"Column {quoted(name)} has {len(column):,} values, but {first}.", column=name)
        categories = (
            name.strip() for name, values in zip(self.names, self.values, strict=True) if is_categorical(values)
        )
        return Typed(self.names, columns, self.row_index, tuple(categories))


def content_of(source: Any) -> bytes | None:
    """The bytes of a path or of an open file. None for anything else."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, str) and ("\n" in source or "\0" in source):
        raise BadInput("A string is taken as a path. Give a file's content as bytes, or in io.StringIO.")
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser().read_bytes()
    if callable(getattr(type(source), "read", None)) or hasattr(source, "fileno"):
        content = source.read()
        return content.encode(errors="replace") if isinstance(content, str) else bytes(content)
    return None


def opened(data: Any) -> Any:
    """An Upload, Columns, or the values that JSON would hold."""
    if isinstance(data, Upload | Columns):
        return data
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, pl.DataFrame):
        return Columns(data.columns, data.get_columns())
    if is_pandas(data, "DataFrame"):
        levels = [data.index.get_level_values(at) for at in range(data.index.nlevels)]
        index = {name_of(level.name): level for level in levels if level.name is not None}
        if unnamed := [level for level in levels if level.name is None and _holds_times(level)]:
            index[INDEX] = unnamed[0]
        return Columns([name_of(name) for name in data.columns], [values for _, values in data.items()], index=index)
    if is_pandas(data, "Series"):
        return _from_series(data, _looks_like_row(data))
    if isinstance(data, pl.Series):
        return opened(data.to_frame())
    if isinstance(data, np.ndarray):
        return _from_array(data)
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if (content := content_of(data)) is not None:
        return Upload.named(content, str(data) if isinstance(data, str | os.PathLike) else "")
    if is_arrow(data, "Table", "RecordBatch", "RecordBatchReader"):
        # polars would drop a dictionary's order, and take one of numbers for plain numbers.
        table = data.read_all() if is_arrow(data, "RecordBatchReader") else data
        return Columns(table.column_names, table.columns)
    if hasattr(data, "__arrow_c_stream__"):
        return opened(pl.DataFrame(data))
    if hasattr(data, "toarray"):
        limits().check_shape(data.shape[0], math.prod(data.shape[1:]))
        return _from_array(data.toarray())
    if isinstance(data, Iterable):
        return _from_rows([data] if hasattr(data, "_asdict") else list(data))
    raise BadInput(f"`data` is of type {type(data).__name__}, which is not a table. {FORMS}")


def _holds_times(index: Any) -> bool:
    arrow_type = getattr(index.dtype, "pyarrow_dtype", None)
    return is_pandas(index, "DatetimeIndex", "PeriodIndex") or is_arrow(arrow_type, "TimestampType")


def _from_series(series: Any, is_row: bool) -> Any:
    return _from_records([dict(series.items())]) if is_row else opened(series.to_frame())


def _looks_like_row(series: Any) -> bool:
    """A frame's row has the columns' names as its index."""
    return (series.name is None or series.index.inferred_type == "string") and not _holds_times(series.index)


def _is_row(series: Any, description: Description) -> bool:
    """A row has features in its index, and a column has one as its name. Where both hold, as they do if rows and
    columns are numbered, a row is what has all the features and is as long as the model's rows."""
    features, name = set(description.features), name_of(series.name)
    labels = features.intersection(map(name_of, series.index))
    if name not in {*features, description.target}:
        return bool(labels) or _looks_like_row(series)
    if series.index.inferred_type == "string":
        return bool(labels)
    others = [name for name in (description.target, description.weights) if name]
    width = description.format.get("columns", 0)
    numbered = width - sum(not name.isdecimal() for name in others)
    return labels == features and len(series) in (len(features), numbered, width - len(others))


def _numbered(values: list[Any]) -> Columns:
    return Columns([str(at) for at in range(len(values))], values, positional=True)


def _from_array(array: np.ndarray) -> Columns:
    if array.dtype.names:
        return Columns(list(array.dtype.names), [array[name] for name in array.dtype.names])
    if array.ndim != 2:
        remedy = "Use reshape(1, -1) for one row, or reshape(-1, 1) for one feature."
        raise BadInput(f"`data` has the shape {array.shape}, but a table has rows and columns. {remedy}")
    return _numbered(list((np.asarray(array) if isinstance(array, np.matrix) else array).T))


def _from_mapping(data: Mapping[Any, Any]) -> Any:
    if is_column(data.get("columns")) and is_column(data.get("data")):
        names, rows = [name_of(name) for name in data["columns"]], list(data["data"])
        if all(map(is_column, rows)):
            return Columns(names, _transposed(rows, len(names), "`columns` lists"))
    if data and all(map(is_column, data.values())):
        return Columns([name_of(name) for name in data], list(data.values()))
    if data and all(isinstance(value, Mapping) for value in data.values()):
        # The service tells whether the outer keys are the rows or the columns.
        return {name_of(outer): _as_json(cells) for outer, cells in data.items()}
    return _from_records([data])


def _as_json(cells: Mapping[Any, Any]) -> dict[str, Any]:
    plain = ((name_of(key), cell_of(value)) for key, value in cells.items())
    return {key: str(cell) if isinstance(cell, TEMPORAL) else cell for key, cell in plain}


def _from_rows(rows: list[Any]) -> Any:
    rows = [
        row._asdict() if hasattr(row, "_asdict") else dict(row) if is_pandas(row, "Series") else row for row in rows
    ]
    if all(isinstance(row, Mapping) for row in rows):
        return _from_records(rows)
    for at, row in enumerate(rows):
        if not is_column(row):
            raise BadInput(f"Row {at} of `data` is not a row like the others. {FORMS}", row=at)
    return _numbered(_transposed(rows, len(rows[0]), "row 0 has"))


def _transposed(rows: Sequence[Any], width: int, expected: str) -> list[Any]:
    for at, row in enumerate(rows):
        if len(row) != width:
            raise BadInput(f"Row {at} has {len(row)} values, but {expected} {width}.", row=at)
    return list(zip(*rows, strict=True)) or [()] * width


def _from_records(rows: Sequence[Mapping[Any, Any]]) -> Any:
    records = [{name_of(name): cell_of(value) for name, value in row.items()} for row in rows]
    has_times = any(isinstance(cell, TEMPORAL) for record in records for cell in record.values())
    return _columns_of(records) if has_times else records


def _columns_of(records: list[dict[str, Any]]) -> Columns:
    names = list(dict.fromkeys(chain.from_iterable(records)))
    return Columns(names, [[record.get(name) for record in records] for name in names])


def extensible(table: Any, name: str) -> Columns:
    """An opened table, to which the values of the field `name` will be added."""
    if isinstance(table, Upload | dict):
        raise BadInput(f"With a file or a dict of dicts, `{name}` must be the name of a column.", pointer=f"/{name}")
    return table if isinstance(table, Columns) else _columns_of(table)


def query_source(data: Any, description: Description, wanted: Collection[str], target: Any = None) -> Any:
    """The rows of a query, with the values of their `target` if those come apart."""
    table = _from_series(data, _is_row(data, description)) if is_pandas(data, "Series") else opened(data)
    if isinstance(table, Columns):
        if table.positional:
            table.names = _array_names(len(table.names), description)
        own = [column.name for column in (*description.columns, *description.other_columns)]
        table.take_from_index(
            {
                *wanted,
                *own,
                *description.time_names,
                *(description.series or ()),
                description.censored or description.event or "",
            }
            - {""}
        )
    if target is not None:
        table = extensible(table, "target")
        names = description.targets or [description.target]
        if survival := survival_of(target):
            if not description.event or description.event_value:
                raise BadInput("The model was not fitted to such a target. Give the times alone.", pointer="/target")
            table.add(description.event, survival[0][1])
            target = survival[1][1]
        columns = columns_of(target) or [("", vector_of(target, "target"))]
        if len(columns) != len(names):
            raise BadInput(f"`target` has {len(columns)} columns, but the model has {len(names)}.", pointer="/target")
        by_name = dict(columns)
        for name, (_, values) in zip(names, columns, strict=True):
            if table.add(name, by_name[name] if by_name.keys() == set(names) else values) != name:
                raise BadInput(f"The rows have the column {quoted(name)} already. Leave `target` out.")
    return table.typed() if isinstance(table, Columns) else table


def columns_of(values: Any) -> list[tuple[str, Any]]:
    """The names and columns of a frame or an array, if it has several. An array's are y0, y1 and so on."""
    shape: tuple[int, ...] = getattr(values, "shape", ())
    if len(shape) != 2 or shape[1] < 2:
        return []
    table = opened(values)
    return [("y" * name.isdecimal() + name, own) for name, own in zip(table.names, table.values, strict=True)]


def survival_of(values: Any) -> list[tuple[str, Any]]:
    """The names and values of the event and the time, if these are a structured array as scikit-survival has them."""
    names = values.dtype.names if isinstance(values, np.ndarray) else None
    if not names:
        return []
    if sorted(values.dtype[name].kind == "b" for name in names) != [False, True]:
        detail = "A structured target needs two fields: the event, which is true or false, and the time."
        raise BadInput(detail, pointer="/target")
    return [(name, values[name]) for name in sorted(names, key=lambda name: values.dtype[name].kind != "b")]


def vector_of(values: Any, name: str) -> Any:
    """One column, which may come as a table of one."""
    if not is_column(values):
        raise BadInput(f"`{name}` must have a value for each row.", pointer=f"/{name}")
    if len(shape := getattr(values, "shape", ())) < 2:
        return values
    if shape[1:] != (1,):
        raise BadInput(f"`{name}` has the shape {shape}, but must be one column.", pointer=f"/{name}")
    return opened(values).values[0]


def _array_names(width: int, description: Description) -> list[str]:
    """An array has the model's features. If the model was fitted to an array, it may also have all of its columns."""
    features = description.features
    if all(name.isdecimal() for name in features):
        others = [name for name in (description.target, description.weights) if name]
        count = description.format.get("columns", 0) - sum(not name.isdecimal() for name in others)
        whole = [str(at) for at in range(min(count, width + len(others) + 1))]
        for names in (whole, [name for name in whole if name not in others]):
            if len(names) == width and set(features) <= set(names):
                return names
    texts = {column.name for column in description.columns if column.is_optional}
    if texts and width == len(features) - len(texts):
        return [name for name in features if name not in texts]
    if width != len(features):
        raise BadInput(f"The rows have {width} values, but the model's `features` lists {len(features)}.")
    return list(features)
