"""Logs are JSON, a line for each event, on standard error. They never hold a key or a value from a table."""

import logging
import sys
import time
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

logger = logging.getLogger("vinequant")
# Of the request or the task at hand, while traces are on.
TRACE_ID: ContextVar[str | None] = ContextVar("trace_id", default=None)


def line(level: str, message: str, fields: dict[str, Any], created: float | None = None) -> bytes:
    moment = datetime.fromtimestamp(created or time.time(), UTC)
    if trace_id := TRACE_ID.get():
        fields = {**fields, "trace_id": trace_id}
    return orjson.dumps({"time": moment, "level": level, "message": message, **fields}, str, orjson.OPT_APPEND_NEWLINE)


def event(message: str, level: int = logging.INFO, **fields: Any) -> None:
    logger.log(level, message, extra={"fields": fields})


def trace_of(error: BaseException) -> dict[str, Any]:
    """Where an error arose. Its message is left out, since that may quote a user's data."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "error": type(error).__name__,
        "trace": [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames],
    }


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"logger": record.name, **getattr(record, "fields", {})}
        if record.exc_info and record.exc_info[1]:
            fields.update(trace_of(record.exc_info[1]))
        message = record.getMessage().encode(errors="replace").decode()
        return line(record.levelname.lower(), message, fields, record.created).decode().rstrip()


def configure(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logger.setLevel(level.upper())
    # DBOS adds a plain-text handler of its own unless it finds one. The form parser warns with bytes of the body.
    for name in ("dbos", "python_multipart"):
        logging.getLogger(name).handlers = [handler if name == "dbos" else logging.NullHandler()]
        logging.getLogger(name).propagate = False
    logging.getLogger("dbos").setLevel(logging.WARNING)
