"""Work spread over threads, with results in the order of the inputs."""

from collections.abc import Callable, Iterable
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


ONE_THREAD = Threads()
