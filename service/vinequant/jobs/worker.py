"""A worker: takes tasks from the queue, shows that it lives, and frees the tasks of workers that don't."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from vinequant.jobs.deliveries import Courier
from vinequant.jobs.keeper import Keeper
from vinequant.jobs.queue import Receiver, Sender
from vinequant.jobs.retries import persistently
from vinequant.jobs.runner import Runner
from vinequant.runtime import logs
from vinequant.runtime.processes import finish_starting, stop_on_signals, when_parent_ends
from vinequant.runtime.settings import Settings
from vinequant.runtime.traces import Traces
from vinequant_store.database import Database, Unavailable, cause_of
from vinequant_store.tasks import Tasks
from vinequant_store.upkeep import Upkeep
from vinequant_store.workers import Workers

TIDY_SECONDS = 1.0


class Worker:
    def __init__(self, settings: Settings, worker_id: str) -> None:
        self.stopping = threading.Event()
        self._id, self._lease = worker_id, settings.lease_seconds
        self._keeper, self._database = Keeper(settings), Database(settings.database_url)
        self._tasks, self._workers, self._traces = (
            Tasks(self._database),
            Workers(self._database),
            Traces.from_environment(),
        )
        self._runner = Runner(self._tasks, self._keeper, self._traces, worker_id, self.stopping)
        self._courier, self._sender = Courier(self._database, settings.webhook_hosts), Sender(self._database)
        self._last_beat, self._grace_ends, self._next_sweep = time.monotonic(), 0.0, 0.0

    def run(self) -> NoReturn:
        stop_on_signals(self.stopping)
        threading.Thread(target=self._work, daemon=True).start()
        while not self.stopping.wait(1):
            pass
        self._keeper.close()
        with suppress(*Unavailable):
            self._workers.retire(self._id, hands_back=True)
        if self._traces:
            self._traces.flush()
        logs.event("worker stopped", worker_id=self._id)
        # An orderly exit would wait for the task's thread, which is meant never to finish.
        os._exit(0)

    def _work(self) -> None:
        try:
            persistently(self._beat)
            self._queue = persistently(lambda: Receiver(self._database, self._id, self._runner.run))
            persistently(self._queue.listen)
        except Exception as error:
            logs.event("worker can't start", logging.ERROR, **logs.trace_of(error))
            os._exit(1)
        finish_starting()
        self._courier.start(self.stopping)
        logs.event("worker started", worker_id=self._id, pid=os.getpid())
        # The queue's own calls wait out an outage, so they must not share a thread with the heartbeat.
        threading.Thread(target=self._repeat, args=(self._tidy, TIDY_SECONDS), daemon=True).start()
        self._repeat(self._beat, self._lease / 5)

    def _repeat(self, action: Callable[[], None], seconds: float) -> None:
        while not self.stopping.is_set():
            try:
                action()
            except Unavailable as error:
                logs.event("database unavailable", logging.WARNING, worker_id=self._id, cause=cause_of(error))
            except Exception as error:
                logs.event("upkeep failed", logging.ERROR, **logs.trace_of(error))
            time.sleep(seconds)

    def _beat(self) -> None:
        self._workers.heartbeat(self._id)
        # What kept this worker from the database may have kept the others too. They get a whole lease to report.
        if time.monotonic() - self._last_beat > self._lease / 2:
            self._grace_ends = time.monotonic() + self._lease
        self._last_beat = time.monotonic()

    def _tidy(self) -> None:
        # A worker is listed before it takes a task, so one that is busy now and not listed next is gone.
        busy, now = self._queue.busy_workers(), time.monotonic()
        can_judge = now > self._grace_ends and now - self._last_beat < self._lease / 2
        if gone := busy - self._workers.reap(self._lease if can_judge else None) - {self._id}:
            logs.event("taking over tasks", workers=sorted(gone))
            self._queue.recover(gone)
        self._workers.adopt(self._sender.enqueue)
        if now > self._next_sweep:
            self._next_sweep = now + self._lease
            self._queue.ensure_queued(self._tasks.waiting())
            Upkeep(self._database).expire()
            self._queue.prune()
            # In case a reader was in the way, or a process died, just as a table was deleted.
            self._database.scrub()


if __name__ == "__main__":
    logs.configure(Settings().log_level)
    worker = Worker(Settings(), sys.argv[1])
    when_parent_ends(worker.stopping.set)
    worker.run()
