"""Every error as RFC 9457 problem details. None echoes more of the input than a short quotation."""

import difflib
import logging
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from models_store.database import Unavailable
from models_store.errors import Conflict, KeyReused, NotFound, QueueFull
from service import logs
from service.tables.errors import BadInput, TooLarge, quoted
from service.tables.json_text import BrokenJson

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = {429: 2, 503: 2}
MOST_ERRORS = 20
STATUSES: dict[type[Exception], int] = {
    BrokenJson: 400,
    TooLarge: 413,
    BadInput: 422,
    KeyReused: 422,
    NotFound: 404,
    Conflict: 409,
    QueueFull: 429,
}


class Fault(BaseModel):
    detail: str
    pointer: str | None = Field(None, description="A JSON pointer into the request.")
    column: str | None = None
    row: int | None = Field(None, description="Counted from 0.")


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = None
    request_id: str


class InvalidFields(Exception):
    """What pydantic found wrong. `known` holds the field names to suggest for an unknown one."""

    def __init__(self, errors: Sequence[Any], known: Sequence[str] = ()) -> None:
        self.faults = list(
            {fault.pointer: fault for fault in (_fault_of(error, known) for error in errors[:MOST_ERRORS])}.values()
        )


def _fault_of(error: dict[str, Any], known: Sequence[str]) -> Fault:
    # pydantic names the branches of a union in the path, where they mean nothing to the sender.
    is_branch = {"str", "int", "float", "bool", "constrained-int", "literal['auto']"}.__contains__
    path = [str(part)[:80] for part in error["loc"] if not is_branch(part)]
    name, message = ".".join(path), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        close = difflib.get_close_matches(path[-1], known, n=1)
        detail = f"Unknown field {quoted(name)}. " + (
            f"Did you mean {close[0]!r}?" if close else "/docs lists the fields."
        )
    elif error["type"] == "missing":
        detail = f"The field {quoted(name)} is required."
    elif name == "options.boost":
        detail = "'options.boost' must be \"auto\", true or false."
    else:
        detail = f"{quoted(name or 'The request')}{' ' if error['type'] == 'value_error' else ': '}{message}."
    return Fault(detail=detail, pointer="".join("/" + part.replace("~", "~0").replace("/", "~1") for part in path))


def _explain(error: Exception) -> tuple[int, str, list[Fault] | None]:
    if isinstance(error, RequestValidationError):
        error = InvalidFields([{**item, "loc": item["loc"][1:]} for item in error.errors()])
    if isinstance(error, InvalidFields):
        return 422, " ".join(fault.detail for fault in error.faults[:3]), error.faults
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, None
    if isinstance(error, Unavailable):
        return 503, "The database can't be reached or written to. Nothing was changed; try again shortly.", None
    faults = [Fault(**vars(error))] if isinstance(error, BadInput) else None
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            return status, str(error), faults
    return 500, "The service met an unexpected error. Its log has the place, under this request's id.", None


def problem_response(error: Exception, request_id: str) -> Response:
    status, detail, faults = _explain(error)
    if status == 500:
        logs.event("request failed", logging.ERROR, request_id=request_id, **logs.trace_of(error))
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
