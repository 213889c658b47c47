"""Threads for a fit that Ctrl-C can stop."""

import ctypes
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from vinequant.regression.numerics.threads import Item, Result, Threads


class InterruptibleThreads(Threads):
    """Python interrupts only the main thread, which would then wait for each helper to finish a whole fold."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._caller, self._lock = threading.get_ident(), threading.Lock()
        self._busy: list[int] = []
        self._interrupted = False

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        def work(item: Item) -> Result:
            with self._passing_on(), self._working():
                return function(item)

        with self._passing_on():
            return super().map(work, items)

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._lock:
            if self._interrupted:
                raise KeyboardInterrupt
            self._busy.append(threading.get_ident())
        try:
            yield
        finally:
            with self._lock:
                self._busy.remove(threading.get_ident())

    @contextmanager
    def _passing_on(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            with self._lock:
                helpers = set() if self._interrupted else set(self._busy) - {self._caller, threading.get_ident()}
                self._interrupted = True
                for helper in helpers:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(helper), ctypes.py_object(KeyboardInterrupt)
                    )
            raise
