"""One column of a frame, an array or a list as a typed column.

pandas and pyarrow are used only if the caller has imported them.
"""

import datetime
import decimal
import math
import sys
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from vinequant.tables.columns.column import MOST_LABELS
from vinequant.tables.kinds import zone_rules, zones

TEMPORAL = (datetime.date, datetime.time, datetime.timedelta)


def name_of(label: Any) -> str:
    """A column's name as text. The levels of a nested name are joined by spaces."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple | list) else str(label)


def _is_of(library: str, value: Any, *kinds: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, kind) for kind in kinds))


is_pandas, is_arrow = partial(_is_of, "pandas"), partial(_is_of, "pyarrow")


def is_column(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def cell_of(value: Any) -> Any:
    """A value as one of Python's own types, and None if it is missing."""
    if value is None or type(value) in (int, bool):
        return value
    if type(value) is str:
        # Half of a surrogate pair, as a wrongly decoded name may hold, is no text that polars can store.
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, float | np.floating | decimal.Decimal):
        # The shortest decimal of a float32 is the number that was meant.
        number = float(str(value) if isinstance(value, np.float32) else value)
        return None if math.isnan(number) else number
    if isinstance(value, np.generic):
        return cell_of(value.item())
    if (pandas := sys.modules.get("pandas")) and (value is pandas.NA or value is pandas.NaT):
        return None
    if is_pandas(value, "Period"):
        return value.start_time
    if isinstance(value, TEMPORAL):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return [] if isinstance(value, Iterable) and not isinstance(value, str) else str(value)


def column_of(values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return _from_cells(values.to_list()) if values.dtype == pl.Object else values
    if (arrow := _arrow_of(values)) is not None:
        return _from_arrow(arrow)
    if is_pandas(values, "Series", "Index", "Categorical") or hasattr(values, "isna"):
        return _from_pandas(sys.modules["pandas"].Series(values, copy=False))
    return _from_array(values) if isinstance(values, np.ndarray) else _from_cells(values)


def is_categorical(values: Any) -> bool:
    """Whether a column's type says that it holds labels, which its cells may not."""
    kind = getattr(values, "dtype", None)
    if (arrow := _arrow_of(values)) is not None:
        return is_arrow(arrow.type, "DictionaryType")
    return is_pandas(kind, "CategoricalDtype") or isinstance(kind, pl.Categorical | pl.Enum)


def ordered_labels(values: Any) -> list[Any] | None:
    """From the lowest, if a column's type gives them an order."""
    if is_pandas(getattr(values, "dtype", None), "CategoricalDtype") and values.dtype.ordered:
        labels = column_of(values.dtype.categories)
    elif (arrow := _arrow_of(values)) is not None and getattr(arrow.type, "ordered", False):
        labels = column_of(arrow.combine_chunks().dictionary.unique().drop_null())
    else:
        return None
    return labels.to_list() if len(labels) <= MOST_LABELS and not labels.dtype.is_temporal() else None


def _arrow_of(values: Any) -> Any:
    """A column of pyarrow's, bare or inside pandas, as a chunked array. None for any other."""
    if is_pandas(getattr(values, "dtype", None), "ArrowDtype"):
        values = getattr(values, "array", values).__arrow_array__()
    if is_arrow(values, "Array"):
        return sys.modules["pyarrow"].chunked_array([values])
    return values if is_arrow(values, "ChunkedArray") else None


def _from_arrow(values: Any) -> pl.Series:
    kind, types = values.type, sys.modules["pyarrow"].types
    if is_arrow(kind, "DictionaryType"):
        return _from_arrow(values.cast(kind.value_type))
    is_plain = types.is_primitive(kind) and not types.is_interval(kind)
    # polars knows zones only by name. Text keeps a fixed offset.
    is_plain &= zone_rules.named(getattr(kind, "tz", None) or zones.UTC) is not None
    if not (is_plain or types.is_string(kind) or types.is_large_string(kind) or types.is_decimal128(kind)):
        return _from_cells(values.to_pylist())
    column = pl.Series(values)
    return column.fill_nan(None) if column.dtype.is_float() else column


def _from_pandas(values: Any) -> pl.Series:
    kind = values.dtype
    if isinstance(kind, np.dtype):
        return _from_array(values.to_numpy())
    if is_pandas(kind, "CategoricalDtype"):
        codes = pl.Series(values.cat.codes.to_numpy(np.int64))
        return column_of(kind.categories).extend_constant(None, 1).gather(codes)
    if is_pandas(kind, "PeriodDtype"):
        return _from_pandas(values.dt.start_time)
    if is_pandas(kind, "DatetimeTZDtype"):
        instants = _from_array(values.dt.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC")
        try:
            return instants.dt.convert_time_zone(str(kind.tz))
        except pl.exceptions.PolarsError:
            # polars knows zones only by name. Text keeps a fixed offset.
            return _from_cells(values.tolist())
    if kind.kind in "iufb" and hasattr(kind, "numpy_dtype"):
        filled = values.to_numpy(kind.numpy_dtype, na_value=kind.numpy_dtype.type(0))
        return _from_array(filled).set(pl.Series(values.isna().to_numpy()), None)
    return _from_cells(values.to_numpy(object, na_value=None).tolist())


def _from_array(values: np.ndarray) -> pl.Series:
    if values.ndim != 1:
        return _from_cells(values.tolist())
    if isinstance(values, np.ma.MaskedArray):
        return _from_array(values.data).set(pl.Series(np.ma.getmaskarray(values)), None)
    kind = values.dtype.kind
    if kind in "mM":
        return pl.Series(values.astype(f"{kind}8[us]"))
    if kind not in "iufb":
        return _from_cells(values.tolist())
    native = np.float64 if kind == "f" and values.itemsize not in (4, 8) else values.dtype.newbyteorder("=")
    return pl.Series(np.ascontiguousarray(values, native), nan_to_null=True)


def _from_cells(values: Iterable[Any]) -> pl.Series:
    cells = [cell_of(value) for value in values]
    known = [cell for cell in cells if cell is not None]
    kinds = set(map(type, known))
    if list in kinds:
        # This is an error only if the column is used.
        return pl.Series([None] * len(cells), dtype=pl.List(pl.Null))
    if kinds == {bool}:
        return pl.Series(cells, dtype=pl.Boolean)
    if kinds <= {int, float} and not any(type(cell) is int and abs(cell) > 2**53 for cell in known):
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    if all(issubclass(kind, datetime.timedelta) for kind in kinds):
        return pl.Series(cells, dtype=pl.Duration("us"))
    texts = (cell if cell is None else cell.isoformat() if hasattr(cell, "isoformat") else str(cell) for cell in cells)
    return pl.Series(list(texts), dtype=pl.String)
