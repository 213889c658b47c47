"""Connections to PostgreSQL that give up on a silent server, and that work through a pooler in transaction mode.

Such a pooler lends another session for each transaction, so nothing here outlasts one: no prepared statement, no
setting and no lock.
"""

import threading
import time
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.errors import ConnectionTimeout

MIGRATION_LOCK = 0x76696E65
NO_TIMEOUTS = "SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0"
# These find a host that has gone. One that still acknowledges packets, as a proxy or a frozen server does, passes them.
TCP_TIMEOUTS = {"connect_timeout": 2, "tcp_user_timeout": 10_000, "keepalives_idle": 5, "keepalives_interval": 2}
# After the first of these without a byte, a second connection asks whether the server is slow or silent.
QUIET_SECONDS, SLOWEST_SECONDS = 3, 120
# Long enough for a server that is back to take the connection of the thread before.
TURN_SECONDS = 0.05


def silence() -> ConnectionTimeout:
    """The queue's library waits out only the errors whose class is the driver's own."""
    return ConnectionTimeout("the database does not answer")


class _Connection(psycopg.Connection[Any]):
    quiet_seconds: float = QUIET_SECONDS
    server_answers: Callable[[], bool] | None = None

    def wait(self, gen: Any, *arguments: Any, **settings: Any) -> Any:
        try:
            return super().wait(self._watched(gen), *arguments, **settings)
        except ConnectionTimeout:
            self.close()
            raise

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes an exchange when the socket is ready, and several times a second when it is not."""
        heard = asked = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    heard = asked = time.monotonic()
                elif time.monotonic() - asked > self.quiet_seconds:
                    if asked - heard > SLOWEST_SECONDS or not (self.server_answers and self.server_answers()):
                        raise silence()
                    asked = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def ping(self) -> bool:
        """This is never slow, so it gets no second chance."""
        kept, self.server_answers, self.autocommit = (self.server_answers, self.autocommit), None, True
        self.execute("SELECT 1")
        self.server_answers, self.autocommit = kept
        return True


class _Connector:
    """While the server is silent one thread at a time tries it, and the others fail at once."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        # SQL_ASCII stores the bytes that it is given, so it holds any text as long as the client names an encoding.
        self._parameters = {**TCP_TIMEOUTS, **parameters, "client_encoding": "utf8", "prepare_threshold": None}
        self._is_silent, self._trying = False, threading.Lock()

    def connect(self) -> _Connection:
        if not self._is_silent:
            return self._open()
        if not self._trying.acquire(timeout=TURN_SECONDS):
            raise silence()
        try:
            return self._open()
        finally:
            self._trying.release()

    def _open(self) -> _Connection:
        try:
            connection = _Connection.connect(**self._parameters)
            connection.quiet_seconds = max(QUIET_SECONDS, float(self._parameters["connect_timeout"]))
            # A pooler takes a connection whether or not its server is there.
            connection.ping()
        except psycopg.OperationalError as error:
            self._is_silent = isinstance(error, ConnectionTimeout)
            raise
        self._is_silent, connection.server_answers = False, self._server_answers
        return connection

    def _server_answers(self) -> bool:
        """A refusal, as of one connection too many, is an answer."""
        try:
            with closing(self.connect()):
                return True
        except psycopg.OperationalError:
            return not self._is_silent


def create_engine(url: sa.URL, **settings: Any) -> sa.Engine:
    engine = sa.create_engine(url, pool_pre_ping=True, **settings)
    connector = _Connector(dict(engine.dialect.create_connect_args(url)[1]))
    engine.dialect.do_ping = _Connection.ping  # type: ignore[method-assign, assignment]
    sa.event.listen(engine, "do_connect", lambda *_: connector.connect())
    # A frozen process must not hold its locks for ever.
    sa.event.listen(engine, "begin", partial(_set_local, "SET LOCAL idle_in_transaction_session_timeout = '30s'"))
    sa.event.listen(engine, "before_cursor_execute", _choose_format, named=True)
    return engine


def _choose_format(cursor: psycopg.Cursor[Any], context: Any, **_: Any) -> None:
    """As text, bytes come in hexadecimal, which takes three times as long."""
    if context.execution_options.get("binary"):
        cursor.format = psycopg.pq.Format.BINARY


def _set_local(statement: str, connection: sa.Connection) -> None:
    if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql(statement)


@contextmanager
def migration_lock(engine: sa.Engine) -> Iterator[None]:
    # Release 1.1 builds indexes concurrently, which waits for every snapshot. A statement that waited for the lock
    # would hold one, and so would one with parameters, or a stricter isolation.
    with engine.connect().execution_options(isolation_level="READ COMMITTED") as connection:
        while not connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({MIGRATION_LOCK})").scalar():
            connection.rollback()
            time.sleep(0.1)
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '10min'")
        yield


def lock(connection: sa.Connection, name: str) -> None:
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.literal(zlib.crc32(name.encode()), sa.BigInteger))))


def migrating(engine: sa.Engine) -> sa.Engine:
    """The engine for a library's migrations, each of whose statements has to get through.

    A concurrent index waits for every transaction in the database, and can't be in one of its own, as a setting must.
    """

    def rewritten(statement: str, parameters: Any, **_: Any) -> tuple[str, Any]:
        plain = statement.replace(" INDEX CONCURRENTLY ", " INDEX ")
        # Statements that are sent together are one transaction.
        return statement if plain == statement else f"{NO_TIMEOUTS}; {plain}", parameters

    own = engine.execution_options()
    sa.event.listen(own, "begin", partial(_set_local, NO_TIMEOUTS))
    sa.event.listen(own, "before_cursor_execute", rewritten, named=True, retval=True)
    return own


def unfitness(connection: sa.Connection) -> str | None:
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding in ("UTF8", "SQL_ASCII"):
        return None
    return f"Its encoding {encoding} can't hold every column name and label. Use a database with ENCODING 'UTF8'."


def own_schema(connection: sa.Connection) -> str:
    """Where `search_path` has put the service's tables."""
    namespace = "SELECT relnamespace FROM pg_class WHERE oid = 'models'::regclass"
    query = f"SELECT nspname FROM pg_namespace WHERE oid = ({namespace})"
    return str(connection.exec_driver_sql(query).scalar_one())
