"""The routes that answer for rows. The gateway calls `predict` directly; the router gives them their docs."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from vinequant.api import schemas
from vinequant.api.access import Headers
from vinequant.api.bodies import read_body
from vinequant.api.context import Context, Shared
from vinequant.api.openapi import QUERY_EXAMPLE, request_body
from vinequant.api.problems import documented
from vinequant.api.responses import CSV, answer, wants_csv
from vinequant.queries.catalogue import QUERIES, Query
from vinequant.queries.rows import Result, Rows
from vinequant.regression.model.targets import CONDITIONAL_DRAWS
from vinequant.tables.errors import TooLarge

# Quantiles to compute: up to the first figure on the event loop, and past the second as a heavy request.
INLINE_WORK, HEAVY_WORK = 600, 500_000
# A row with a gap or a new label may be answered by a mixture, which takes as long as so many more quantiles.
MIXTURE, MIXED = 150, ("missing_value", "unseen_category", "unseen_series", "unknown_words")
RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {CSV: {"schema": {"type": "string"}}}},
    **documented(400, 404, 408, 409, 413, 415, 429),
}


def admit(context: Context, request: Request, rows: int, width: int, effort: int) -> None:
    if rows * width > (most := context.settings.max_answer_values):
        raise TooLarge.past("The number of values in the answer", most, "MAX_ANSWER_VALUES")
    if rows * (width + effort) > HEAVY_WORK:
        context.admit_heavy(request.scope)


async def predict(context: Context, request: Request, headers: Headers, reference: str, route: Query) -> Response:
    predictor = await context.predictor(reference)
    query = await read_body(context, request, headers, route.fields)
    reader, width = predictor.reader, route.width(query) * len(predictor.members)
    effort, monotone = route.effort(predictor, query), predictor.model.monotone
    effort = (effort + width) * monotone.size if monotone else effort
    effort += CONDITIONAL_DRAWS * bool(query.given)
    as_csv = wants_csv(headers.get(b"accept", b""))

    def respond(result: Result, rows: int) -> Response:
        context.metrics.observe_rows(rows, result.notices)
        if result.fields.get("nominal_coverage") == 0.9:
            context.metrics.coverage.note_evaluation(predictor.id, result.fields["rows"], result.fields["coverage"])
        return answer(predictor.id, result, as_csv, rows * width)

    keep = getattr(query, "keep", None) or []
    is_plain = not (
        query.format or query.has_conditions or keep or predictor.artifact.others or route.needs_table(query)
    )
    if is_plain and (compute := route.compute) and (few := predictor.read_few(query.data)):
        rows = Rows(predictor, *few)
        count = len(rows.x)
        admit(context, request, count, width, effort)
        mixture = MIXTURE * any(notice.code in MIXED for notice in rows.notices)
        if count * (width + effort + mixture) <= INLINE_WORK and predictor.model.is_compiled:
            return respond(compute(rows, query), count)
        return await run_in_threadpool(lambda: respond(compute(rows, query), count))
    table = await run_in_threadpool(reader.table_of, query.data, query.format, context.limits, keep)
    admit(context, request, table.rows, width, effort)
    return await run_in_threadpool(lambda: respond(route.ask(predictor, table, query), table.rows))


def _add(router: APIRouter, name: str, route: Query) -> None:
    async def endpoint(context: Shared, request: Request, reference: schemas.Reference) -> Response:
        return await predict(context, request, dict(request.scope["headers"]), reference, route)

    router.post(
        f"/models/{{id}}/{name}",
        name=name,
        summary=route.summary,
        response_model=route.answer,
        responses=RESPONSES,
        openapi_extra=request_body(route.fields, QUERY_EXAMPLE | ({"upper": 45} if name == "probability" else {})),
    )(endpoint)


router = APIRouter(tags=["prediction"])
for _name, _route in QUERIES.items():
    _add(router, _name, _route)
