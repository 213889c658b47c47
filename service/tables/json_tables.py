"""The forms that a table takes in JSON: records, split, one record, feature vectors."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import polars as pl

from service.tables.errors import BadInput, quoted
from service.tables.formats import Format
from service.tables.json_text import Rows
from service.tables.limits import Limits
from service.tables.numerals import exact_text
from service.tables.table import Table

FORMS = 'Send records, [{"age": 28, ...}, ...], or {"columns": [...], "data": [[...], ...]}, or upload a file.'


def json_table(data: Any, format: Format, limits: Limits, features: list[str] | None = None) -> Table:
    """Given a model's `features`, one record and feature vectors are tables too."""
    names, expected = features, "the model's `features`"
    if isinstance(data, dict) and isinstance(data.get("columns"), list) and isinstance(data.get("data"), list | Rows):
        names, data, expected = [str(name) for name in data["columns"]], data["data"], "`columns`"
    elif isinstance(data, dict) and features is not None:
        data = [data]
    if isinstance(data, Rows):
        if data.keys is None:
            _check_width(data.frame.width, names, 0, expected)
        return Table(data.keys or names or [], data.frame.get_columns(), data.frame.height, format)
    if not isinstance(data, list):
        raise BadInput(f"`data` is not a table. {FORMS}")
    form: Any = type(data[0]) if data else dict
    for at, row in enumerate(data):
        if type(row) is not form or form not in (dict, list):
            raise BadInput(f"Row {at} of `data` is not a row like the others. {FORMS}", row=at)
        if form is list:
            _check_width(len(row), names, at, expected)
    if form is dict or names is None:
        names = list(dict.fromkeys(chain.from_iterable(data)))
    limits.check_shape(len(data), len(names))
    keys: Sequence[Any] = names if form is dict else range(len(names))
    cell = dict.get if form is dict else list.__getitem__
    return Table(names, [_series([cell(row, key) for row in data]) for key in keys], len(data), format)


def _check_width(width: int, names: list[str] | None, row: int, expected: str) -> None:
    if names is None:
        raise BadInput(f"The rows of `data` have no column names. {FORMS}")
    if width != len(names):
        first = f", the first being {quoted(names[0])}" if names else ""
        raise BadInput(f"Row {row} has {width} values, but {expected} lists {len(names)}{first}.", row=row)


def _series(values: list[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, dict}:
        # This is an error only if the column is used.
        return pl.Series([None] * len(values), dtype=pl.List(pl.Null))
    if kinds == {bool}:
        return pl.Series(values, dtype=pl.Boolean)
    if kinds <= {int, float} and not (int in kinds and any(value and abs(value) > 2**53 for value in values)):
        return pl.Series(values, dtype=pl.Float64, strict=False)
    texts = [value if value is None or isinstance(value, str) else exact_text(value) for value in values]
    return pl.Series(texts, dtype=pl.String)
