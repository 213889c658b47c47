"""The app factory."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from typing import NoReturn

# A first row with a blank would otherwise import this on the event loop.
import scipy.special  # noqa: F401
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import BaseRoute

from vinequant.api.context import Service
from vinequant.api.gateway import Gateway
from vinequant.api.openapi import schema_of
from vinequant.api.paths import Paths
from vinequant.api.problems import documented
from vinequant.api.routes import (
    aliases,
    contents,
    feedback,
    forecasts,
    health,
    jobs,
    models,
    pages,
    predictions,
    preview,
    webhooks,
)
from vinequant.jobs.deliveries import Courier
from vinequant.runtime import logs
from vinequant.runtime.processes import finish_starting
from vinequant.runtime.settings import Settings

DESCRIPTION = (
    "Quantile regression with vine copulas. Post a table to `/models`, and ask the model for quantiles. "
    "The examples work as they stand: create the example model, and use its `id` in the prediction routes."
)


def create_app(settings: Settings | None = None) -> FastAPI:
    """The API alone, on a database that has been migrated. Without `settings`, they come from the environment."""
    if settings is None:
        settings = Settings()
        logs.configure(settings.log_level)
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        finish_starting()
        logs.event("ready")
        ended = threading.Event()
        Courier(service.database, settings.webhook_hosts).start(ended)
        yield
        ended.set()
        if service.traces:
            service.traces.flush()
        service.database.engine.dispose()

    app = FastAPI(
        title="vinequant",
        version=version("vinequant"),
        description=DESCRIPTION,
        root_path=settings.root_path,
        lifespan=lifespan,
        # These become the names of a generated client's methods.
        generate_unique_id_function=lambda route: route.name,
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=documented(401, 403, 422, 503),
        exception_handlers={HTTPException: _pass_on, RequestValidationError: _pass_on},
    )
    routes: list[BaseRoute] = []
    for module in (models, preview, predictions, forecasts, feedback, contents, aliases, jobs, webhooks, pages, health):
        app.include_router(module.router)
        routes += module.router.routes
    app.state.service = service
    app.add_middleware(Gateway, service=service, paths=Paths(settings.root_path, routes))
    schema = cache(lambda has_keys: schema_of(app, has_keys))
    app.openapi = lambda: schema(service.access.has_keys)  # type: ignore[method-assign]
    return app


async def _pass_on(request: Request, error: Exception) -> NoReturn:
    """The gateway writes every error, so that all have one form."""
    if isinstance(error, HTTPException) and error.detail in ("Not Found", "Method Not Allowed"):
        detail = f"No route takes this {request.method[:20]} request. /docs lists the routes."
        raise HTTPException(error.status_code, detail)
    raise error
