"""The route that answers for each series' next steps."""

from fastapi import APIRouter, Request, Response

from vinequant.api.admission import admit, supervised
from vinequant.api.bodies import read_body
from vinequant.api.context import Shared
from vinequant.api.openapi import request_body
from vinequant.api.responses import answer, wants_csv
from vinequant.api.routes.predictions import RESPONSES
from vinequant.api.schemas import Reference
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
    predictor, headers = await context.predictor(reference), dict(request.scope["headers"])
    has_body = int(headers.get(b"content-length", 0)) or b"transfer-encoding" in headers
    query = await read_body(context, request, headers, ForecastQuery) if has_body else ForecastQuery.model_validate({})

    def respond() -> Response:
        admit(context, request, costs := cost(predictor, query))
        table = None if query.data is None else predictor.reader.table_of(query.data, query.format, context.limits)
        result = forecast(predictor, table, query)
        context.metrics.observe_rows(count(predictor, query), result.notices)
        return answer(predictor.id, result, wants_csv(headers.get(b"accept", b"")), costs.values, request.scope)

    return await supervised(context, request, respond)
