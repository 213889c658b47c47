"""Every error as RFC 9457 problem details. None echoes more of the input than a short quotation."""

import logging
from http import HTTPStatus
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.responses import Response

from vinequant.runtime import logs
from vinequant.schema.requests import Fault, InvalidFields
from vinequant.tables.errors import BadInput, TooLarge
from vinequant.tables.files.json_text import BrokenJson
from vinequant_store.container import NewerFile
from vinequant_store.database import Unavailable, cause_of, is_timeout
from vinequant_store.errors import Conflict, KeyReused, NotFound, PreconditionFailed, QueueFull, StoreFull

MEDIA_TYPE = "application/problem+json"
BODY_ERRORS = (400, 408, 413, 415, 429)
RETRY_SECONDS = {429: 2, 503: 2}
STATUSES: dict[type[Exception], int] = {
    BrokenJson: 400,
    TooLarge: 413,
    BadInput: 422,
    KeyReused: 422,
    NotFound: 404,
    Conflict: 409,
    PreconditionFailed: 412,
    QueueFull: 429,
    StoreFull: 413,
}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = None
    request_id: str


def _explain(error: Exception) -> tuple[int, str, list[Fault] | None]:
    if isinstance(error, RequestValidationError):
        error = InvalidFields([{**item, "loc": item["loc"][1:]} for item in error.errors()])
    if isinstance(error, InvalidFields):
        return 422, str(error), error.faults
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, None
    if isinstance(error, NewerFile):
        return 503, f"A later release has stored this, so ask a replica of that release: {error}.", None
    if is_timeout(error):
        return 503, f"The database cut a statement off ({cause_of(error)}). Send less, or raise that limit.", None
    if isinstance(error, Unavailable):
        return 503, "The database can't be reached or written to. Try again shortly.", None
    faults = [Fault(**vars(error))] if isinstance(error, BadInput) else None
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            return status, str(error), faults
    return 500, "The service met an unexpected error. Its log has the place, under this request's id.", None


def problem_response(error: Exception, request_id: str) -> Response:
    status, detail, faults = _explain(error)
    if status == 500:
        logs.event("request failed", logging.ERROR, request_id=request_id, **logs.trace_of(error))
    elif is_timeout(error):
        logs.event("statement timed out", logging.WARNING, request_id=request_id, cause=cause_of(error))
    problem = Problem(
        title=HTTPStatus(status).phrase, status=status, detail=detail, errors=faults, request_id=request_id
    )
    headers = dict(getattr(error, "headers", None) or {})
    if status in RETRY_SECONDS:
        headers["Retry-After"] = str(RETRY_SECONDS[status])
    return Response(orjson.dumps(problem.model_dump(exclude_none=True)), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The errors of a route, for the OpenAPI schema."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}
