"""Where a request's work runs, whether it counts as heavy, and its end when the client has left."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from vinequant.api.context import Context
from vinequant.queries.cost import Cost
from vinequant.regression.numerics.supervision import SUPERVISOR
from vinequant.tables.errors import TooLarge

Answer = TypeVar("Answer")
# Work of up to the first figure is done on the event loop. Past the second, a request is heavy.
INLINE_WORK, HEAVY_WORK = 1000, 500_000
# Work that ends within this time is finished in any case, so a client that doesn't wait still gets its write done.
GRACE_SECONDS = 0.5


class Abandoned(Exception):
    """The client has left."""


def admit(context: Context, request: Request, cost: Cost) -> None:
    """Raises TooLarge, or an HTTPException if there is no place for one more heavy request."""
    if cost.values > (most := context.settings.max_answer_values):
        raise TooLarge.past("The number of values in the answer", most, "MAX_ANSWER_VALUES")
    if cost.cells > (most := context.limits.cells):
        raise TooLarge.past("The number of cells in the rows to answer", most, "MAX_CELLS")
    if cost.work > HEAVY_WORK:
        context.admit_heavy(request.scope)


class _Supervisor:
    def __init__(self, context: Context, request: Request) -> None:
        self._context, self._request = context, request
        self._deadline, self._has_left = time.monotonic() + GRACE_SECONDS, False

    def admit(self, work: float) -> None:
        admit(self._context, self._request, Cost(0, 0, work))

    def check(self) -> None:
        if self._has_left and time.monotonic() > self._deadline:
            raise Abandoned

    async def watch(self) -> None:
        while (await self._request.receive())["type"] != "http.disconnect":
            pass
        self._has_left = True


async def supervised(context: Context, request: Request, work: Callable[[], Answer]) -> Answer:
    """On a thread, for a request whose body has been read."""
    supervisor = _Supervisor(context, request)
    watching, token = asyncio.create_task(supervisor.watch()), SUPERVISOR.set(supervisor)
    try:
        return await run_in_threadpool(work)
    finally:
        SUPERVISOR.reset(token)
        watching.cancel()
