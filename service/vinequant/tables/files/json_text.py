"""JSON text to Python values, within limits. A long list of like rows becomes columns instead."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import polars as pl

from vinequant.regression.numerics import core
from vinequant.tables.errors import BadInput, TooLarge
from vinequant.tables.limits import Limits

# Below this size, Python objects are the quicker way.
LARGE_BYTES = 64 * 1024
# Every digit becomes 0, and whatever can come before a number a space.
_DIGITS = bytes.maketrans(b"123456789:,[\n\t", b"000000000     ")


class BrokenJson(BadInput):
    pass


@dataclass(frozen=True)
class RecordBlock:
    """Stands in for a list of rows. `keys` is None if the rows were lists."""

    keys: list[str] | None
    frame: pl.DataFrame


def parse_json(text: bytes, limits: Limits) -> Any:
    if len(text) < LARGE_BYTES and text.count(b"[") + text.count(b"{") <= limits.json_depth:
        return _loads(text)
    depth, values, start, end = core.survey_json(np.frombuffer(text, np.uint8))
    if depth > limits.json_depth:
        raise TooLarge.past("The depth of the JSON", limits.json_depth, "MAX_JSON_DEPTH")
    if end - start >= LARGE_BYTES and (rows := _like_rows(text, start, end, limits)):
        rest = text[:start] + b"[]" + text[end:]
        _check_count(core.survey_json(np.frombuffer(rest, np.uint8))[1], limits)
        document = _loads(rest)
        for holder in (document, document.get("data")) if isinstance(document, dict) else ():
            if isinstance(holder, dict) and holder.get("data") == []:
                holder["data"] = rows
                return document
    _check_count(values, limits)
    return _loads(text)


def _check_count(values: int, limits: Limits) -> None:
    if values > limits.json_values:
        raise TooLarge.past("The number of JSON values outside a regular table", limits.json_values, "MAX_JSON_VALUES")


def _loads(text: bytes) -> Any:
    try:
        document = orjson.loads(text := text.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        if error.doc[error.pos :].lstrip("-").startswith(("NaN", "Inf")) or "infinity" in error.msg:
            detail = f"NaN and infinity are not JSON numbers ({place}). Send null for a missing value."
            raise BadInput(detail, pointer="") from None
        raise BrokenJson(f"Invalid JSON at {place}: {error.msg}.", pointer="") from None
    # orjson rounds a whole number beyond 64 bits, which may be a code.
    digits = text.translate(_DIGITS)
    return json.loads(text) if b" " + b"0" * 20 in digits or b"-" + b"0" * 19 in digits else document


def _like_rows(text: bytes, start: int, end: int, limits: Limits) -> RecordBlock | None:
    out, kinds = np.empty(end - start, np.uint8), np.zeros(limits.columns + 1, np.uint8)
    size, rows, width, first_end = core.json_rows_as_csv(np.frombuffer(text, np.uint8)[start:end], out, kinds)
    limits.check_shape(rows, width)
    if not rows:
        return None
    first = _loads(text[start + 1 : start + first_end])
    # A column of both numbers and text needs care for each cell, and so does a key that comes twice.
    if len(first) != width or (kinds == core.JSON_NUMBERS | core.JSON_OTHERS).any():
        return None
    schema = {str(at): pl.String if kinds[at] == core.JSON_OTHERS else pl.Float64 for at in range(width)}
    try:
        frame = pl.read_csv(out[:size].tobytes(), has_header=False, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    return RecordBlock(list(first) if isinstance(first, dict) else None, frame) if frame.height == rows else None
