"""The worker's hold on its child process: keeping one started, and ending it when a task must stop."""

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

WATCH_SECONDS = 0.05
# A child that has grown past this is replaced after its task, to give the memory back.
KEPT_BYTES = 1 << 30


class Done(NamedTuple):
    """The task's file. The description is a model's, or has the warnings of a job's part."""

    content: bytes
    description: str


class Failed(Exception):
    """Another attempt would end the same way."""


class Crashed(Exception):
    """The child died, which may not have been the task's fault."""


class Stopped(Exception):
    """The result is no longer wanted from this worker."""


class TooNew(Exception):
    """The task has a file of a later release."""

    def __init__(self, version: int) -> None:
        self.version = version


class Keeper:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._start()

    def _start(self) -> None:
        self._connection, other = Pipe()
        descriptor, threads, limits = other.fileno(), self._settings.fit_threads, self._settings.table_limits
        arguments = str(descriptor), str(threads), orjson.dumps(limits).decode()
        self._process = spawn("vinequant.jobs.child", *arguments, descriptors=[descriptor])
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

    def run(
        self, task: dict[str, Any], content: bytes, artifact: Callable[[], bytes], go_on: Callable[[float, str], bool]
    ) -> Done:
        """`go_on` hears the progress many times a second, and says whether the result is still wanted."""
        if self._process.poll() is not None:
            self._replace()
        try:
            while not self._is_ready:
                self._is_ready = bool(self._receive())
                if not go_on(0.0, "loading the libraries"):
                    raise Stopped
            self._connection.send_bytes(orjson.dumps(task))
            self._connection.send_bytes(content)
            return self._watch(task["work"], artifact, go_on)
        except (EOFError, OSError):
            # A child that is on its way out gets a moment, so that its own exit code is the one reported.
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            raise Crashed(_cause_of(self._replace())) from None

    def _receive(self) -> dict[str, Any]:
        return dict(orjson.loads(self._connection.recv_bytes())) if self._connection.poll(WATCH_SECONDS) else {}

    def _watch(self, work: str, artifact: Callable[[], bytes], go_on: Callable[[float, str], bool]) -> Done:
        seconds, memory = self._settings.fit_timeout_seconds, self._settings.fit_memory_bytes
        deadline, progress = time.monotonic() + seconds, (0.0, "reading the table")
        while True:
            message = self._receive()
            progress = message.get("progress", progress)
            if "error" in message:
                raise Failed(message["error"])
            if "newer" in message:
                raise TooNew(message["newer"])
            if "wants" in message:
                self._send(artifact)
            if "done" in message:
                done = Done(self._connection.recv_bytes(), message["description"])
                if self._memory() > min(KEPT_BYTES, memory * 3 // 4):
                    self._replace()
                return done
            if self._memory() > memory:
                self._give_up(work, f"memory limit of {memory:,} bytes", "FIT_MEMORY_BYTES")
            # While the database held this thread up, the child may have finished: its messages come first.
            if time.monotonic() > deadline and not self._connection.poll():
                self._give_up(work, f"time limit of {seconds:g} seconds", "FIT_TIMEOUT_SECONDS")
            if not go_on(*progress):
                self._replace()
                raise Stopped

    def _send(self, read: Callable[[], bytes]) -> None:
        try:
            content = read()
        except Exception:
            # It would wait for the file, and take the next task for that.
            self._replace()
            raise
        self._connection.send_bytes(content)

    def _give_up(self, work: str, limit: str, setting: str) -> None:
        self._replace()
        raise Failed(
            f"The {work} passed its {limit}. Send a smaller table, use cheaper options, or raise VINEQUANT_{setting}."
        )


def _cause_of(code: int) -> str:
    if code == -signal.SIGKILL:
        return "was killed by SIGKILL, as happens when the machine runs out of memory"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
