"""The header `Prefer`: waiting for a fit or a job to end, and asking for a job in place of an answer."""

import asyncio
import re
import time
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Request
from starlette.concurrency import run_in_threadpool

from vinequant.api.context import Context
from vinequant_store.database import Unavailable
from vinequant_store.work import ACTIVE, Row, Work

Prefer = Annotated[
    str, Header(description="`wait=N` holds the answer until the work has ended, for N seconds at most.")
]
WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,12})', re.I | re.A)
RESPOND_ASYNC = re.compile(rb"(?:^|,)\s*respond-async\s*(?:[,;]|$)", re.I)


async def after_waiting(context: Context, request: Request, work: Work[Row], found: Row, prefer: str) -> Row:
    """The model or job once it has ended, or as it is when the time is up, the caller has left or the service stops."""
    match, started = WAIT.search(prefer), time.monotonic()
    if not match or found.status not in ACTIVE:
        return found
    seconds = min(int(match[1]), context.settings.max_wait_seconds)
    while (waited := time.monotonic() - started) < seconds and not context.is_stopping:
        await asyncio.sleep(min(0.02 + waited / 20, 0.5, seconds - waited))
        # The work is accepted whatever happens now, so an outage must not turn the answer into an error.
        with suppress(*Unavailable):
            if await request.is_disconnected() or not await run_in_threadpool(work.is_active, found.id):
                break
    with suppress(*Unavailable):
        return await run_in_threadpool(work.get, found.id)
    return found
