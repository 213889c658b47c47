"""What all requests of one app share, and what one request may reach of that."""

import threading
from functools import lru_cache
from typing import Annotated

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.types import Scope

from vinequant.api.access import Access, Caller
from vinequant.api.cache import ModelCache
from vinequant.api.metrics import Metrics
from vinequant.jobs.queue import Sender
from vinequant.queries.predictor import Predictor
from vinequant.runtime.settings import Settings
from vinequant.runtime.traces import Traces
from vinequant.tables.limits import Limits
from vinequant_store.aliases import Aliases
from vinequant_store.database import Database
from vinequant_store.errors import NotFound
from vinequant_store.jobs import Jobs
from vinequant_store.keys import Keys
from vinequant_store.repository import Repository
from vinequant_store.upkeep import Upkeep
from vinequant_store.webhooks import Webhooks
from vinequant_store.workspaces import Quotas, Workspace

HEAVY, CONTEXT = "vinequant.heavy", "vinequant.context"
KEPT_CALLERS = 1024


class Store:
    """A caller's workspace, and nothing of any other."""

    def __init__(self, workspace: Workspace, caller: Caller) -> None:
        self.models, self.aliases, self.webhooks = Repository(workspace), Aliases(workspace), Webhooks(workspace)
        self.jobs = Jobs(workspace, only_own=caller.role != "full")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.limits = settings, Limits(**settings.table_limits)
        self.database, self.traces = Database(settings.database_url), Traces.from_environment()
        self.access, self.upkeep = Access(settings, Keys(self.database)), Upkeep(self.database)
        self.metrics = Metrics(self.upkeep, settings.lease_seconds)
        self.cache = ModelCache(settings.cache_bytes, self.metrics)
        self.stopping, self.heavy = threading.Event(), threading.Semaphore(settings.max_heavy_requests)
        quotas = Quotas(settings.max_queued_fits, settings.max_workspace_queued_fits, settings.max_workspace_bytes)
        enqueue = Sender(self.database).enqueue

        @lru_cache(KEPT_CALLERS)
        def store_of(caller: Caller) -> Store:
            return Store(Workspace(self.database, enqueue, caller.workspace, caller.name, quotas), caller)

        self.store_of = store_of


class Context:
    """One request's. The gateway makes it once the key is checked, and a route has no other way to what is stored."""

    __slots__ = ("_service", "caller", "limits", "metrics", "model_id", "settings", "store", "traceparent")

    def __init__(self, service: Service, caller: Caller, traceparent: str | None) -> None:
        self._service, self.caller, self.store, self.traceparent = (
            service,
            caller,
            service.store_of(caller),
            traceparent,
        )
        self.settings, self.limits, self.metrics = service.settings, service.limits, service.metrics
        # For the log: the model that has answered, or was made.
        self.model_id: str | None = None

    @property
    def is_stopping(self) -> bool:
        return self._service.stopping.is_set()

    @property
    def has_keys(self) -> bool:
        return self._service.access.has_keys

    async def predictor(self, reference: str) -> Predictor:
        predictor = await self._service.cache.get(self.caller.workspace, self.store.models, reference)
        self.model_id = self.model_id or predictor.id
        return predictor

    async def current(self, reference: str) -> Predictor:
        """As the database has it now. The cache may hold an alias's last target, or a model that has been deleted."""
        model_id = await run_in_threadpool(self.store.models.ready_id, reference)
        try:
            return await self.predictor(model_id)
        except NotFound:
            if reference == model_id:
                raise
            # The alias has just moved on, and the model that it pointed at was deleted.
            return await self.current(reference)

    def forget(self, name: str) -> None:
        """This request has changed a model or an alias, which the cache need not wait to find out."""
        self._service.cache.forget(self.caller.workspace, name)

    def admit_heavy(self, scope: Scope) -> None:
        """Give this request one of the places for those that may take much memory or time. Any thread may ask."""
        if scope.get(HEAVY):
            return
        if not self._service.heavy.acquire(blocking=False):
            most = self.settings.max_heavy_requests
            raise HTTPException(
                429, f"{most} large requests are in progress (VINEQUANT_MAX_HEAVY_REQUESTS). Try again shortly."
            )
        scope[HEAVY] = True

    def release_heavy(self, scope: Scope) -> None:
        if scope.pop(HEAVY, False):
            self._service.heavy.release()


async def context_of(request: Request) -> Context:
    context: Context = request.scope[CONTEXT]
    return context


Shared = Annotated[Context, Depends(context_of)]
