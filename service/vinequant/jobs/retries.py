"""What a worker does when the database fails it."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from vinequant.runtime import logs
from vinequant_store.database import Unavailable, cause_of, is_timeout

Result = TypeVar("Result")
RETRY_SECONDS = 0.5
LOG_SECONDS = 30
# For a statement that fails while the database answers.
TRIES = 3


class StatementTimedOut(Exception):
    pass


def persistently(action: Callable[[], Result]) -> Result:
    """Wait out an outage. A statement that the database keeps cutting off is no outage, and would never end."""
    timeouts, log_due = 0, 0.0
    while True:
        try:
            return action()
        except Unavailable as error:
            if is_timeout(error):
                timeouts += 1
                logs.event("statement timed out", logging.WARNING, cause=cause_of(error))
                if timeouts == TRIES:
                    raise StatementTimedOut(cause_of(error)) from None
            elif time.monotonic() > log_due:
                log_due = time.monotonic() + LOG_SECONDS
                logs.event("waiting for the database", logging.WARNING, cause=cause_of(error))
        time.sleep(RETRY_SECONDS)
