"""The route that answers for each series' next steps."""

from fastapi import APIRouter, Request, Response

from vinequant.api.admission import admit, supervised
from vinequant.api.bodies import read_optional_body
from vinequant.api.context import Shared
from vinequant.api.openapi import request_body
from vinequant.api.responses import accepted, answer
from vinequant.api.routes.jobs import predict_later
from vinequant.api.routes.predictions import RESPONSES
from vinequant.api.schemas import Reference
from vinequant.api.waiting import RESPOND_ASYNC
from vinequant.queries.catalogue import FORECAST
from vinequant.queries.forecast import Forecast, ForecastQuery, cost, count, forecast

router = APIRouter(tags=["prediction"])


@router.post(
    "/models/{id}/forecast",
    name="forecast",
    summary="Quantiles of each series' next steps",
    response_model=Forecast,
    responses=RESPONSES,
    openapi_extra=request_body(ForecastQuery, {"levels": [0.05, 0.5, 0.95], "steps": 7}),
)
async def forecast_series(context: Shared, request: Request, reference: Reference) -> Response:
    headers = dict(request.scope["headers"])
    if RESPOND_ASYNC.search(headers.get(b"prefer", b"")):
        return await predict_later(context, request, reference, FORECAST, ForecastQuery)
    predictor, query = await context.predictor(reference), await read_optional_body(context, request, ForecastQuery)

    def respond() -> Response:
        admit(context, request, costs := cost(predictor, query))
        table = None if query.data is None else predictor.reader.table_of(query.data, query.format, context.limits)
        result = forecast(predictor, table, query)
        context.metrics.observe_rows(count(predictor, query), result.notices)
        return answer(predictor.id, result, accepted(headers.get(b"accept", b"")), costs.values, request.scope)

    return await supervised(context, request, respond)
