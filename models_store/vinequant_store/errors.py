"""Why the store refuses a request."""

from collections.abc import Iterator
from contextlib import contextmanager


class NotFound(Exception):
    @classmethod
    def model(cls, reference: str) -> "NotFound":
        return cls(f"No model or alias {reference[:80]!r}. GET /models lists the models.")

    @classmethod
    def alias(cls, name: str) -> "NotFound":
        return cls(f"No alias {name[:100]!r}. GET /aliases lists them.")


class Conflict(Exception):
    """The request doesn't fit the present state of a model."""


class PreconditionFailed(Exception):
    """An alias doesn't point where the request expects it to."""


class NotReady(Conflict):
    def __init__(self, status: str, error: str | None, noun: str = "model") -> None:
        remedy = f"Wait for it: GET the {noun} with the header 'Prefer: wait=60'."
        if is_active := status in ("queued", "running"):
            status = "queued or running"
        super().__init__(f"The {noun} is {status}, not ready. {remedy if is_active else error or 'Send it again.'}")


class QueueFull(Exception):
    pass


class StoreFull(Exception):
    pass


class KeyReused(Exception):
    """An idempotency key came with another request than the first time."""


@contextmanager
def resolved(reference: str, model_id: str) -> Iterator[None]:
    """For work on the model that a name has led to. An alias is not unknown because its last model has just gone."""
    try:
        yield
    except NotFound:
        if reference == model_id:
            raise
        detail = f"The alias {reference!r} has moved meanwhile, and the model {model_id} was deleted."
        raise Conflict(f"{detail} Send the request again.") from None
