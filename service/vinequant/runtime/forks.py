"""A forked child inherits polars' thread pool without its threads, and waits for ever for any work that it gives it.

Plain numbers never reach the pool, so a call is refused only when it does come to wait there.
"""

import os
import re
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import psutil

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
POOL_THREAD = re.compile(rb"polars-\d|tokio|async-executor")
# A thread that can run gets some time within this, even on a crowded machine.
STALL_SECONDS = 0.5
REFUSAL = (
    "This process was forked after its parent had used polars, which can't read this table here. Start processes "
    'with multiprocessing.get_context("spawn"), or fork before the first fit or prediction.'
)
_pool_owner: int | None = None


def _note_pool() -> None:
    """Only Linux lists the names of threads. Elsewhere Python doesn't fork by default."""
    global _pool_owner
    for path in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            if _pool_owner is None and POOL_THREAD.match(path.read_bytes()):
                _pool_owner = os.getpid()


os.register_at_fork(before=_note_pool)


def fork_guarded(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Raises RuntimeError where `function` would hang."""

    @wraps(function)
    def guarded(*arguments: Arguments.args, **fields: Arguments.kwargs) -> Result:
        if _pool_owner is None or _pool_owner == os.getpid():
            return function(*arguments, **fields)
        return _watched(lambda: function(*arguments, **fields))

    return guarded


def _watched(work: Callable[[], Result]) -> Result:
    """Nothing can interrupt the wait, so it is left to a thread that doesn't keep the process alive."""
    outcome = Future[Result]()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    used = None
    while wait([outcome], STALL_SECONDS).not_done:
        frame = sys._current_frames().get(thread.ident or 0)
        is_in_polars = frame and str(frame.f_globals.get("__name__")).startswith("polars")
        before, used = used, _seconds_of(thread)
        if is_in_polars and used == before and not outcome.done():
            raise RuntimeError(REFUSAL)
    return outcome.result()


def _seconds_of(thread: threading.Thread) -> float:
    return sum(own.user_time + own.system_time for own in psutil.Process().threads() if own.id == thread.native_id)
