"""Starting the service's own processes, and keeping them running. None outlives the one that started it."""

import gc
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

from vinequant.runtime import logs

# A process that dies sooner than this after its start is not started again at once.
SHORTEST_LIFE_SECONDS = 3
USUAL_THRESHOLDS, STARTING_THRESHOLD = gc.get_threshold(), 100_000


def begin_starting() -> None:
    """Imports make many objects and little garbage. Looking for that as often as usual takes an eighth of a start."""
    gc.set_threshold(STARTING_THRESHOLD)


def finish_starting() -> None:
    gc.set_threshold(*USUAL_THRESHOLDS)


def spawn(module: str, *arguments: str, descriptors: Sequence[int] = ()) -> subprocess.Popen[bytes]:
    """The child gets a pipe as its input. Nothing is written to it, and it closes however the parent ends."""
    # -P keeps a file in the working folder from standing in for a module.
    command = [sys.executable, "-P", "-m", module, *arguments]
    # A process group of its own keeps Ctrl-C from reaching it before its parent has decided what to do.
    return subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=descriptors, process_group=0)


def host_prefix() -> str:
    return f"{socket.gethostname()}/"


def new_id() -> str:
    """For one start of one process. It names the host, so that a container's health check finds its own workers."""
    return host_prefix() + uuid.uuid4().hex


def when_parent_ends(action: Callable[[], object]) -> None:
    def wait() -> None:
        os.read(0, 1)
        action()

    threading.Thread(target=wait, daemon=True).start()


def end(process: subprocess.Popen[bytes]) -> int:
    process.kill()
    if process.stdin:
        process.stdin.close()
    return process.wait()


def exit_now() -> NoReturn:
    """An orderly exit would wait for threads that work for a request which has been cut off."""
    os._exit(0)


def stop_on_signals(stopping: threading.Event) -> None:
    # A handler runs in the main thread, which may hold the event's lock just then.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())


@contextmanager
def supervised(
    count: int,
    start: Callable[[str], subprocess.Popen[bytes]],
    crashed: Callable[[str], None],
    stopping: threading.Event,
    stop_seconds: float,
) -> Iterator[None]:
    """Keep `count` processes running until `stopping` is set or the block ends. Each start gets an id of its own."""

    def keep() -> None:
        while not stopping.is_set():
            own_id, started = new_id(), time.monotonic()
            process = start(own_id)
            while process.poll() is None and not stopping.wait(0.1):
                pass
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(stop_seconds)
            # One that ends in order has tidied up after itself.
            if code := end(process):
                crashed(own_id)
            if not stopping.wait(max(started + SHORTEST_LIFE_SECONDS - time.monotonic(), 0.1)):
                logs.event("process died, starting another", logging.WARNING, pid=process.pid, code=code)

    keepers = [threading.Thread(target=keep) for _ in range(count)]
    for keeper in keepers:
        keeper.start()
    try:
        yield
    finally:
        stopping.set()
        for keeper in keepers:
            keeper.join()
