"""Holding BLAS to one thread. More would fight our own threads, and change a model's last digits."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


def hold_to_one_thread() -> None:
    """For this process and those that it starts. BLAS reads the setting once, as NumPy is imported."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


class _SharedLimit:
    """Most builds have one setting for the process: the first of overlapping fits makes it, the last restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    @contextmanager
    def held(self) -> Iterator[None]:
        from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

        blas = ThreadpoolController().select(user_api="blas")
        paths: dict[bool, list[str]] = {True: [], False: []}
        for library in blas.info():
            is_per_thread = library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp"
            paths[is_per_thread].append(library["filepath"])
        with ExitStack() as own:
            with self._lock:
                # threadpoolctl ignores other threads until the one that made a setting has left such a context.
                own.enter_context(blas.select(filepath=paths[True]).limit(limits=1))
                if not self._holders:
                    self._limit = blas.select(filepath=paths[False]).limit(limits=1)
                self._holders += 1
            try:
                yield
            finally:
                with self._lock:
                    self._holders -= 1
                    if not self._holders:
                        self._limit.restore_original_limits()
                    own.close()


ONE_BLAS_THREAD = _SharedLimit()
