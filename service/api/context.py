"""What the routes of one app share."""

import asyncio
import threading
from typing import Annotated

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.types import Scope

from models_store.database import Database
from models_store.fits import Fits
from models_store.repository import Repository
from service.api.cache import ModelCache
from service.api.metrics import Metrics
from service.jobs.queue import Sender
from service.predictor import Predictor
from service.regression.model.warming import warm_prediction
from service.regression.numerics.compiling import compiling_alone
from service.settings import Settings
from service.tables.json_text import LARGE_BYTES, parse_json
from service.tables.limits import Limits

HEAVY = "vinequant.heavy"


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.repository, self.queue = Repository(self.database), Sender(self.database)
        self.metrics = Metrics(Fits(self.database), settings.lease_seconds)
        self.cache = ModelCache(self.repository, settings.cache_bytes, self.metrics)
        self.limits = Limits(**{name: getattr(settings, f"max_{name}") for name in Limits.__dataclass_fields__})
        self.stopping = threading.Event()
        self.is_warm = False
        self._warming: asyncio.Future[None] | None = None
        self._heavy = 0

    def warming(self) -> "asyncio.Future[None]":
        """Starts loading the kernels, if that has not begun."""
        if self._warming is None:
            self._warming = asyncio.ensure_future(run_in_threadpool(self._load_kernels))
        return asyncio.shield(self._warming)

    def _load_kernels(self) -> None:
        with compiling_alone("json"):
            parse_json(b'{"data":[' + b"[0]," * LARGE_BYTES + b"[0]]}", Limits(*[1 << 20] * 6))
        warm_prediction()
        self.is_warm = True

    async def predictor(self, reference: str) -> Predictor:
        if not self.is_warm:
            await self.warming()
        return await self.cache.get(reference)

    def admit_heavy(self, scope: Scope) -> None:
        """Give this request one of the places for those that may take much memory or time."""
        if not scope.get(HEAVY):
            if self._heavy >= self.settings.max_heavy_requests:
                detail = (
                    f"{self._heavy} large requests are in progress (VINEQUANT_MAX_HEAVY_REQUESTS). Try again shortly."
                )
                raise HTTPException(429, detail)
            self._heavy += 1
            scope[HEAVY] = True

    def release_heavy(self, scope: Scope) -> None:
        self._heavy -= scope.pop(HEAVY, False)


async def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(context_of)]
