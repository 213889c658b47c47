"""Connections to an SQLite file."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

WAIT_SECONDS = 30
# Emptying the log holds up the writers while it waits for the readers, so it waits briefly.
SCRUB_SECONDS = 0.5
# The first with RETURNING.
OLDEST_VERSION = (3, 35)


def create_engine(url: sa.URL, **settings: Any) -> sa.Engine:
    engine = sa.create_engine(url, connect_args={"timeout": WAIT_SECONDS, "isolation_level": "IMMEDIATE"}, **settings)
    sa.event.listen(engine, "connect", _configure)
    return engine


def _configure(connection: sqlite3.Connection, _: object) -> None:
    # secure_delete overwrites a training table's pages when it is deleted.
    connection.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;")


@contextmanager
def migration_lock(engine: sa.Engine) -> Iterator[None]:
    path = Path(f"{engine.url.database}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def lock(connection: sa.Connection, _: str) -> None:
    if not getattr(connection.connection.driver_connection, "in_transaction", True):
        connection.exec_driver_sql("BEGIN IMMEDIATE")


def unfitness(connection: sa.Connection) -> str | None:
    version = str(connection.exec_driver_sql("SELECT sqlite_version()").scalar())
    if tuple(map(int, version.split("."))) >= OLDEST_VERSION:
        return None
    oldest = ".".join(map(str, OLDEST_VERSION))
    return f"This Python has SQLite {version}, and {oldest} or later is needed. Use a newer Python, or PostgreSQL."


def empty_log(engine: sa.Engine) -> None:
    """The write-ahead log keeps earlier versions of pages. A long read, such as a backup, makes this do nothing."""
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(str(engine.url.database), SCRUB_SECONDS)) as own:
        own.execute("PRAGMA wal_checkpoint(TRUNCATE)")
