"""Loaded models, bounded by their size. A model never changes, but what a name points at can."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from vinequant.api.metrics import Metrics
from vinequant.queries.predictor import Predictor
from vinequant.schema.artifact import Artifact
from vinequant_store.container import DamagedFile, NewerFile
from vinequant_store.database import Unavailable
from vinequant_store.errors import Conflict, NotFound
from vinequant_store.repository import Repository

# After the first of these a name is looked up again behind the request. After the second the request waits for that.
FRESH_SECONDS, STALE_SECONDS = 1.0, 2.0
# A cached model answers rather than wait longer than this for a database in trouble.
PATIENCE_SECONDS = 0.5


class Lookup(NamedTuple):
    model_id: str
    at: float


class Name(NamedTuple):
    """An id or an alias means something only within a workspace."""

    workspace: str
    reference: str


class ModelCache:
    """Used from the event loop only. It gives a model only to a workspace in which it has looked that one up."""

    def __init__(self, most_bytes: int, metrics: Metrics) -> None:
        self._most_bytes, self._metrics = most_bytes, metrics
        self._models: OrderedDict[str, Predictor] = OrderedDict()
        self._names: dict[tuple[str, str], Lookup] = {}
        self._running: dict[str, asyncio.Task[Any]] = {}
        self._changes = 0

    async def get(self, workspace: str, repository: Repository, reference: str) -> Predictor:
        """The `repository` is the workspace's."""
        known = self._names.get((workspace, reference))
        if known is None:
            model_id = await asyncio.shield(self._look_up(Name(workspace, reference), repository))
        elif (age := time.monotonic() - known.at) > FRESH_SECONDS:
            model_id = await self._refreshed(Name(workspace, reference), repository, known, age)
        else:
            model_id = known.model_id
        if predictor := self._models.get(model_id):
            self._models.move_to_end(model_id)
            self._metrics.cache_hits.inc()
            return predictor
        try:
            loading = self._once(f"load {model_id}", lambda: self._load(repository, model_id))
            loaded: Predictor = await asyncio.shield(loading)
        except NotFound:
            self._drop(model_id)
            if reference == model_id:
                raise
            # Another replica has moved the alias, and deleted the model that it pointed at.
            return await self.get(workspace, repository, reference)
        return loaded

    def forget(self, workspace: str, reference: str) -> None:
        self._changes += 1
        self._names.pop((workspace, reference), None)
        self._drop(reference)

    async def _refreshed(self, name: Name, repository: Repository, known: Lookup, age: float) -> str:
        lookup = self._look_up(name, repository)
        if age > STALE_SECONDS:
            await asyncio.wait([lookup], timeout=PATIENCE_SECONDS)
            if lookup.done() and not isinstance(lookup.exception(), Unavailable):
                return str(lookup.result())
            if name in self._names:
                self._names[name] = known._replace(at=time.monotonic() - FRESH_SECONDS)
        return known.model_id

    def _once(self, key: str, work: Callable[[], Coroutine[Any, Any, Any]]) -> "asyncio.Task[Any]":
        """Requests that need the same thing at the same time share one task."""
        if key not in self._running:
            task = self._running[key] = asyncio.create_task(work())
            task.add_done_callback(lambda done: (self._running.pop(key), done.cancelled() or done.exception()))
        return self._running[key]

    def _look_up(self, name: Name, repository: Repository) -> "asyncio.Task[str]":
        changes = self._changes

        async def look_up() -> str:
            started = time.monotonic()
            try:
                model_id = await run_in_threadpool(repository.ready_id, name.reference)
            except (NotFound, Conflict):
                if self._names.pop(name, None):
                    self._drop(name.reference)
                raise
            if changes == self._changes:
                self._names[name] = Lookup(model_id, started)
            return model_id

        return self._once(f"look up {changes} {name}", look_up)

    async def _load(self, repository: Repository, model_id: str) -> Predictor:
        self._metrics.cache_misses.inc()
        artifact, _ = await run_in_threadpool(load_artifact, repository, model_id)
        predictor = await run_in_threadpool(lambda: Predictor(model_id, artifact).prepared())
        self._models[model_id] = predictor
        # The newest stays even if it alone is too large: the request that wanted it holds it anyway.
        while self._size() > self._most_bytes and len(self._models) > 1:
            self._drop(next(iter(self._models)))
        self._metrics.cache_bytes.set(self._size())
        return predictor

    def _size(self) -> int:
        return sum(predictor.size for predictor in self._models.values())

    def _drop(self, model_id: str) -> None:
        self._names = {name: known for name, known in self._names.items() if known.model_id != model_id}
        if self._models.pop(model_id, None):
            self._metrics.cache_bytes.set(self._size())


def load_artifact(repository: Repository, model_id: str) -> tuple[Artifact, bytes]:
    content = repository.artifact(model_id)
    try:
        return Artifact.from_bytes(content), content
    except NewerFile:
        raise
    except DamagedFile as error:
        remedy = "Delete the model, and import or fit it again. Other models are not affected."
        raise HTTPException(409, f"The stored artifact of model {model_id} can't be used: {error}. {remedy}") from None
