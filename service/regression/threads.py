"""Work spread over threads, with results in the order of the inputs."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Threads:
    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count) if count > 1 else None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`function` must not use these same threads: it could wait for itself."""
        return list(self._pool.map(function, items) if self._pool else map(function, items))

    def share(self, function: Callable[[Item, "Threads"], Result], items: Sequence[Item]) -> list[Result]:
        """As `map`, with one thread for each item; but a last item that would leave the others idle gets them all."""
        whole = len(items) - (len(items) % self.count == 1)
        results = self.map(lambda item: function(item, ONE_THREAD), items[:whole])
        return results + [function(item, self) for item in items[whole:]]


ONE_THREAD = Threads()
