"""The routes that answer for rows. The gateway calls `predict` directly; the router gives them their docs."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from vinequant.api import schemas
from vinequant.api.access import Headers
from vinequant.api.admission import INLINE_WORK, admit, supervised
from vinequant.api.bodies import BODY_BYTES, read_body
from vinequant.api.context import Context, Shared
from vinequant.api.openapi import QUERY_EXAMPLE, request_body
from vinequant.api.problems import documented
from vinequant.api.responses import TABLES, accepted, answer
from vinequant.api.routes.jobs import ACCEPTED, predict_later
from vinequant.api.waiting import RESPOND_ASYNC
from vinequant.queries.catalogue import QUERIES, Query
from vinequant.queries.cost import Cost, cost_of
from vinequant.queries.rows import Result, Rows

# Rows are read on the event loop if the body is no larger than this, with so many bytes counted for each feature.
INLINE_BYTES, FEATURE_BYTES = 16_384, 20
RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": TABLES},
    **ACCEPTED,
    **documented(400, 404, 408, 409, 413, 415, 429),
}


async def predict(context: Context, request: Request, headers: Headers, reference: str, name: str) -> Response:
    route = QUERIES[name]
    if b"prefer" in headers and RESPOND_ASYNC.search(headers[b"prefer"]):
        return await predict_later(context, request, reference, name, route.fields)
    predictor = await context.predictor(reference)
    query = await read_body(context, request, headers, route.fields)
    demand, kind = route.demand_of(predictor, query), accepted(headers.get(b"accept", b""))

    def respond(result: Result, rows: int, cost: Cost) -> Response:
        context.metrics.observe_rows(rows, result.notices)
        if result.fields.get("nominal_coverage") == 0.9:
            context.metrics.coverage.note_evaluation(predictor.id, result.fields["rows"], result.fields["coverage"])
        return answer(predictor.id, result, kind, cost.values, request.scope)

    def from_table() -> Response:
        table = predictor.reader.table_of(query.data, query.format, context.limits, keep)
        admit(context, request, cost := cost_of(predictor, demand, table.rows))
        return respond(route.ask(predictor, table, query), table.rows, cost)

    keep = getattr(query, "keep", None) or []
    is_plain = not (
        query.format or query.has_conditions or keep or predictor.artifact.others or route.needs_table(query)
    )
    if not (is_plain and (compute := route.compute) and isinstance(query.data, list | dict)):
        return await supervised(context, request, from_table)
    is_small = request.scope[BODY_BYTES] + FEATURE_BYTES * len(predictor.model.features) <= INLINE_BYTES
    if not (
        few := predictor.read_few(query.data) if is_small else await run_in_threadpool(predictor.read_few, query.data)
    ):
        return await supervised(context, request, from_table)
    rows, count = Rows(predictor, *few), len(few[0])
    # Asking which rows are slow takes as long as a lone row's answer.
    may_be_slow = count > 1 or (rows.notices and predictor.model.costs.search > INLINE_WORK / 2)
    admit(context, request, cost := cost_of(predictor, demand, count, rows.x if may_be_slow else None))
    if cost.work <= INLINE_WORK and predictor.model.costs.factor == 1:
        return respond(compute(rows, query), count, cost)
    return await supervised(context, request, lambda: respond(compute(rows, query), count, cost))


def _add(router: APIRouter, name: str, route: Query) -> None:
    async def endpoint(context: Shared, request: Request, reference: schemas.Reference) -> Response:
        return await predict(context, request, dict(request.scope["headers"]), reference, name)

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
