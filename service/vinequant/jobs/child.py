"""The process that fits. It knows no database, so it can be killed at any moment.

It reads a job as two messages, JSON and the training table. It answers in JSON with any number of `progress`
messages, and then either an `error`, or the `description` followed by the artifact.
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
        self.connection, self._lock, self._last = connection, threading.Lock(), 0.0

    def send(self, **message: Any) -> None:
        with self._lock:
            self.connection.send_bytes(orjson.dumps(message))

    def progress(self, fraction: float, stage: str) -> None:
        if time.monotonic() > self._last + PROGRESS_SECONDS or not fraction:
            self._last = time.monotonic()
            self.send(progress=[round(fraction, 3), stage])


def serve(channel: Channel, thread_count: int) -> None:
    from vinequant.fitting.training import train
    from vinequant.fitting.training_table import TrainingTable
    from vinequant.regression.numerics.threads import Threads
    from vinequant.schema.artifact import Artifact
    from vinequant.schema.description import Description
    from vinequant_store.container import DamagedFile

    threads = Threads(thread_count)
    # Predictions on the same machine go first. Threads are made later, and take this over.
    os.nice(NICENESS)
    finish_starting()
    channel.send(ready=True)
    while True:
        job = orjson.loads(channel.connection.recv_bytes())
        table = channel.connection.recv_bytes()
        try:
            description = Description.model_validate_json(job["description"])
            content = train(
                job["name"], TrainingTable.from_bytes(description, table), threads, channel.progress
            ).to_bytes()
            # A model that could not be loaded must fail now, and not at its first prediction.
            description = Artifact.from_bytes(content).description
        except DamagedFile as error:
            channel.send(error=f"The training table or the fitted model can't be used: {error}.")
        except MemoryError:
            channel.send(error="The fit ran out of memory. Send fewer rows or columns, or give the worker more.")
        except Exception as error:
            logs.event("fit raised an error", logging.ERROR, model_id=job["model_id"], **logs.trace_of(error))
            channel.send(error=f"The fit met an unexpected {type(error).__name__}: {str(error)[:300]}")
        else:
            channel.send(description=description.model_dump_json())
            channel.connection.send_bytes(content)
        del table


if __name__ == "__main__":
    begin_starting()
    when_parent_ends(lambda: os._exit(0))
    # A service manager signals every process at once. The worker must hand the fit back, and not see it crash.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    logs.configure("warning")
    with suppress(EOFError, ConnectionError):
        serve(Channel(Connection(int(sys.argv[1]))), int(sys.argv[2]))
