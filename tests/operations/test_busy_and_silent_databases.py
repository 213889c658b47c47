"""PostgreSQL that is busy with other work, or that stops answering."""

import socket
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import psycopg
import pytest
import sqlalchemy as sa
from packaging.requirements import Requirement

from harness import proxies
from harness.tables import ROOT
from vinequant.jobs import queue
from vinequant_store import postgres as backend
from vinequant_store.database import Database


def migrate(url):
    database = Database(url)
    try:
        queue.migrate(database)
        with database.engine.connect() as connection:
            return connection.exec_driver_sql("SHOW lock_timeout").scalar()
    finally:
        database.engine.dispose()


def limit_locks(connection):
    connection.execute(f"ALTER DATABASE {connection.info.dbname} SET lock_timeout = '50ms'")
    connection.commit()


@pytest.mark.parametrize("pooled", [False, True])
def test_a_first_start_needs_no_other_transaction_to_end(postgres, need, pooled):
    route = proxies.pgbouncer if pooled and need(proxies.program("pgbouncer"), "no pgbouncer") else nullcontext
    with ThreadPoolExecutor(1) as pool, psycopg.connect(postgres) as other, route(postgres) as url:
        limit_locks(other)
        other.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        assert pool.submit(migrate, url).result(60) == "50ms"
        other.commit()
        indexes = "SELECT bool_and(indisvalid) FROM pg_index WHERE indrelid = 'dbos.workflow_status'::regclass"
        assert other.execute(indexes).fetchone() == (True,)


def test_the_queues_migration_outwaits_a_lock(postgres):
    migrate(postgres)
    with psycopg.connect(postgres) as other:
        limit_locks(other)
        other.execute("LOCK dbos.dbos_migrations")
        (release := threading.Timer(1, other.commit)).start()
        try:
            migrate(postgres)
        finally:
            release.join()


def test_a_connection_gives_up_on_a_server_that_falls_silent(monkeypatch):
    monkeypatch.setattr(backend, "QUIET_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(30)
        port, query = listener.getsockname()[1], "sslmode=disable&gssencmode=disable"
        attempt = pool.submit(Database(f"postgresql://user@127.0.0.1:{port}/name?{query}").engine.connect)
        with listener.accept()[0] as server:
            server.recv(4096)
            # AuthenticationOk and ReadyForQuery.
            server.sendall(b"R\0\0\0\x08\0\0\0\0Z\0\0\0\x05I")
            with pytest.raises(sa.exc.OperationalError, match="does not answer"):
                attempt.result(15)


def test_no_psycopg_is_allowed_that_sleeps_through_a_silence():
    dependencies = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (allowed,) = (item.specifier for item in dependencies if item.name == "psycopg")
    assert not list(allowed.filter(f"3.2.{patch}" for patch in range(13)))
