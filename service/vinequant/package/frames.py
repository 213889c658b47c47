"""One column of a frame, an array or a list as a typed column. pandas is used only if the caller has imported it."""

import datetime
import decimal
import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from vinequant.tables.columns import MOST_LABELS

TEMPORAL = (datetime.date, datetime.time, datetime.timedelta)


def name_of(label: Any) -> str:
    """A column's name as text. The levels of a nested name are joined by spaces."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple | list) else str(label)


def is_pandas(value: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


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
    if is_pandas(values, "Series", "Index", "Categorical") or hasattr(values, "isna"):
        return _from_pandas(sys.modules["pandas"].Series(values, copy=False))
    return _from_array(values) if isinstance(values, np.ndarray) else _from_cells(values)


def declaration_of(values: Any) -> dict[str, Any] | None:
    """What a column's type says and its cells may not: that they are labels, and perhaps their order."""
    kind = getattr(values, "dtype", None)
    if is_pandas(kind, "CategoricalDtype"):
        labels = column_of(values.dtype.categories)
        if labels.dtype.is_temporal():
            return None
        if values.dtype.ordered and 0 < len(labels) <= MOST_LABELS:
            return {"type": "ordinal", "levels": labels.to_list()}
        return {"type": "categorical"}
    return {"type": "categorical"} if isinstance(kind, pl.Categorical | pl.Enum) else None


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
