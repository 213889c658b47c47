"""Creating, reading, cancelling and deleting models."""

import asyncio
import re
import time
from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from vinequant.api.admission import supervised
from vinequant.api.bodies import read_body
from vinequant.api.context import Context, Shared
from vinequant.api.idempotency import IdempotencyKey, of_training
from vinequant.api.openapi import TRAINING_EXAMPLE, request_body
from vinequant.api.problems import documented
from vinequant.api.responses import json_response
from vinequant.api.schemas import Model, Page, Reference, model_json
from vinequant.fitting.training_table import TrainingTable
from vinequant.schema.description import Label
from vinequant.schema.requests import Training
from vinequant_store.database import Unavailable
from vinequant_store.repository import ACTIVE, Record, Status

router = APIRouter(tags=["models"])
Prefer = Annotated[str, Header(description="`wait=N` holds the answer until the fit has ended, for N seconds at most.")]
WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,12})', re.I | re.A)
BODY_ERRORS = (400, 408, 413, 415, 429)


async def _after_waiting(context: Context, request: Request, record: Record, prefer: str) -> Record:
    """The model once its fit has ended, or as it is when the time is up, the caller has left or the service stops."""
    match, started = WAIT.search(prefer), time.monotonic()
    if not match or record.status not in ACTIVE:
        return record
    seconds = min(int(match[1]), context.settings.max_wait_seconds)
    while (waited := time.monotonic() - started) < seconds and not context.stopping.is_set():
        await asyncio.sleep(min(0.02 + waited / 20, 0.5, seconds - waited))
        # The model is accepted whatever happens now, so an outage must not turn the answer into an error.
        with suppress(*Unavailable):
            if await request.is_disconnected() or not await run_in_threadpool(context.repository.is_active, record.id):
                break
    with suppress(*Unavailable):
        return await run_in_threadpool(context.repository.get, record.id)
    return record


def located(context: Context, request: Request, record: Record) -> Response:
    headers = {"Location": f"{context.settings.root_path}/models/{record.id}"}
    return json_response(model_json(record), request.scope, 202 if record.status in ACTIVE else 201, headers)


def _submit(context: Context, body: Training, key: str | None) -> Record:
    table = TrainingTable.of(body, context.limits)
    text, content = table.description.model_dump_json(), table.to_bytes()
    idempotency = of_training(key, body, table, content) if key else None
    if idempotency and (earlier := context.repository.repeated(idempotency)):
        return earlier
    return context.repository.create(
        body.name, text, content, context.queue.enqueue, context.settings.max_queued_fits, idempotency
    )


@router.post(
    "/models",
    status_code=202,
    response_model=Model,
    response_description="Accepted: the fit is queued or running.",
    responses={201: {"model": Model, "description": "The fit has ended."}, **documented(404, *BODY_ERRORS)},
    openapi_extra=request_body(Training, TRAINING_EXAMPLE),
)
async def create_model(
    context: Shared, request: Request, prefer: Prefer = "", idempotency_key: IdempotencyKey = None
) -> Response:
    """Check a table, store it, and queue its fit."""
    body = await read_body(context, request, dict(request.scope["headers"]), Training)
    record = await supervised(context, request, partial(_submit, context, body, idempotency_key))
    del body
    context.release_heavy(request.scope)
    return located(context, request, await _after_waiting(context, request, record, prefer))


@router.get("/models", response_model=Page)
def list_models(
    context: Shared,
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")] = None,
    status: Status | None = None,
    name: Annotated[Label | None, Query()] = None,
) -> Response:
    """Newest first."""
    records, following = context.repository.page(limit, int(cursor) if cursor else None, status, name)
    return json_response({"items": list(map(model_json, records)), "next": following and str(following)}, request.scope)


@router.get("/models/{id}", response_model=Model, responses=documented(404))
async def get_model(context: Shared, request: Request, reference: Reference, prefer: Prefer = "") -> Response:
    record = await run_in_threadpool(context.repository.get, reference)
    return json_response(model_json(await _after_waiting(context, request, record, prefer)), request.scope)


@router.post("/models/{id}/cancel", response_model=Model, responses=documented(404, 409))
def cancel_fit(context: Shared, request: Request, reference: Reference) -> Response:
    """Stop a queued or running fit."""
    return json_response(model_json(context.repository.cancel(reference)), request.scope)


@router.delete("/models/{id}", status_code=204, responses=documented(404, 409))
async def delete_model(context: Shared, reference: Reference) -> None:
    """Delete a model, and stop its fit. One that an alias points at stays."""
    context.cache.forget(await run_in_threadpool(context.repository.delete, reference))
