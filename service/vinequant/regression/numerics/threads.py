"""Work spread over threads, with results in the order of the inputs."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from vinequant.regression.numerics.supervision import checkpoint

Item = TypeVar("Item")
Result = TypeVar("Result")


class Threads:
    """The calling thread is one of the `count`: waking a thread can take longer than a short task does."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        waiting = deque(enumerate(items))
        results: dict[int, Result] = {}

        def work() -> None:
            while True:
                try:
                    at, item = waiting.popleft()
                except IndexError:
                    return
                checkpoint()
                results[at] = function(item)

        count = min(self.count, len(waiting)) - 1
        helpers = [self._pool.submit(copy_context().run, work) for _ in range(count)] if self._pool else []
        try:
            work()
        finally:
            waiting.clear()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return [results[at] for at in range(len(results))]

    def share(self, function: Callable[[Item, "Threads"], Result], items: Sequence[Item]) -> list[Result]:
        """As `map`, with one thread for each item; but a last item that would leave the others idle gets them all."""
        whole = len(items) - (len(items) % self.count == 1)
        results = self.map(lambda item: function(item, ONE_THREAD), items[:whole])
        return results + [function(item, self) for item in items[whole:]]


ONE_THREAD = Threads()
