"""How a table would be read, without a fit."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from service.api.bodies import read_body
from service.api.context import Shared
from service.api.openapi import TRAINING_EXAMPLE, request_body
from service.api.problems import documented
from service.api.routes.models import BODY_ERRORS
from service.fields import TableBody
from service.tables.errors import Notice
from service.tables.sources import table_of

router = APIRouter(tags=["models"])


class Preview(BaseModel):
    columns: list[str]
    rows: int
    format: dict[str, Any]
    warnings: list[Notice]


@router.post(
    "/preview",
    response_model=Preview,
    responses=documented(*BODY_ERRORS),
    openapi_extra=request_body(TableBody, {"data": TRAINING_EXAMPLE["data"]}),
)
async def preview_table(context: Shared, request: Request) -> Preview:
    """The columns of a table and how it is read. Nothing is stored."""
    body = await read_body(context, request, dict(request.scope["headers"]), TableBody)
    table = await run_in_threadpool(table_of, body.data, body.format, context.limits)
    return Preview(columns=table.names, rows=table.rows, format=table.detected, warnings=table.notices)
