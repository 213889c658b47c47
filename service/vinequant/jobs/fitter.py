"""The worker's hold on its child process: keeping one started, and ending it when a fit must stop."""

import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any, NamedTuple

import orjson
import psutil

from vinequant.runtime.processes import end, spawn
from vinequant.runtime.settings import Settings
from vinequant_store.fits import Attempt

WATCH_SECONDS = 0.05
# A child that has grown past this is replaced after its fit, to give the memory back.
KEPT_BYTES = 1 << 30


class Fitted(NamedTuple):
    description: str
    artifact: bytes


class FitFailed(Exception):
    """Another attempt would end the same way."""


class FitCrashed(Exception):
    """The child died, which may not have been the fit's fault."""


class FitStopped(Exception):
    """The result is no longer wanted from this worker."""


class Fitter:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._start()

    def _start(self) -> None:
        self._connection, other = Pipe()
        descriptor, threads = other.fileno(), self._settings.fit_threads
        self._process = spawn("vinequant.jobs.child", str(descriptor), str(threads), descriptors=[descriptor])
        self._is_ready = False
        other.close()

    def close(self) -> int:
        return end(self._process)

    def _replace(self) -> int:
        code = self.close()
        self._connection.close()
        self._start()
        return code

    def _memory(self) -> int:
        with suppress(psutil.Error):
            return psutil.Process(self._process.pid).memory_info().rss
        return 0

    def run(self, attempt: Attempt, description: str, table: bytes, go_on: Callable[[float, str], bool]) -> Fitted:
        """`go_on` hears the progress many times a second, and says whether the result is still wanted."""
        if self._process.poll() is not None:
            self._replace()
        try:
            while not self._is_ready:
                self._is_ready = bool(self._receive())
                if not go_on(0.0, "loading the libraries"):
                    raise FitStopped
            job = {"model_id": attempt.model_id, "name": attempt.name, "description": description}
            self._connection.send_bytes(orjson.dumps(job))
            self._connection.send_bytes(table)
            return self._watch(go_on)
        except (EOFError, OSError):
            # A child that is on its way out gets a moment, so that its own exit code is the one reported.
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            raise FitCrashed(_cause_of(self._replace())) from None

    def _receive(self) -> dict[str, Any]:
        return dict(orjson.loads(self._connection.recv_bytes())) if self._connection.poll(WATCH_SECONDS) else {}

    def _watch(self, go_on: Callable[[float, str], bool]) -> Fitted:
        seconds, memory = self._settings.fit_timeout_seconds, self._settings.fit_memory_bytes
        deadline, progress = time.monotonic() + seconds, (0.0, "reading the table")
        while True:
            message = self._receive()
            progress = message.get("progress", progress)
            if "error" in message:
                raise FitFailed(message["error"])
            if "description" in message:
                fitted = Fitted(message["description"], self._connection.recv_bytes())
                if self._memory() > min(KEPT_BYTES, memory * 3 // 4):
                    self._replace()
                return fitted
            if self._memory() > memory:
                self._give_up(f"memory limit of {memory:,} bytes", "FIT_MEMORY_BYTES")
            # While the database held this thread up, the child may have finished: its messages come first.
            if time.monotonic() > deadline and not self._connection.poll():
                self._give_up(f"time limit of {seconds:g} seconds", "FIT_TIMEOUT_SECONDS")
            if not go_on(*progress):
                self._replace()
                raise FitStopped

    def _give_up(self, limit: str, setting: str) -> None:
        self._replace()
        raise FitFailed(
            f"The fit passed its {limit}. Send a smaller table, use cheaper options, or raise VINEQUANT_{setting}."
        )


def _cause_of(code: int) -> str:
    if code == -signal.SIGKILL:
        return "was killed by SIGKILL, as happens when the machine runs out of memory"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
