"""Running the app on uvicorn. As a program, this is one of several processes that share a listening socket."""

import ctypes
import os
import signal
import socket
import sys
import threading
from functools import partial
from types import FrameType
from typing import Any

import uvicorn

from vinequant.api.app import create_app
from vinequant.api.protocol import Protocol
from vinequant.runtime import logs
from vinequant.runtime.processes import exit_now, when_parent_ends
from vinequant.runtime.settings import Settings

# Longer than the 60 seconds for which load balancers usually keep an idle connection, so that they close it first.
KEEP_ALIVE_SECONDS = 75
# While a thread runs Python code, the event loop waits this long for its turn. Python's default is 5 ms.
SWITCH_SECONDS = 0.001
M_ARENA_MAX, ARENAS = -8, 2


def _share_heaps() -> None:
    """glibc gives threads heaps of their own, each of which keeps what its largest request once took."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_ARENA_MAX, ARENAS)


def run_api(settings: Settings, listener: socket.socket, stopping: threading.Event) -> None:
    """Serve until SIGTERM or SIGINT, which also set `stopping`, and then finish the requests in progress."""
    _share_heaps()
    app = create_app(settings)
    app.state.service.stopping = stopping

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            self.force_exit, self.should_exit = self.should_exit and sig == signal.SIGINT, True
            stopping.set()

    protocol: Any = partial(Protocol, header_bytes=settings.max_header_bytes, pause_seconds=settings.max_pause_seconds)
    config = uvicorn.Config(
        app,
        http=protocol,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=settings.drain_seconds,
    )
    sys.setswitchinterval(SWITCH_SECONDS)
    if not stopping.is_set():
        Server(config).run([listener])


if __name__ == "__main__":
    logs.configure(Settings().log_level)
    when_parent_ends(lambda: os.kill(os.getpid(), signal.SIGTERM))
    run_api(Settings(), socket.socket(fileno=int(sys.argv[1])), threading.Event())
    exit_now()
