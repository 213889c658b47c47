"""The forms that a table takes in JSON: all that pandas writes, one record, and feature vectors."""

import re
from collections.abc import Collection, Sequence
from itertools import chain, islice
from typing import Any

import polars as pl

from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.files.json_text import RecordBlock
from vinequant.tables.formats import Format
from vinequant.tables.kinds import zone_rules, zones
from vinequant.tables.kinds.codes import LONG
from vinequant.tables.kinds.numerals import exact_text
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table, folded

FORMS = 'Send records, [{"age": 28, ...}, ...], or {"columns": [...], "data": [[...], ...]}, or upload a file.'
_SPLIT_KEYS = {"columns", "data", "index"}
_ROW_NAME = re.compile(r"-?\d+(\.0)?|\d{4}-\d\d-\d\d.*|\([^,]*,.*\)", re.A)


def json_table(data: Any, format: Format, limits: Limits, features: list[str] | None = None) -> Table:
    """Given a model's `features`, one record is a table too, and rows without names are vectors of those."""
    if not isinstance(data, dict):
        return _of_rows(data, features, "the model's `features`", format, limits)
    rows, kinds = data.get("data"), set(map(type, data.values()))
    has_rows = isinstance(rows, RecordBlock) or (
        isinstance(rows, list) and all(type(row) in (list, dict) for row in rows[:1])
    )
    if isinstance(data.get("columns"), list) and (has_rows or (isinstance(rows, list) and data.keys() <= _SPLIT_KEYS)):
        return _of_rows(rows, list(map(_name_of, data["columns"])), "`columns`", format, limits)
    if has_rows and isinstance(data.get("schema"), dict):
        return _with_schema(_of_rows(rows, None, "the first", format, limits), data["schema"])
    if kinds == {list}:
        return _of_columns(data, format, limits)
    if kinds == {dict}:
        if _keys_are_rows(data, features):
            return _of_rows(list(data.values()), None, "the first", format, limits)
        index = list(dict.fromkeys(chain.from_iterable(data.values())))
        limits.check_shape(len(index), len(data))
        return _of_columns({name: list(map(cells.get, index)) for name, cells in data.items()}, format, limits)
    if features is None:
        raise BadInput(f"`data` is not a table. {FORMS}")
    return _of_rows([data], None, "the first", format, limits)


def _name_of(name: Any) -> str:
    """pandas writes a name of several levels as a list."""
    return " ".join(map(str, name)) if isinstance(name, list) else str(name)


def _of_rows(data: Any, names: list[str] | None, expected: str, format: Format, limits: Limits) -> Table:
    if isinstance(data, RecordBlock) and data.keys is not None:
        return Table(data.keys, data.frame.get_columns(), data.frame.height, format)
    if not isinstance(data, list | RecordBlock):
        raise BadInput(f"`data` is not a table. {FORMS}")
    first = data.frame.row(0) if isinstance(data, RecordBlock) else data[0] if data else {}
    detected = {}
    if names is None and isinstance(first, list | tuple):
        limits.check_shape(0, len(first))
        names, expected, detected = [f"column_{at + 1}" for at in range(len(first))], "the first", {"header": False}
    if isinstance(data, RecordBlock):
        _check_width(data.frame.width, names or [], 0, expected)
        return Table(names or [], data.frame.get_columns(), data.frame.height, format, detected)
    form: Any = type(first)
    for at, row in enumerate(data):
        if type(row) is not form or form not in (dict, list):
            raise BadInput(f"Row {at} of `data` is not a row like the others. {FORMS}", row=at)
        if form is list:
            _check_width(len(row), names or [], at, expected)
    if form is dict or names is None:
        names = list(dict.fromkeys(chain.from_iterable(data)))
    limits.check_shape(len(data), len(names))
    keys: Sequence[Any] = names if form is dict else range(len(names))
    cell = dict.get if form is dict else list.__getitem__
    columns = [_series([cell(row, key) for row in data]) for key in keys]
    return Table(names, columns, len(data), format, detected, of_records=form is dict)


def _check_width(width: int, names: list[str], row: int, expected: str) -> None:
    if width != len(names):
        first = f", the first being {quoted(names[0])}" if names else ""
        raise BadInput(f"Row {row} has {width} values, but {expected} lists {len(names)}{first}.", row=row)


def _of_columns(columns: dict[str, list[Any]], format: Format, limits: Limits) -> Table:
    first, rows = next((name, len(cells)) for name, cells in columns.items())
    for name, cells in columns.items():
        if len(cells) != rows:
            detail = f"Column {quoted(name)} has {len(cells)} values, but {quoted(first)} has {rows}."
            raise BadInput(f"{detail} Send null for a missing value.", column=name[:200])
    limits.check_shape(rows, len(columns))
    return Table(list(columns), list(map(_series, columns.values())), rows, format)


def _keys_are_rows(data: dict[str, dict[str, Any]], features: list[str] | None) -> bool:
    """Of an object of objects: pandas' orient `index`, as opposed to `columns`."""
    inner = next(iter(data.values()))
    wanted = set(map(folded, features or ()))

    def likeness_to_columns(keys: Collection[str]) -> tuple[int, bool]:
        named = len(wanted.intersection(map(folded, keys))) if wanted else 0
        return named, not all(map(_ROW_NAME.fullmatch, islice(keys, 100)))

    return (*likeness_to_columns(inner), -len(inner)) > (*likeness_to_columns(data), -len(data))


def _with_schema(table: Table, schema: dict[str, Any]) -> Table:
    """pandas' orient `table`: its unnamed index is no column, and its times are in UTC with their zone beside them."""
    fields = schema.get("fields")
    for field in fields if isinstance(fields, list) else ():
        if isinstance(field, dict) and field.get("name") in table.names and isinstance(field.get("tz"), str):
            at = table.names.index(field["name"])
            table.columns[at] = _in_zone(table.columns[at], field["tz"])
    if schema.get("primaryKey") == ["index"] and table.names[:1] == ["index"]:
        return Table(table.names[1:], table.columns[1:], table.rows, table.format)
    return table


def _in_zone(cells: pl.Series, zone: str) -> pl.Series:
    try:
        moments = cells.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us")
        if (offset := zones.offset_of(zone := zone.removeprefix("UTC") or zone)) is not None:
            return zones.at_offset(moments, offset)
        return moments.dt.replace_time_zone(zones.UTC).dt.convert_time_zone(zone) if zone_rules.named(zone) else cells
    except pl.exceptions.PolarsError:
        return cells


def _series(values: list[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, dict, RecordBlock}:
        # This is an error only if the column is used.
        return pl.Series(
            [[] if type(value) in (list, dict, RecordBlock) else None for value in values], dtype=pl.List(pl.Null)
        )
    if kinds == {bool}:
        return pl.Series(values, dtype=pl.Boolean)
    longest = 10 ** (LONG - 1)
    if kinds <= {int, float} and not (int in kinds and any(value and abs(value) >= longest for value in values)):
        return pl.Series(values, dtype=pl.Float64, strict=False)
    texts = [value if value is None or isinstance(value, str) else exact_text(value) for value in values]
    return pl.Series(texts, dtype=pl.String)
