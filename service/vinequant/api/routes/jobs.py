"""Predictions and back-tests as jobs: making one, following it, and fetching its result."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.responses import HTMLResponse, StreamingResponse

from vinequant.api.admission import supervised
from vinequant.api.bodies import read_body, read_optional_body
from vinequant.api.context import Context, Shared
from vinequant.api.idempotency import IdempotencyKey, key_in, of_request
from vinequant.api.openapi import TRAINING_EXAMPLE, request_body
from vinequant.api.parameters import with_notices
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.api.responses import HTML, JSON, TABLES, accepted, json_response, table_response
from vinequant.api.schemas import Limit, PageCursor, Warned, WorkState, page_of
from vinequant.api.waiting import Prefer, after_waiting
from vinequant.backtesting.plan import Plan
from vinequant.jobs.answers import JobAnswer
from vinequant.jobs.parts import BACKTEST, Part, divided, fields_of
from vinequant.queries.writing import json_pieces
from vinequant.schema.requests import Backtesting, TableBody
from vinequant_store import jobs
from vinequant_store.errors import NotReady
from vinequant_store.work import Cursor, Idempotency, Status

router = APIRouter(tags=["jobs"])
JobId = Annotated[str, Path(alias="id")]


class Job(WorkState, Warned):
    route: str = Field(description="The prediction route, `forecast` or `backtest`.")
    model_id: str | None = Field(description="The model that answers. An alias was resolved when the job was accepted.")
    created_by: str | None = Field(description="The name of the key.")
    rows: int
    parts: int
    expires_at: datetime | None = Field(description="When it is deleted, once it has ended.")


class JobPage(BaseModel):
    items: list[Job]
    next: str | None = Field(description="The `cursor` of the next page.")


ACCEPTED: dict[int | str, dict[str, Any]] = {202: {"model": Job, "description": "A job, with `Prefer: respond-async`."}}


def _json(job: jobs.Job) -> dict[str, Any]:
    return Job.of(job).model_dump(mode="json")


async def _accept(
    context: Context, request: Request, body: TableBody, named: list[str], prepare: Callable[[], Any]
) -> Response:
    """`named` is what the URL says. `prepare` is awaited for the work that divides the job."""
    store, given = context.store.jobs, key_in(request)
    key: Idempotency | None = await run_in_threadpool(of_request, given, body, *named) if given else None
    if not (job := await run_in_threadpool(store.repeated, key) if key else None):
        model_id, divide = await prepare()

        def create() -> jobs.Job:
            rows, parts = divide()
            new = jobs.NewJob(named[0], model_id, rows, context.settings.job_result_seconds)
            return store.create(new, parts, key, context.traceparent)

        job = await supervised(context, request, create)
    # While it waits, it holds no rows.
    body.data = None
    context.release_heavy(request.scope)
    job = await after_waiting(context, request, store, job, request.headers.get("prefer", ""))
    headers = {"Location": f"{context.settings.root_path}/jobs/{job.id}", "Preference-Applied": "respond-async"}
    return json_response(_json(job), request.scope, 202, headers)


async def predict_later(
    context: Context, request: Request, reference: str, route: str, schema: type[TableBody]
) -> Response:
    body = await read_optional_body(context, request, schema)

    async def prepare() -> Any:
        predictor = await context.current(reference)
        return predictor.id, lambda: divided(predictor, route, body, context.limits, context.settings.max_answer_values)

    return await _accept(context, request, body, [route, reference], prepare)


@router.post(
    "/backtests",
    status_code=202,
    response_model=Job,
    responses=documented(404, *BODY_ERRORS),
    openapi_extra=request_body(Backtesting, {**TRAINING_EXAMPLE, "windows": 1, "horizon": 3}),
)
async def create_backtest(
    context: Shared, request: Request, prefer: Prefer = "", idempotency_key: IdempotencyKey = None
) -> Response:
    """Check a table, and queue forecasts from earlier times. The job's result has them beside the true values."""
    body = await read_body(context, request, dict(request.scope["headers"]), Backtesting)

    def divide() -> tuple[int, list[bytes]]:
        plan = Plan.of(body, context.limits)
        return plan.table.rows, [Part(BACKTEST, fields_of(plan.fields), {"data": plan.table}).to_bytes()]

    async def prepare() -> Any:
        return None, divide

    return await _accept(context, request, body, [BACKTEST], prepare)


@router.get("/jobs", response_model=JobPage)
def list_jobs(
    context: Shared, request: Request, limit: Limit = 50, cursor: PageCursor = None, status: Status | None = None
) -> Response:
    """The jobs, newest first."""
    found = context.store.jobs.page(Cursor(limit, int(cursor) if cursor else None), status)
    return json_response(page_of(*found, _json), request.scope)


@router.get("/jobs/{id}", response_model=Job, responses=documented(404))
async def get_job(context: Shared, request: Request, job_id: JobId, prefer: Prefer = "") -> Response:
    """A job's state and progress."""
    job = await run_in_threadpool(context.store.jobs.get, job_id)
    return json_response(_json(await after_waiting(context, request, context.store.jobs, job, prefer)), request.scope)


@router.get(
    "/jobs/{id}/result",
    response_model=dict[str, Any],
    responses={200: {"content": {**TABLES, HTML: {}}}, **documented(404, 409, 429)},
)
def get_result(context: Shared, request: Request, job_id: JobId) -> Response:
    """The answer that the route would have given, in the format that `Accept` names. A back-test has a page too."""
    if (job := context.store.jobs.get(job_id)).status != "ready":
        raise NotReady(job.status, job.error, "job")
    context.model_id, accept = job.model_id, dict(request.scope["headers"]).get(b"accept", b"")
    answer = JobAnswer(context.store.jobs, job)
    if job.parts > 1:
        context.admit_heavy(request.scope)
    if (kind := accepted(accept, *[HTML] * (job.route == BACKTEST))) == HTML:
        from vinequant.report.pages import POLICY

        return HTMLResponse(next(answer.parts()).plain("page"), headers={"Content-Security-Policy": POLICY})
    if kind != JSON:
        return table_response(job.model_id, answer.results(), answer.notices(), kind)
    content = ({"model_id": job.model_id} if job.model_id else {}) | answer.fields() | {"warnings": answer.notices()}
    return StreamingResponse(json_pieces(with_notices(content, request.scope)), media_type=JSON)


@router.post("/jobs/{id}/cancel", response_model=Job, responses=documented(404, 409))
def cancel_job(context: Shared, request: Request, job_id: JobId) -> Response:
    """Stop a queued or running job, and delete its rows."""
    return json_response(_json(context.store.jobs.cancel(job_id)), request.scope)


@router.delete("/jobs/{id}", status_code=204, responses=documented(404))
def delete_job(context: Shared, job_id: JobId) -> None:
    """Stop a job if need be, and delete it with its result."""
    context.store.jobs.delete(job_id)
