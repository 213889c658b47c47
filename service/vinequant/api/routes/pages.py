"""Pages for people. The code that draws them is loaded when the first one is asked for."""

from importlib import resources
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.responses import FileResponse, HTMLResponse, JSONResponse

from vinequant.api.context import Shared
from vinequant.api.problems import documented
from vinequant.api.schemas import Reference, model_json
from vinequant_store.errors import NotFound
from vinequant_store.repository import Filter, Record
from vinequant_store.work import Cursor

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)
PAGE_MODELS = 50
Place = Annotated[int, Field(ge=0, lt=2**62)] | None


def _page(html: str, policy: str, status: int = 200) -> HTMLResponse:
    return HTMLResponse(html, status, headers={"Content-Security-Policy": policy, "Cache-Control": "no-store"})


@router.get("/")
def list_page(
    context: Shared,
    cursor: Annotated[Place, Query(description="The page has models that are older than this place.")] = None,
    after: Annotated[Place, Query(description="The page has models that are newer than this place.")] = None,
    q: Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$", description="Part of a name, an id or a tag.")] = "",
) -> HTMLResponse:
    """The models, and a form to fit one."""
    from vinequant.report import pages

    def page(cursor: Cursor) -> list[Record]:
        return context.store.models.page(cursor, Filter(text=q.strip()))[0]

    # A page whose models have all been deleted gives way to the first.
    records, links = page(Cursor(PAGE_MODELS, cursor, after)) or page(Cursor(PAGE_MODELS)), {}
    if records and page(Cursor(1, after=records[0].number)):
        links["Newer models"] = {"after": records[0].number}
    if records and page(Cursor(1, records[-1].number)):
        links["Older models"] = {"cursor": records[-1].number}
    models, aliases = list(map(model_json, records)), context.store.aliases.all()
    return _page(pages.index(context.settings.root_path, models, aliases, q, links), pages.POLICY)


@router.get("/models/{id}/report", responses=documented(404, 409))
async def report_page(
    context: Shared, request: Request, reference: Reference, series: str | None = None, target: str | None = None
) -> HTMLResponse:
    """What was fitted, how far to trust it, and what drives it. It is of one `target` and one `series`."""
    root = context.settings.root_path

    def draw_missing() -> HTMLResponse:
        from vinequant.report import pages

        return _page(pages.missing(root), pages.POLICY, 404)

    try:
        record = await run_in_threadpool(context.store.models.get, reference)
        predictor = await context.predictor(record.id) if record.status == "ready" else None
    except NotFound:
        if "text/html" not in request.headers.get("accept", ""):
            raise
        return await run_in_threadpool(draw_missing)
    place = predictor.place_of(target, "/target") if predictor and target else 0

    def draw() -> HTMLResponse:
        from vinequant.report import pages

        scheme = "https" if request.headers.get("x-forwarded-proto") == "https" else request.scope["scheme"]
        address = f"{scheme}://{request.headers.get('host', 'localhost')}"
        site = pages.Site(root, address, context.has_keys, context.store.aliases.all())
        artifact = predictor.artifact if predictor else None
        return _page(pages.report(site, model_json(record), artifact, series, place), pages.POLICY)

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
