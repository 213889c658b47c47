"""Rows with their true values: for a child that has learnt from them, or to compare two models on."""

from dataclasses import replace

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from vinequant.api.admission import supervised
from vinequant.api.bodies import read_body
from vinequant.api.context import Context, Shared
from vinequant.api.idempotency import IdempotencyKey, of_request
from vinequant.api.openapi import request_body
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.api.responses import json_response
from vinequant.api.routes.models import batch_of, located, new_model
from vinequant.api.schemas import Model, Reference
from vinequant.fitting.refits import HANDED_BACK
from vinequant.queries.comparison import Comparison, ComparisonQuery, compare
from vinequant.queries.predictor import Predictor
from vinequant.queries.recalibration import Recalibration, child_of
from vinequant.schema.description import Description
from vinequant.tables.errors import TooLarge
from vinequant.tables.series.wide import long_form
from vinequant_store.aliases import ALIAS_PATTERN
from vinequant_store.errors import resolved
from vinequant_store.kept_tables import Kept
from vinequant_store.repository import Record
from vinequant_store.work import Idempotency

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
    child, models = child_of(parent, table, body, context.limits, context.caller.name), context.store.models
    if kept := models.batches(parent.id, with_rows=False):
        rows = long_form(table, child.description.target, context.limits)[0]
        kept = _latest(
            [*kept, batch_of(replace(rows, detected={**rows.detected, HANDED_BACK: True}))], child.description
        )
    return models.add_ready(
        new_model(child.name, child.description, parent.id, kept), child.to_bytes(), body.alias, key
    )


def _latest(kept: Kept, description: Description) -> Kept:
    """With `most_rows`, the batches that a refit may still need. Up to half of their rows may replace others."""
    most = (description.request or {}).get("most_rows")
    while isinstance(most, int) and kept[1:] and sum(batch.rows for batch in kept[1:]) >= 2 * most:
        kept = kept[1:]
    return kept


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
    if key and (earlier := await run_in_threadpool(context.store.models.repeated, key)):
        return located(context, request, earlier)
    parent = await context.current(reference)
    with resolved(reference, parent.id):
        record = await supervised(context, request, lambda: _store(context, parent, body, key))
    if body.alias is not None:
        context.forget(body.alias)
    return located(context, request, record)


@router.post(
    "/models/{id}/compare",
    response_model=Comparison,
    responses=documented(404, 409, *BODY_ERRORS),
    openapi_extra=request_body(ComparisonQuery, {"data": EXAMPLE["data"], "other": "live"}),
)
async def compare_models(context: Shared, request: Request, reference: Reference) -> Response:
    """Both models' scores on rows with their targets, and whether one is better by more than chance."""
    body = await read_body(context, request, dict(request.scope["headers"]), ComparisonQuery)
    first, second = [await context.current(own) for own in (reference, body.other)]

    def respond() -> Response:
        table = first.reader.table_of(body.data, body.format, context.limits)
        return json_response(compare(first, second, table, body), request.scope)

    return await supervised(context, request, respond)
