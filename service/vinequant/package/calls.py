"""What stands between a Python call and the service's code: its fields, its limits, its errors and its warnings."""

import datetime
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil

from vinequant.errors import InputError, VinequantWarning
from vinequant.package.frames import name_of
from vinequant.schema.requests import InvalidFields
from vinequant.tables.errors import BadInput, Notice
from vinequant.tables.limits import Limits
from vinequant_store.container import DamagedFile

# The fields that name columns. A frame's columns may be named by numbers or tuples, and the API's only by text.
ONE_COLUMN = {"target", "weights", "time", "by", "censored", "event", "exposure", "above"}
MANY_COLUMNS = {"features", "groups", "keep", "order", "series", "past_features", "given", "only", "as_levels"}
_MEMORY = psutil.virtual_memory().total


def limits() -> Limits:
    """What this machine's memory allows, unless the service's settings name a limit."""
    own = {
        "rows": 2**31 - 1,
        "columns": 1_000_000,
        "cells": _MEMORY // 8,
        "unpacked_bytes": _MEMORY // 4,
        "json_depth": 32,
        "json_values": _MEMORY // 64,
    }
    for name in own:
        if text := os.environ.get(setting := f"VINEQUANT_MAX_{name.upper()}"):
            if not text.isdecimal():
                raise InputError(f"{setting} must be a whole number.")
            own[name] = int(text)
    return Limits(**own)


def plain_fields(fields: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields as JSON would bring them."""
    return {str(name): _field(name, _plain(value), isinstance(value, tuple)) for name, value in fields.items()}


def _field(name: str, value: Any, is_nested: bool) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if name == "weights" and isinstance(value, dict):
        return value
    if name in ("time", "target", "by") and isinstance(value, list) and not is_nested:
        return [name_of(item) for item in value]
    if name in ONE_COLUMN:
        return name_of(value)
    if name in MANY_COLUMNS:
        return [name_of(item) for item in (value if isinstance(value, list) else [value])]
    if name in ("levels", "values") and isinstance(value, int | float):
        return [value]
    return plain_fields(value) if name == "options" and isinstance(value, dict) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, datetime.timedelta):
        return f"PT{value.total_seconds():f}".rstrip("0").rstrip(".") + "S"
    if isinstance(value, Mapping):
        return {name_of(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes) and not hasattr(value, "model_fields_set"):
        return [_plain(item) for item in value]
    return value


def picks(series: Any) -> list[Any] | None:
    """The series of a forecast. One may come without a list around it."""
    plain = _plain(series)
    return plain if series is None or isinstance(plain, list) else [plain]


def columns_named(fields: Mapping[str, Any]) -> set[str]:
    """In plain fields."""
    names = {fields[name] for name in ONE_COLUMN if isinstance(fields.get(name), str)}
    lists = (fields.get(name) for name in (*MANY_COLUMNS, "columns", "time", "target", "by"))
    return names | {item for items in lists if isinstance(items, list | dict) for item in items if type(item) is str}


@contextmanager
def own_errors() -> Iterator[None]:
    """Raises InputError for what the API would refuse."""
    try:
        yield
    except BadInput as error:
        raise InputError(error.detail, error.column, error.row, error.pointer) from None
    except InvalidFields as error:
        raise InputError(str(error), pointer=error.faults[0].pointer) from None
    except DamagedFile as error:
        raise InputError(f"The artifact can't be used: {error}.") from None


def warn(notices: Iterable[Notice]) -> None:
    """Each warning points at the line that called the package."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith("vinequant."):
        frame, depth = frame.f_back, depth + 1
    for notice in notices:
        warnings.warn(VinequantWarning(notice.message, notice.code, notice.column, notice.rows), stacklevel=depth)
