"""The process that fits and predicts. It knows no database, so it can be killed at any moment.

It reads a task as two messages, JSON and the task's file. It may ask for its model's artifact by `wants`. It answers in
JSON with any number of `progress` messages, and then with an `error`, a `newer` format, or `done` followed by a file.
"""

import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import orjson

from vinequant.runtime import logs
from vinequant.runtime.processes import begin_starting, finish_starting, when_parent_ends

NICENESS = 10
PROGRESS_SECONDS = 0.1


class Channel:
    def __init__(self, connection: Connection) -> None:
        self.connection, self._lock, self._last, self._stage = connection, threading.Lock(), 0.0, ""

    def send(self, **message: Any) -> None:
        with self._lock:
            self.connection.send_bytes(orjson.dumps(message))

    def progress(self, fraction: float, stage: str) -> None:
        if time.monotonic() > self._last + PROGRESS_SECONDS or not fraction or stage != self._stage:
            self._last, self._stage = time.monotonic(), stage
            self.send(progress=[round(fraction, 3), stage])

    def artifact(self) -> bytes:
        self.send(wants="artifact")
        return self.connection.recv_bytes()


def serve(channel: Channel, thread_count: int, limits: dict[str, int]) -> None:
    from vinequant.jobs.working import Workshop
    from vinequant.regression.numerics.threads import Threads
    from vinequant.tables.errors import BadInput
    from vinequant.tables.limits import Limits
    from vinequant_store.container import DamagedFile, NewerFile

    workshop = Workshop(Threads(thread_count), Limits(**limits), channel.progress)
    # Predictions on the same machine go first. Threads are made later, and take this over.
    os.nice(NICENESS)
    finish_starting()
    channel.send(ready=True)
    while True:
        task, given = orjson.loads(channel.connection.recv_bytes()), channel.connection.recv_bytes()
        work, description, made = task["work"], None, b""
        try:
            if work == "fit":
                description, made = workshop.fit(task["name"], task["description"], given)
            else:
                description, made = workshop.answer(given, task["model_id"], channel.artifact)
        except NewerFile as error:
            channel.send(newer=error.version)
        except DamagedFile as error:
            channel.send(error=f"The {work}'s table or its model can't be used: {error}.")
        except BadInput as error:
            channel.send(error=error.detail)
        except MemoryError:
            channel.send(error=f"The {work} ran out of memory. Send fewer rows or columns, or give the worker more.")
        except Exception as error:
            logs.event(f"{work} raised an error", logging.ERROR, **task["logged"], **logs.trace_of(error))
            channel.send(error=f"The {work} met an unexpected {type(error).__name__}: {str(error)[:300]}")
        else:
            channel.send(done=True, description=description)
            channel.connection.send_bytes(made)
        del given, made


if __name__ == "__main__":
    begin_starting()
    when_parent_ends(lambda: os._exit(0))
    # A service manager signals every process at once. The worker must hand the task back, and not see it crash.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    logs.configure("warning")
    with suppress(EOFError, ConnectionError):
        serve(Channel(Connection(int(sys.argv[1]))), int(sys.argv[2]), orjson.loads(sys.argv[3]))
