"""Attempts at one task, until it has ended or is no longer this worker's."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import sqlalchemy as sa

from vinequant.jobs.keeper import Crashed, Done, Failed, Keeper, Stopped, TooNew
from vinequant.jobs.retries import RETRY_SECONDS, TRIES, StatementTimedOut, persistently
from vinequant.runtime import logs
from vinequant.runtime.traces import Span, Traces
from vinequant_store.database import Unavailable, cause_of, is_timeout
from vinequant_store.tasks import JOB, Attempt, Tasks

MAX_ATTEMPTS = 3
REPORT_SECONDS = 0.25


def _named(attempt: Attempt) -> dict[str, Any]:
    """As the log names its work."""
    return {f"{attempt.owner.noun}_id": attempt.owner_id} | ({"part": attempt.part} if attempt.owner is JOB else {})


def _log(attempt: Attempt, what: str, /, level: int = logging.INFO, **more: Any) -> None:
    logs.event(f"{'part' if attempt.owner is JOB else 'fit'} {what}", level, **_named(attempt), **more)


class Runner:
    def __init__(
        self, tasks: Tasks, keeper: Keeper, traces: Traces | None, worker_id: str, stopping: threading.Event
    ) -> None:
        self._tasks, self._keeper, self._traces = tasks, keeper, traces
        self._worker_id, self._stopping = worker_id, stopping
        # A worker that was taken for dead can be given a task while it is still ending its last one.
        self._one_at_a_time = threading.Lock()
        self._span: Span | None = None

    def run(self, task_id: str) -> None:
        with self._one_at_a_time:
            while not self._stopping.is_set() and (
                attempt := persistently(lambda: self._tasks.claim(task_id, self._worker_id))
            ):
                parent = {"traceparent": attempt.traceparent or ""}
                with (
                    self._traces.span(attempt.owner.work, "CONSUMER", parent)
                    if self._traces
                    else nullcontext() as self._span
                ):
                    if self._span:
                        self._span.describe({f"vinequant.{name}": own for name, own in _named(attempt).items()})
                    if self._attempt(attempt):
                        break
        if self._stopping.is_set():
            # Returning would take it off the queue. Left unfinished as the process ends, it goes to another worker.
            threading.Event().wait()

    def _attempt(self, attempt: Attempt) -> bool:
        """False if another attempt is due."""
        given_up = f"The {attempt.owner.work} was given up after {MAX_ATTEMPTS} attempts"
        if attempt.number > MAX_ATTEMPTS:
            return self._fail(attempt, f"{given_up}: its worker died during the last.")
        _log(attempt, "started", attempt=attempt.number)
        try:
            inputs = persistently(lambda: self._tasks.inputs(attempt))
            task = {"work": attempt.owner.work, "logged": _named(attempt), **inputs._asdict()}
            content, go_on = task.pop("content"), self._reporter(attempt)
            self._save(attempt, self._keeper.run(task, content, lambda: self._artifact(inputs.model_id), go_on))
        except Stopped:
            _log(attempt, "stopped")
        except TooNew as error:
            persistently(partial(self._tasks.hand_back, attempt, format=error.version))
            _log(attempt, "left to a newer worker", format=error.version)
        except Failed as error:
            self._fail(attempt, str(error))
        except StatementTimedOut as error:
            self._fail(
                attempt, f"The database cut the {attempt.owner.work}'s statements off ({error}). Raise that limit."
            )
        except Crashed as error:
            if self._stopping.is_set():
                return True
            _log(attempt, "crashed", logging.WARNING, cause=str(error))
            return attempt.number == MAX_ATTEMPTS and self._fail(attempt, f"{given_up}: its process {error}.")
        except Exception as error:
            logs.event("worker raised an error", logging.ERROR, **_named(attempt), **logs.trace_of(error))
            self._fail(attempt, f"The worker met an unexpected {type(error).__name__}. Its log says where.")
        return True

    def _artifact(self, model_id: str | None) -> bytes:
        """Empty if the model is gone. The child then fails the job itself, and need not be replaced."""
        return persistently(lambda: self._tasks.artifact(model_id or "")) or b""

    def _reporter(self, attempt: Attempt) -> Callable[[float, str], bool]:
        due = 0.0

        def go_on(fraction: float, stage: str) -> bool:
            nonlocal due
            if self._span:
                self._span.enter_stage(stage)
            if time.monotonic() < due:
                return True
            try:
                return self._tasks.report(attempt, fraction, stage)
            except Unavailable:
                return True
            finally:
                due = time.monotonic() + REPORT_SECONDS

        return go_on

    def _save(self, attempt: Attempt, done: Done) -> None:
        """An outage is waited out. A write that keeps failing while smaller ones work, as on a full disk, is not."""
        if self._span:
            self._span.enter_stage("saving")
        for _ in range(TRIES):
            try:
                kept = self._tasks.succeed(attempt, *done)
            except (sa.exc.DBAPIError, *Unavailable) as error:
                cause, remedy = cause_of(error), "Raise that limit." if is_timeout(error) else "Is its disk full?"
                logs.event(f"saving a {attempt.owner.work} failed", logging.WARNING, **_named(attempt), cause=cause)
                time.sleep(RETRY_SECONDS)
                persistently(lambda: self._tasks.report(attempt, 0.99, "saving"))
            else:
                _log(attempt, "ready" if kept else "discarded")
                return
        raise Failed(f"The {attempt.owner.work} was done, but the database refused to store it ({cause}). {remedy}")

    def _fail(self, attempt: Attempt, reason: str) -> bool:
        if self._span:
            self._span.describe({}, has_failed=True)
        if persistently(lambda: self._tasks.fail(attempt, reason, min(attempt.number, MAX_ATTEMPTS))):
            _log(attempt, "failed", logging.WARNING)
        return True
