"""Handing a model the true values of rows, for a child that has learnt from them."""

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from vinequant.api.admission import supervised
from vinequant.api.bodies import read_body
from vinequant.api.context import Context, Shared
from vinequant.api.idempotency import IdempotencyKey, of_request
from vinequant.api.openapi import request_body
from vinequant.api.problems import documented
from vinequant.api.routes.models import BODY_ERRORS, located
from vinequant.api.schemas import Model, Reference
from vinequant.queries.predictor import Predictor
from vinequant.queries.recalibration import Recalibration, child_of
from vinequant.tables.errors import TooLarge
from vinequant_store.repository import ALIAS_PATTERN, Idempotency, Record

router = APIRouter(tags=["models"])
MOST_ROWS = 1_000_000
EXAMPLE = {"data": [{"distance_km": 12, "stops": 2, "minutes": 41}], "alias": "live"}


class RecalibrationBody(Recalibration):
    alias: str | None = Field(
        None, pattern=ALIAS_PATTERN, description="Moves to the child, if it still points at the parent."
    )


def _store(context: Context, parent: Predictor, body: RecalibrationBody, key: Idempotency | None) -> Record:
    table = parent.reader.table_of(body.data, body.format, context.limits)
    if table.rows > MOST_ROWS:
        raise TooLarge(f"A batch has at most {MOST_ROWS:,} rows. Send the latest, or fit a new model.")
    child = child_of(parent, table, body, context.limits)
    return context.repository.add_child(
        parent=parent.id,
        name=child.name,
        description=child.description.model_dump_json(),
        artifact=child.to_bytes(),
        alias=body.alias,
        idempotency=key,
    )


@router.post(
    "/models/{id}/recalibrate",
    status_code=201,
    response_model=Model,
    responses=documented(404, 409, *BODY_ERRORS),
    openapi_extra=request_body(RecalibrationBody, EXAMPLE),
)
async def recalibrate_model(
    context: Shared, request: Request, reference: Reference, idempotency_key: IdempotencyKey = None
) -> Response:
    """A new ready model, corrected by this one's errors on rows with their targets."""
    body = await read_body(context, request, dict(request.scope["headers"]), RecalibrationBody)
    key = (
        await run_in_threadpool(of_request, idempotency_key, body, "recalibrate", reference)
        if idempotency_key
        else None
    )
    if key and (earlier := await run_in_threadpool(context.repository.repeated, key)):
        return located(context, request, earlier)
    # The cache may hold an alias's last target, or a model that another process has deleted.
    parent = await context.predictor((await run_in_threadpool(context.repository.get, reference)).id)
    record = await supervised(context, request, lambda: _store(context, parent, body, key))
    if body.alias is not None:
        context.cache.forget(body.alias)
    return located(context, request, record)
