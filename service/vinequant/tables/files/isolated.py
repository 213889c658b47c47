"""Reading a binary file in a process of its own.

A small workbook or Parquet file can make its reader ask for gigabytes, or abort. Here that ends one process, under a
cap on memory and time, and not the service.
"""

import os
import re
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict

import orjson

from vinequant.tables.errors import BadInput, ReaderStopped, TooLarge
from vinequant.tables.formats import Format
from vinequant.tables.limits import Limits
from vinequant.tables.stored import stored_table, table_bytes
from vinequant.tables.table import Table

SECONDS = 120
# The reader may use this much for itself, and this many times the limit on unpacked bytes for the table.
BASE_BYTES, WORKING_FACTOR = 768 << 20, 3
OUT_OF_MEMORY = re.compile(
    rb"alloc|MemoryError|limit exceeded|[Oo]ut of memory|failed to (spawn|map)|temporarily unavailable"
)
DAMAGED = "The file can't be read as {kind}: it is damaged, protected by a password, or of another kind."
# No reader sends these to itself, whatever is in the file.
STOPS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGXCPU)
STOPPED = (
    "The process that read the file was killed ({signal}), for want of memory or from outside. "
    "The file may well be sound. Try again, or send it as CSV."
)


def read_isolated(kind: str, content: bytes, format: Format, limits: Limits) -> Table:
    """`kind` is "workbook" or "parquet"."""
    job = orjson.dumps({"kind": kind, "format": format.model_dump(exclude_none=True), "limits": asdict(limits)})
    environment = {**os.environ, "POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"}
    # Without this, polars refuses a whole file for one column at an offset such as +05:30.
    environment["POLARS_IGNORE_TIMEZONE_PARSE_ERROR"] = "1"
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(
            command, input=job + b"\n" + content, capture_output=True, timeout=SECONDS, env=environment
        )
    except subprocess.TimeoutExpired:
        raise TooLarge(f"The file took more than {SECONDS} seconds to read. Send it as CSV.") from None
    if done.returncode and OUT_OF_MEMORY.search(done.stderr):
        raise TooLarge.past("The memory that the file unpacks to", limits.unpacked_bytes, "MAX_UNPACKED_BYTES")
    if -done.returncode in STOPS:
        raise ReaderStopped(STOPPED.format(signal=signal.Signals(-done.returncode).name))
    if done.returncode:
        raise BadInput(DAMAGED.format(kind=kind))
    if done.stdout.startswith(b"{"):
        answer = orjson.loads(done.stdout)
        raise (TooLarge if answer["too_large"] else BadInput)(**answer["error"])
    return stored_table(done.stdout)


def _serve() -> None:
    from vinequant.tables.files.parquet import read_parquet
    from vinequant.tables.files.sheets import read_workbook

    job, out = orjson.loads(sys.stdin.buffer.readline()), sys.stdout.buffer
    limits = Limits(**job["limits"])
    # macOS refuses this limit. There the limit on time is the only one.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (BASE_BYTES + WORKING_FACTOR * limits.unpacked_bytes,) * 2)
    reader = read_parquet if job["kind"] == "parquet" else read_workbook
    try:
        table = reader(sys.stdin.buffer.read(), Format(**job["format"]), limits)
    except BadInput as error:
        out.write(orjson.dumps({"error": vars(error), "too_large": isinstance(error, TooLarge)}))
        return
    out.write(table_bytes(table))


if __name__ == "__main__":
    _serve()
