"""How long work answers to whoever asked for it: it says what it is about to take, and stops once nobody waits.

Without a supervisor, as in a fit or in the Python package, both calls do nothing.
"""

from contextvars import ContextVar
from typing import Protocol


class Supervisor(Protocol):
    """Either method may raise, which ends the work."""

    def admit(self, work: float) -> None: ...

    def check(self) -> None: ...


SUPERVISOR: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)


def announce(work: float) -> None:
    """Before the work begins. Its unit is one cell of a table, or one quantile of a plain row."""
    if supervisor := SUPERVISOR.get():
        supervisor.admit(work)


def checkpoint() -> None:
    """Every loop whose length a request decides calls this several times a second."""
    if supervisor := SUPERVISOR.get():
        supervisor.check()
