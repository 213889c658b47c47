"""Creating, refitting, reading, cancelling and deleting models."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import AfterValidator, Field
from starlette.concurrency import run_in_threadpool

from vinequant.api.admission import supervised
from vinequant.api.bodies import read_body, read_optional_body
from vinequant.api.context import Context, Shared
from vinequant.api.idempotency import IdempotencyKey, of_request, of_training
from vinequant.api.openapi import TRAINING_EXAMPLE, request_body
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.api.responses import json_response
from vinequant.api.schemas import Limit, Model, Page, PageCursor, Reference, model_json, page_of
from vinequant.api.waiting import Prefer, after_waiting
from vinequant.fitting.refits import refitting
from vinequant.fitting.training_table import TrainingTable, long_table
from vinequant.schema.description import Description, Label
from vinequant.schema.requests import Refit, TableBody, Training
from vinequant.tables.errors import quoted
from vinequant.tables.stored import stored_table, table_bytes
from vinequant.tables.table import Table
from vinequant_store.errors import resolved
from vinequant_store.kept_tables import Batch, Kept
from vinequant_store.repository import Filter, NewModel, Record
from vinequant_store.work import ACTIVE, Cursor, Status

router = APIRouter(tags=["models"])
QUEUED: dict[str, Any] = {
    "status_code": 202,
    "response_model": Model,
    "response_description": "Accepted: the fit is queued or running.",
    "responses": {201: {"model": Model, "description": "The fit has ended."}, **documented(404, 409, *BODY_ERRORS)},
}


def located(context: Context, request: Request, record: Record) -> Response:
    context.model_id, headers = record.id, {"Location": f"{context.settings.root_path}/models/{record.id}"}
    return json_response(model_json(record), request.scope, 202 if record.status in ACTIVE else 201, headers)


def new_model(
    name: str | None, description: Description, parent: str | None = None, kept: Kept | None = None
) -> NewModel:
    text, tags, file_name = description.model_dump_json(), description.tags, description.file_name
    return NewModel(description=text, name=name, tags=tags, file_name=file_name, parent=parent, kept=kept)


def batch_of(table: Table) -> Batch:
    return Batch(table.rows, table_bytes(table))


def _signed(context: Context, description: Description) -> Description:
    return description.model_copy(update={"created_by": context.caller.name})


async def _queue(
    context: Context, request: Request, body: TableBody, submit: Callable[[], Record], prefer: str
) -> Response:
    record = await supervised(context, request, submit)
    # While it waits, it holds no rows.
    body.data = None
    context.release_heavy(request.scope)
    return located(context, request, await after_waiting(context, request, context.store.models, record, prefer))


@router.post("/models", **QUEUED, openapi_extra=request_body(Training, TRAINING_EXAMPLE))
async def create_model(
    context: Shared, request: Request, prefer: Prefer = "", idempotency_key: IdempotencyKey = None
) -> Response:
    """Check a table, store it, and queue its fit."""
    body, models = await read_body(context, request, dict(request.scope["headers"]), Training), context.store.models

    def submit() -> Record:
        rows, fields = long_table(body, context.limits)
        kept = [batch_of(rows)] if body.keep_table else None
        table = TrainingTable.of(fields, context.limits, body.data)
        content = table.to_bytes()
        key = of_training(idempotency_key, body, table, content) if idempotency_key else None
        if key and (earlier := models.repeated(key)):
            return earlier
        new = new_model(body.name, _signed(context, table.description), kept=kept)
        return models.create(new, content, key, context.traceparent)

    return await _queue(context, request, body, submit, prefer)


@router.post("/models/{id}/refit", **QUEUED, openapi_extra=request_body(Refit, {"data": TRAINING_EXAMPLE["data"]}))
async def refit_model(
    context: Shared, request: Request, reference: Reference, prefer: Prefer = "", idempotency_key: IdempotencyKey = None
) -> Response:
    """Fit again with the same fields, any of which may be changed. `data` is added to a kept table."""
    body, models = await read_optional_body(context, request, Refit), context.store.models

    def submit() -> Record:
        key = of_request(idempotency_key, body, "refit", reference) if idempotency_key else None
        if key and (earlier := models.repeated(key)):
            return earlier
        if (parent := models.get(reference)).keep_table:
            context.admit_heavy(request.scope)
        with resolved(reference, parent.id):
            batches = models.batches(parent.id, with_rows=True)
        description = Description.model_validate_json(parent.description)
        tables = [stored_table(batch.content) for batch in batches]
        found, kept = refitting(description, parent.name, body, tables, context.limits), None
        if found.fields.keep_table:
            batches += [batch_of(found.new)] if found.new else []
            kept = [batch for batch, is_used in zip(batches, found.are_used, strict=True) if is_used]
        new = new_model(found.fields.name, _signed(context, found.table.description), parent.id, kept)
        return models.create(new, found.table.to_bytes(), key, context.traceparent)

    return await _queue(context, request, body, submit, prefer)


def _seconds(text: str) -> float:
    """A time without a zone is in UTC. An unescaped `+` has become a space."""
    try:
        moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d)([.\d]*) (?=\d\d(:?\d\d)?$)", r"\1+", text))
    except ValueError:
        raise ValueError(f"is {quoted(text)}, but must be a time in ISO 8601, such as 2025-03-01T12:00:00Z") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


Moment = Annotated[str, AfterValidator(_seconds)]


@router.get("/models", response_model=Page)
def list_models(
    context: Shared,
    request: Request,
    *,
    limit: Limit = 50,
    cursor: PageCursor = None,
    status: Status | None = None,
    name: Annotated[Label | None, Query()] = None,
    parent: Annotated[Label | None, Query(description="A model's id.")] = None,
    tag: Annotated[
        list[Annotated[str, Field(pattern=r"^[^\x00]*$")]] | None,
        Query(max_length=32, description="`name=value`, or a name alone. All must match."),
    ] = None,
    created_before: Annotated[Moment | None, Query(description="A time in ISO 8601.")] = None,
    created_after: Annotated[Moment | None, Query(description="A time in ISO 8601.")] = None,
) -> Response:
    """The models that match the filters, newest first."""
    tags = [
        (parts[0], parts[1] if parts[1:] else None)
        for parts in (re.split("[=:]", own, maxsplit=1) for own in tag or ())
    ]
    times: dict[str, Any] = {"created_before": created_before, "created_after": created_after}
    wanted = Filter(status=status, name=name, parent=parent, tags=tags, **times)
    found = context.store.models.page(Cursor(limit, int(cursor) if cursor else None), wanted)
    return json_response(page_of(*found, model_json), request.scope)


@router.get("/models/{id}", response_model=Model, responses=documented(404))
async def get_model(context: Shared, request: Request, reference: Reference, prefer: Prefer = "") -> Response:
    """A model's state, and its summary once it is ready."""
    record = await run_in_threadpool(context.store.models.get, reference)
    record = await after_waiting(context, request, context.store.models, record, prefer)
    return json_response(model_json(record), request.scope)


@router.post("/models/{id}/cancel", response_model=Model, responses=documented(404, 409))
def cancel_fit(context: Shared, request: Request, reference: Reference) -> Response:
    """Stop a queued or running fit."""
    return json_response(model_json(context.store.models.cancel(reference)), request.scope)


@router.delete("/models/{id}", status_code=204, responses=documented(404, 409))
async def delete_model(context: Shared, reference: Reference) -> None:
    """Delete a model, and stop its fit. One that an alias points at stays."""
    context.model_id = await run_in_threadpool(context.store.models.delete, reference)
    context.forget(context.model_id)
