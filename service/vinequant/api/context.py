"""What the routes of one app share."""

import threading
from typing import Annotated

from fastapi import Depends, Request
from starlette.exceptions import HTTPException
from starlette.types import Scope

from vinequant.api.cache import ModelCache
from vinequant.api.metrics import Metrics
from vinequant.jobs.queue import Sender
from vinequant.queries.predictor import Predictor
from vinequant.runtime.settings import Settings
from vinequant.tables.limits import Limits
from vinequant_store.database import Database
from vinequant_store.fits import Fits
from vinequant_store.repository import Repository

HEAVY = "vinequant.heavy"


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.repository, self.queue = Repository(self.database), Sender(self.database)
        self.metrics = Metrics(Fits(self.database), self.repository, settings.lease_seconds)
        self.cache = ModelCache(self.repository, settings.cache_bytes, self.metrics)
        self.limits = Limits(**{name: getattr(settings, f"max_{name}") for name in Limits.__dataclass_fields__})
        self.stopping = threading.Event()
        self._heavy = threading.Semaphore(settings.max_heavy_requests)

    async def predictor(self, reference: str) -> Predictor:
        return await self.cache.get(reference)

    def admit_heavy(self, scope: Scope) -> None:
        """Give this request one of the places for those that may take much memory or time. Any thread may ask."""
        if scope.get(HEAVY):
            return
        if not self._heavy.acquire(blocking=False):
            most = self.settings.max_heavy_requests
            raise HTTPException(
                429, f"{most} large requests are in progress (VINEQUANT_MAX_HEAVY_REQUESTS). Try again shortly."
            )
        scope[HEAVY] = True

    def release_heavy(self, scope: Scope) -> None:
        if scope.pop(HEAVY, False):
            self._heavy.release()


async def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(context_of)]
