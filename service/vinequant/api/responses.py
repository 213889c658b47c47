"""An answer as a response, in JSON, CSV or Parquet."""

from collections.abc import Iterable
from typing import Any

import orjson
from starlette.responses import Response, StreamingResponse
from starlette.types import Scope

from vinequant.api.parameters import with_notices
from vinequant.queries.rows import Result
from vinequant.queries.writing import NUMPY, PIECE_VALUES, csv_pieces, json_pieces, parquet_pieces
from vinequant.tables.errors import Notice

JSON, CSV, PARQUET, HTML = "application/json", "text/csv", "application/vnd.apache.parquet", "text/html"
TABLES = {CSV: {"schema": {"type": "string"}}, PARQUET: {"schema": {"type": "string", "format": "binary"}}}


def json_response(
    content: dict[str, Any], scope: Scope, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(orjson.dumps(with_notices(content, scope), option=NUMPY), status, headers, JSON)


def accepted(accept: bytes, *others: str) -> str:
    """The type of the answer: JSON, unless the header names one of the tables' or the `others` at least as highly."""
    if not others and b"csv" not in (accept := accept.lower()) and b"parquet" not in accept:
        return JSON
    qualities = {}
    for item in accept.lower().decode("latin-1").split(","):
        kind, *parameters = (part.strip() for part in item.split(";"))
        quality = next((part[2:] for part in parameters if part.startswith("q=")), "1")
        qualities[kind] = float(quality) if quality.replace(".", "", 1).isdecimal() else 1.0
    best = max((*TABLES, *others, JSON), key=lambda kind: qualities.get(kind, 0))
    return best if qualities.get(best) else JSON


def table_response(model_id: str | None, parts: Iterable[Result], notices: list[Notice], kind: str) -> Response:
    # A table has no place for warnings, so a header names their codes. No text of a user's is in either.
    headers = {"Vinequant-Model-Id": model_id, "Vinequant-Warnings": ", ".join(sorted({own.code for own in notices}))}
    pieces = csv_pieces(parts) if kind == CSV else parquet_pieces(parts)
    return StreamingResponse(pieces, headers={name: own for name, own in headers.items() if own}, media_type=kind)


def answer(model_id: str, result: Result, kind: str, values: int, scope: Scope) -> Response:
    if kind != JSON:
        return table_response(model_id, [result], result.notices, kind)
    kept = {"kept": result.kept} if result.kept else {}
    content = {"model_id": model_id, **result.fields, **kept, "warnings": result.notices}
    if values <= PIECE_VALUES:
        return json_response(content, scope)
    return StreamingResponse(json_pieces(with_notices(content, scope)), media_type=JSON)
