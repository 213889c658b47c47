"""How far a fit has come."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

Listener = Callable[[float, str], None]


@dataclass
class Stage:
    """A stretch of the whole, from `start` to `end`."""

    listener: Listener
    name: str
    start: float
    end: float

    def __post_init__(self) -> None:
        self._lock, self._share = threading.Lock(), 0.0
        self.reach(0.0)

    def reach(self, share: float) -> None:
        self.advance(max(share - self._share, 0.0))

    def advance(self, share: float) -> None:
        with self._lock:
            self._share = min(self._share + share, 1.0)
            self.listener(self.start + self._share * (self.end - self.start), self.name)


class Progress:
    def __init__(self, listener: Listener) -> None:
        self.listener, self._end = listener, 0.0

    def stage(self, name: str, share: float) -> Stage:
        """The next stage, which takes this share of what is left."""
        start, self._end = self._end, self._end + share * (1 - self._end)
        return Stage(self.listener, name, start, self._end)

    def part(self, share: float) -> "Progress":
        """Stages of their own within this share of what is left."""
        start, self._end = self._end, self._end + share * (1 - self._end)
        length = self._end - start
        return Progress(lambda fraction, stage: self.listener(start + fraction * length, stage))
