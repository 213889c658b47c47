"""Work spread over threads, with results in the order of the inputs."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from vinequant.regression.numerics.supervision import checkpoint

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Job:
    """One call of `map`. It lies `within` the jobs whose items have made that call."""

    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.function, self.waiting, self.context = function, deque(enumerate(items)), copy_context()
        self.within: tuple[_Job, ...] = _WITHIN.get()
        self.results: list[Any] = [None] * len(items)
        self.errors: list[BaseException] = []
        self.workers: set[object] = set()

    def work(self) -> None:
        _WITHIN.set((*self.within, self))
        while True:
            try:
                at, item = self.waiting.popleft()
            except IndexError:
                return
            checkpoint()
            self.results[at] = self.function(item)


_WITHIN: ContextVar[tuple[_Job, ...]] = ContextVar("within", default=())


class Threads:
    """The calling thread is one of the `count`: waking a thread can take longer than a short task does."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None
        self._jobs: list[_Job] = []
        self._changed = threading.Condition()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """While it waits for the last items, the caller helps with any `map` that those call."""
        job = _Job(function, list(items))
        if not self._pool or len(job.waiting) < 2:
            job.context.copy().run(job.work)
            return job.results
        helpers = [self._pool.submit(self._work_on, job) for _ in range(min(self.count, len(job.waiting)) - 1)]
        try:
            with self._changed:
                self._jobs.append(job)
                self._changed.notify_all()
            self._work_on(job)
            while inner := self._next_within(job):
                self._work_on(inner)
        finally:
            job.waiting.clear()
            for helper in helpers:
                helper.cancel()
            with self._changed:
                self._jobs = [other for other in self._jobs if other is not job]
        if job.errors:
            raise job.errors[0]
        return job.results

    def _work_on(self, job: _Job) -> None:
        worker = object()
        try:
            with self._changed:
                job.workers.add(worker)
            job.context.copy().run(job.work)
        except BaseException as error:
            job.waiting.clear()
            job.errors.append(error)
        finally:
            with self._changed:
                job.workers.discard(worker)
                self._changed.notify_all()

    def _next_within(self, job: _Job) -> _Job | None:
        """None once the job is done."""
        with self._changed:
            while job.workers:
                for inner in self._jobs:
                    if inner.waiting and job in inner.within:
                        return inner
                self._changed.wait()
        return None

    def share(self, function: Callable[[Item, "Threads"], Result], items: Sequence[Item]) -> list[Result]:
        """As `map`, with one thread for each item; but a last item that would leave the others idle gets them all."""
        whole = len(items) - (len(items) % self.count == 1)
        results = self.map(lambda item: function(item, ONE_THREAD), items[:whole])
        return results + [function(item, self) for item in items[whole:]]


ONE_THREAD = Threads()
