"""Connections to SQLite or PostgreSQL, and migrations."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.dialects.sqlite import insert as sqlite_insert

from vinequant_store import sqlite
from vinequant_store.schema import compatibility

MIGRATIONS = Path(__file__).parent / "migrations"
# PostgreSQL's codes for a statement that passed `statement_timeout` or `lock_timeout`.
TIMEOUTS = ("57014", "55P03")
# What an outage, a full disk or a lock that is never freed raise.
Unavailable = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError, sa.exc.TimeoutError)


class UnusableDatabase(Exception):
    pass


def is_timeout(error: Exception) -> bool:
    return getattr(getattr(error, "orig", None), "sqlstate", None) in TIMEOUTS


def cause_of(error: Exception) -> str:
    """The kind of error and no more, since its text may quote a user's data."""
    return "statement_timeout or lock_timeout" if is_timeout(error) else type(getattr(error, "orig", error)).__name__


def parse_url(text: str) -> sa.URL:
    """Takes `postgres://` and `postgresql://` as people paste them."""
    try:
        url = sa.make_url(text.strip())
    except (sa.exc.ArgumentError, ValueError):
        raise ValueError("is not a database URL, such as postgresql://user:password@host/name") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite" or url.database in (None, "", ":memory:"):
        raise ValueError("must name a PostgreSQL database or an SQLite file")
    return url.set(drivername="sqlite", database=str(Path(url.database or "").expanduser().absolute()))


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.drivername == "sqlite"
        self._backend: ModuleType
        if self.is_sqlite:
            self._backend, clock = sqlite, "(julianday('now') - 2440587.5) * 86400.0"
        else:
            from vinequant_store import postgres

            self._backend, clock = postgres, "date_part('epoch', clock_timestamp())"
        self.now = sa.literal_column(f"({clock})", sa.Double)
        # Parameters can hold users' rows, so they stay out of error messages and with that out of logs.
        self.engine: sa.Engine = self._backend.create_engine(self.url, pool_timeout=5, hide_parameters=True)

    def schema(self, connection: sa.Connection) -> str | None:
        """The schema that holds the tables, on PostgreSQL."""
        return None if self.is_sqlite else str(self._backend.own_schema(connection))

    def lift_timeouts(self, connection: sa.Connection) -> None:
        """For the rest of a transaction that has to get through, whatever limits the database's owner has set."""
        if not self.is_sqlite:
            connection.exec_driver_sql(self._backend.NO_TIMEOUTS)

    def lock(self, connection: sa.Connection, name: str) -> None:
        """Until its end, no other transaction gets the lock of this name. SQLite has just one, that of its writer."""
        self._backend.lock(connection, name)

    def scrub(self) -> None:
        """Leave no copy of what has been deleted in SQLite's files."""
        if self.is_sqlite:
            sqlite.empty_log(self.engine)

    def upsert(self, table: sa.Table, values: dict[str, Any], changes: dict[str, Any]) -> sa.Insert:
        insert = sqlite_insert(table) if self.is_sqlite else postgresql.insert(table)
        return insert.values(values).on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)

    def migrate(self, also: Callable[[], None] = lambda: None) -> None:
        """Bring the tables up to date, and then run `also`. Any number of processes may do so at once.

        A database that a later release has migrated is left as it is, if it says that this one may run on it.
        """
        from alembic import command, config, script, util

        with self._backend.migration_lock(self.engine), self.engine.connect() as connection:
            if reason := self._backend.unfitness(connection):
                raise UnusableDatabase(reason)
            self.lift_timeouts(connection)
            if self.is_sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            try:
                command.upgrade(settings, "head")
            except util.CommandError as error:
                known = {own.revision for own in script.ScriptDirectory.from_config(settings).walk_revisions()}
                says = sa.inspect(connection).has_table(compatibility.name)
                if not (says and connection.scalar(compatibility.select()) in known):
                    detail = f"A newer release or another program has set this database up: {error}"
                    raise UnusableDatabase(detail) from None
            connection.commit()
            also()
        self.scrub()
