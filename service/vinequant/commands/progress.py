"""A fit's progress, as one line of a terminal."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from vinequant.regression.training.progress import Listener

BAR_WIDTH, REDRAW_SECONDS = 24, 0.2
CLEAR_LINE = "\r\x1b[K"


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Listener | None]:
    """Draws on standard error if that is a terminal, and leaves no trace. The clock runs while a stage is silent."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    state, started, done = (0.0, "starting"), time.monotonic(), threading.Event()

    def listen(fraction: float, stage: str) -> None:
        nonlocal state
        state = fraction, stage

    def draw() -> None:
        with suppress(OSError):
            while not done.is_set():
                fraction, stage = state
                bar = "#" * round(BAR_WIDTH * fraction)
                line = f"[{bar:.<{BAR_WIDTH}}] {fraction:4.0%} {time.monotonic() - started:.0f}s {stage}"
                width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                print(CLEAR_LINE + line[: width - 1], end="", file=sys.stderr, flush=True)
                done.wait(REDRAW_SECONDS)
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield listen
    finally:
        done.set()
        drawer.join()
