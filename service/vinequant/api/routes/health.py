"""For orchestrators and monitoring."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import PlainTextResponse

from vinequant.api.context import Shared
from vinequant.api.schemas import Health

router = APIRouter(tags=["service"])


@router.get("/healthz")
async def is_alive() -> Health:
    """The process is alive. Needs no key."""
    return Health(status="alive")


@router.get("/readyz")
def is_ready(request: Request) -> Health:
    """The database answers. Needs no key."""
    request.app.state.service.upkeep.ping()
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(context: Shared) -> Response:
    """The metrics, in Prometheus's text format."""
    return Response(context.metrics.text(), media_type=CONTENT_TYPE_LATEST)
