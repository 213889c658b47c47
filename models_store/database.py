"""Connections to SQLite or PostgreSQL, and migrations."""

import fcntl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

MIGRATIONS = Path(__file__).parent / "migrations"
MIGRATION_LOCK = 0x76696E65
# Short enough that a database which has gone away gives an error, and not a hang.
POSTGRESQL_TIMEOUTS = {"connect_timeout": 2, "tcp_user_timeout": 10_000, "keepalives_idle": 5, "keepalives_interval": 2}
SQLITE_WAIT_SECONDS = 30
# What an outage, a full disk or a lock that is never freed raise.
Unavailable = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError, sa.exc.TimeoutError)


class UnusableDatabase(Exception):
    pass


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
        if self.is_sqlite:
            arguments: dict[str, Any] = {"timeout": SQLITE_WAIT_SECONDS, "isolation_level": "IMMEDIATE"}
            clock = "(julianday('now') - 2440587.5) * 86400.0"
        else:
            arguments = {name: value for name, value in POSTGRESQL_TIMEOUTS.items() if name not in self.url.query}
            clock = "date_part('epoch', clock_timestamp())"
        self.now = sa.literal_column(f"({clock})", sa.Double)
        # Parameters can hold users' rows, so they stay out of error messages and with that out of logs.
        self.engine = sa.create_engine(
            self.url, connect_args=arguments, pool_pre_ping=not self.is_sqlite, pool_timeout=5, hide_parameters=True
        )
        sa.event.listen(self.engine, "connect", self._configure)

    def _configure(self, connection: Any, _: object) -> None:
        if self.is_sqlite:
            # secure_delete overwrites a training table's pages when it is deleted.
            connection.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;")
        else:
            # A frozen process must not hold its locks for ever.
            connection.execute("SET idle_in_transaction_session_timeout = '30s'")
            connection.commit()

    def upsert(self, table: sa.Table, values: dict[str, Any], changes: dict[str, Any]) -> sa.Insert:
        insert = sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)
        return insert.values(values).on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)

    def migrate(self, also: Callable[[], None] = lambda: None) -> None:
        """Bring the tables up to date, and then run `also`. Any number of processes may do so at once."""
        from alembic import command, config, util

        with self._alone(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            try:
                command.upgrade(settings, "head")
            except util.CommandError as error:
                raise UnusableDatabase(
                    f"A newer release or another program has set this database up: {error}"
                ) from None
            connection.commit()
            also()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if self.is_sqlite:
            path = Path(f"{self.url.database}.lock")
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("w") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                yield
            return
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            # Waiting inside a statement would hold a snapshot, which an index built concurrently waits for in turn.
            while not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(MIGRATION_LOCK))):
                time.sleep(0.1)
            try:
                yield
            finally:
                connection.execute(sa.select(sa.func.pg_advisory_unlock(MIGRATION_LOCK)))
