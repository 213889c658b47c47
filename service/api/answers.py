"""Writing an answer as JSON or CSV. Numbers go from arrays to text without a Python object for each."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from starlette.responses import Response, StreamingResponse

from service.regression.arrays import Floats
from service.tables.errors import Notice

JSON, CSV = "application/json", "text/csv"
NUMPY = orjson.OPT_SERIALIZE_NUMPY
# Writing holds the GIL, so a long answer is written and sent in pieces of this many values.
PIECE_VALUES = 30_000


class Result(NamedTuple):
    """`fields` are the JSON answer. `table` gives the names and the rows of the CSV one."""

    fields: dict[str, Any]
    table: Callable[[], tuple[list[str], Floats]]
    notices: list[Notice]


def json_response(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(orjson.dumps(content, option=NUMPY), status, headers, JSON)


def wants_csv(accept: bytes) -> bool:
    if b"csv" not in accept.lower():
        return False
    qualities = {}
    for item in accept.lower().decode("latin-1").split(","):
        kind, *parameters = (part.strip() for part in item.split(";"))
        quality = next((part[2:] for part in parameters if part.startswith("q=")), "1")
        qualities[kind] = float(quality) if quality.replace(".", "", 1).isdecimal() else 1.0
    return qualities.get(CSV, 0) > 0 and qualities[CSV] >= qualities.get(JSON, 0)


def answer(model_id: str, result: Result, as_csv: bool, values: int) -> Response:
    if as_csv:
        # CSV has no place for warnings, so a header names their codes. No text of a user's is in either.
        codes = ", ".join(sorted({notice.code for notice in result.notices}))
        headers = {"Vinequant-Model-Id": model_id, **({"Vinequant-Warnings": codes} if codes else {})}
        return StreamingResponse(_csv_pieces(*result.table()), headers=headers, media_type=CSV)
    content = {"model_id": model_id, **result.fields, "warnings": result.notices}
    return (
        json_response(content) if values <= PIECE_VALUES else StreamingResponse(_json_pieces(content), media_type=JSON)
    )


def _pieces(array: Floats) -> Iterator[bytes]:
    """The array as JSON without its outer brackets."""
    rows = max(PIECE_VALUES * len(array) // max(array.size, 1), 1)
    for start in range(0, len(array), rows):
        yield orjson.dumps(np.ascontiguousarray(array[start : start + rows]), option=NUMPY)[1:-1]


def _json_pieces(content: dict[str, Any]) -> Iterator[bytes]:
    for at, (name, value) in enumerate(content.items()):
        yield (b"," if at else b"{") + orjson.dumps(name) + b":"
        if isinstance(value, np.ndarray):
            for number, piece in enumerate(_pieces(value)):
                yield (b"," if number else b"[") + piece
            yield b"]"
        else:
            yield orjson.dumps(value, option=NUMPY)
    yield b"}"


def _csv_pieces(names: list[str], rows: Floats) -> Iterator[bytes]:
    yield ",".join(names).encode() + b"\n"
    for piece in _pieces(rows):
        yield piece[1:-1].replace(b"],[", b"\n").replace(b"null", b"") + b"\n"
