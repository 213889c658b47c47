"""Why the store refuses a request."""


class NotFound(Exception):
    @classmethod
    def model(cls, reference: str) -> "NotFound":
        return cls(f"No model or alias {reference[:80]!r}. GET /models lists the models.")


class Conflict(Exception):
    """The request doesn't fit the present state of a model."""


class ModelNotReady(Conflict):
    def __init__(self, status: str, error: str | None) -> None:
        remedy = "Wait for it: GET the model with the header 'Prefer: wait=60'."
        if status not in ("queued", "running"):
            remedy = error or "Fit it again."
        super().__init__(f"The model is {status}, not ready. {remedy}")


class QueueFull(Exception):
    pass


class KeyReused(Exception):
    """An idempotency key came with another request than the first time."""
