"""An answer as a response, in JSON or CSV."""

from typing import Any

import orjson
from starlette.responses import Response, StreamingResponse
from starlette.types import Scope

from vinequant.api.parameters import with_notices
from vinequant.queries.rows import Result
from vinequant.queries.writing import NUMPY, PIECE_VALUES, csv_pieces, json_pieces

JSON, CSV = "application/json", "text/csv"


def json_response(
    content: dict[str, Any], scope: Scope, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(orjson.dumps(with_notices(content, scope), option=NUMPY), status, headers, JSON)


def wants_csv(accept: bytes) -> bool:
    if b"csv" not in accept.lower():
        return False
    qualities = {}
    for item in accept.lower().decode("latin-1").split(","):
        kind, *parameters = (part.strip() for part in item.split(";"))
        quality = next((part[2:] for part in parameters if part.startswith("q=")), "1")
        qualities[kind] = float(quality) if quality.replace(".", "", 1).isdecimal() else 1.0
    return qualities.get(CSV, 0) > 0 and qualities[CSV] >= qualities.get(JSON, 0)


def answer(model_id: str, result: Result, as_csv: bool, values: int, scope: Scope) -> Response:
    if as_csv:
        # CSV has no place for warnings, so a header names their codes. No text of a user's is in either.
        codes = ", ".join(sorted({notice.code for notice in result.notices}))
        headers = {"Vinequant-Model-Id": model_id, **({"Vinequant-Warnings": codes} if codes else {})}
        return StreamingResponse(csv_pieces(result), headers=headers, media_type=CSV)
    kept = {"kept": result.kept} if result.kept else {}
    content = {"model_id": model_id, **result.fields, **kept, "warnings": result.notices}
    if values <= PIECE_VALUES:
        return json_response(content, scope)
    return StreamingResponse(json_pieces(with_notices(content, scope)), media_type=JSON)
