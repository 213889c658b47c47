"""The routes that answer for rows. The gateway calls `predict` directly; the router gives them their docs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from service.api import results, schemas
from service.api.access import Headers
from service.api.answers import CSV, Result, answer, wants_csv
from service.api.bodies import read_body, table_of
from service.api.context import Context, Shared
from service.api.openapi import QUERY_EXAMPLE, request_body
from service.api.problems import documented
from service.api.results import Rows
from service.regression.distribution import NODES
from service.regression.scores import PIT_BINS
from service.tables.errors import TooLarge

# Quantiles to compute: up to the first figure on the event loop, and past the second as a heavy request.
INLINE_WORK, HEAVY_WORK = 600, 500_000


class Route(NamedTuple):
    """`width` gives the values in a row's answer, and `effort` the further quantiles that computing them takes."""

    summary: str
    query: type[schemas.TableBody]
    answer: type[schemas.Answer]
    compute: Callable[[Rows, Any], Result]
    width: Callable[[Any], int]
    effort: int = 0
    needs_targets: Callable[[Any], bool] = lambda query: False


def _at_values(summary: str, answer: type[schemas.Answer], compute: Callable[[Rows, Any], Result]) -> Route:
    return Route(
        summary,
        schemas.ValueQuery,
        answer,
        compute,
        lambda query: len(query.values or [0]),
        0,
        lambda query: not query.values,
    )


ROUTES = {
    "quantiles": Route(
        "Quantiles at any levels",
        schemas.QuantileQuery,
        schemas.Quantiles,
        results.quantiles,
        lambda query: len(query.levels),
    ),
    "intervals": Route(
        "The central prediction interval", schemas.IntervalQuery, schemas.Intervals, results.intervals, lambda query: 3
    ),
    "cdf": _at_values("The probability of a value or less", schemas.Cdf, results.cdf),
    "density": _at_values("The density, or an atom's probability", schemas.Density, results.density),
    "mean": Route(
        "Mean and standard deviation", schemas.TableBody, schemas.Mean, results.mean, lambda query: 2, len(NODES)
    ),
    "samples": Route("Random draws", schemas.SampleQuery, schemas.Samples, results.samples, lambda query: query.n),
    "evaluate": Route(
        "Proper scores on rows with their targets",
        schemas.EvaluationQuery,
        schemas.Evaluation,
        results.evaluate,
        lambda query: len(query.levels) + 4 + PIT_BINS,
        len(NODES),
        lambda query: True,
    ),
}


async def predict(context: Context, request: Request, headers: Headers, reference: str, route: Route) -> Response:
    predictor = await context.predictor(reference)
    query = await read_body(context, request, headers, route.query)
    reader, width = predictor.reader, route.width(query)
    as_csv = wants_csv(headers.get(b"accept", b""))

    def respond(rows: Rows) -> Response:
        return answer(predictor.id, route.compute(rows, query), as_csv, len(rows.x) * width)

    def admit(count: int) -> None:
        if count * width > (most := context.settings.max_answer_values):
            raise TooLarge.past("The number of values in the answer", most, "MAX_ANSWER_VALUES")
        if count * (width + route.effort) > HEAVY_WORK:
            context.admit_heavy(request.scope)

    x = None if query.format or route.needs_targets(query) else reader.read_ordinary(query.data)
    if x is not None and len(x) * (width + route.effort) <= INLINE_WORK and predictor.model.vine.chain:
        admit(len(x))
        return respond(Rows(predictor, x, []))
    table = await run_in_threadpool(table_of, query.data, query.format, context.limits, reader.features)
    admit(table.rows)
    return await run_in_threadpool(lambda: respond(Rows(predictor, *reader.read(table), table)))


def _add(router: APIRouter, name: str, route: Route) -> None:
    async def endpoint(context: Shared, request: Request, reference: schemas.Reference) -> Response:
        return await predict(context, request, dict(request.scope["headers"]), reference, route)

    router.post(
        f"/models/{{id}}/{name}",
        name=name,
        summary=route.summary,
        response_model=route.answer,
        responses={
            200: {"content": {CSV: {"schema": {"type": "string"}}}},
            **documented(400, 404, 408, 409, 413, 415, 429),
        },
        openapi_extra=request_body(route.query, QUERY_EXAMPLE),
    )(endpoint)


router = APIRouter(tags=["prediction"])
for _name, _route in ROUTES.items():
    _add(router, _name, _route)
