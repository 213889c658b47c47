"""Pages for people. The code that draws them is loaded when the first one is asked for."""

from importlib import resources
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import FileResponse, HTMLResponse, JSONResponse

from vinequant.api.context import Shared
from vinequant.api.problems import documented
from vinequant.api.schemas import Reference, model_json
from vinequant_store.work import Cursor

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)
PAGE_MODELS = 50


def _page(html: str, policy: str) -> HTMLResponse:
    return HTMLResponse(html, headers={"Content-Security-Policy": policy, "Cache-Control": "no-store"})


@router.get("/")
def list_page(context: Shared, cursor: Annotated[int | None, Query(ge=0, lt=2**62)] = None) -> HTMLResponse:
    """The models, and a form to fit one."""
    from vinequant.report import pages

    records, has_more = context.store.models.page(Cursor(PAGE_MODELS, cursor))
    following = records[-1].number if has_more else None
    models, root = list(map(model_json, records)), context.settings.root_path
    return _page(pages.index(root, models, context.store.aliases.all(), following), pages.POLICY)


@router.get("/models/{id}/report", responses=documented(404, 409))
async def report_page(
    context: Shared, request: Request, reference: Reference, series: str | None = None, target: str | None = None
) -> HTMLResponse:
    """What was fitted, how far to trust it, and what drives it. It is of one `target` and one `series`."""
    record = await run_in_threadpool(context.store.models.get, reference)
    predictor = await context.predictor(record.id) if record.status == "ready" else None
    artifact, place = (
        predictor.artifact if predictor else None,
        predictor.place_of(target, "/target") if predictor and target else 0,
    )

    def draw() -> HTMLResponse:
        from vinequant.report import pages

        settings = context.settings
        scheme = "https" if request.headers.get("x-forwarded-proto") == "https" else request.scope["scheme"]
        address = f"{scheme}://{request.headers.get('host', 'localhost')}"
        return _page(
            pages.report(settings.root_path, model_json(record), artifact, address, context.has_keys, series, place),
            pages.POLICY,
        )

    return await run_in_threadpool(draw)


@router.get("/docs", include_in_schema=False)
def docs_page(context: Shared) -> HTMLResponse:
    from vinequant.report import pages

    return _page(pages.docs(context.settings.root_path), pages.DOCS_POLICY)


@router.get("/docs/{name}", include_in_schema=False)
def docs_file(name: Literal["swagger-ui-bundle.js", "swagger-ui.css"]) -> FileResponse:
    return FileResponse(str(resources.files("fastapi_offline") / "static" / name))


@router.get("/openapi.json", include_in_schema=False)
def get_schema(request: Request) -> JSONResponse:
    """FastAPI's own route would work the schema out on the event loop."""
    return JSONResponse(request.app.openapi())
