"""Databases as others have set them up: behind a pooler, shared, limited, or in another encoding."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

from harness import databases, proxies
from harness.processes import Process, Server
from harness.stores import models_in, queue_fit
from harness.tables import QUICK, csv, linear
from vinequant.jobs.queue import migrate
from vinequant_store import postgres as postgres_backend
from vinequant_store import sqlite as sqlite_backend
from vinequant_store.database import Database, UnusableDatabase
from vinequant_store.tasks import Tasks

SLOW_TRIGGER = """
CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(1.1); RETURN NULL; END $$;
CREATE TRIGGER slow AFTER DELETE ON files FOR EACH ROW EXECUTE FUNCTION dawdle();
"""


@pytest.fixture
def opened():
    with ExitStack() as stack:

        def open_database(url):
            database = Database(url)
            stack.callback(database.engine.dispose)
            migrate(database)
            return database

        yield open_database


def run(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def create(database, name=None, table=b"rows"):
    return queue_fit(database, table, name)


def test_behind_pgbouncer_fits_work_and_nothing_is_left_in_its_sessions(postgres, need, opened):
    need(proxies.program("pgbouncer"), "PgBouncer is not installed")
    with proxies.pgbouncer(postgres) as url:
        with ThreadPoolExecutor(3) as pool:
            database, *_ = pool.map(opened, [url] * 3)
        with Server(database=url) as server:
            ids = [server.submit(csv(**linear(seed=seed)), options=QUICK).json()["id"] for seed in range(8)]
            assert [(model["status"], model["attempts"]) for model in map(server.ended, ids)] == [("ready", 1)] * 8
            assert server.terminate() == 0
            assert '"level":"error"' not in server.log
        with database.engine.begin() as connection:
            assert connection.scalar(sa.text("SHOW idle_in_transaction_session_timeout")) == "30s"
        here = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        left = f"""SELECT (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND {here}),
            (SELECT count(*) FROM pg_prepared_statements), current_setting('idle_in_transaction_session_timeout')"""
        assert [run(url, left) for _ in range(4)] == [run(postgres, left)] * 4 == [[(0, 0, "0")]] * 4


def test_a_statement_that_is_cut_off_is_logged_and_fails_its_fit(postgres, opened):
    opened(postgres)
    run(postgres, f"{SLOW_TRIGGER} ALTER DATABASE {sa.make_url(postgres).database} SET statement_timeout = '1s'")
    with Server(database=postgres) as server:
        model = server.ended(server.submit(csv(**linear()), options=QUICK).json()["id"])
        assert (model["status"], "statement_timeout" in model["error"]) == ("failed", True)
        assert "statement_timeout" in server.events("saving a fit failed")[0]["cause"]
        assert run(postgres, "SELECT * FROM files") == []

        run(postgres, "CREATE TRIGGER slower AFTER INSERT ON files FOR EACH ROW EXECUTE FUNCTION dawdle()")
        refused = server.submit(csv(**linear()))
        assert (refused.status_code, "statement_timeout" in refused.json()["detail"]) == (503, True)
        assert refused.json()["request_id"] in [line.get("request_id") for line in server.events("statement timed out")]


def test_a_slow_statement_is_not_taken_for_silence(postgres):
    with Database(postgres).engine.connect() as connection:
        assert connection.scalar(sa.text(f"SELECT 1 FROM pg_sleep({postgres_backend.QUIET_SECONDS + 0.5})")) == 1


def test_a_url_without_a_name_means_libpqs_default_database(postgres, opened, monkeypatch):
    url = sa.make_url(postgres)
    monkeypatch.setenv("PGDATABASE", url.database)
    nameless = url._replace(database=None).render_as_string(hide_password=False)
    create(opened(nameless))
    assert run(postgres, "SELECT count(*) FROM dbos.workflow_status") == [(1,)]
    with Process("worker", database=nameless) as worker:
        worker.wait_for_event("fit started")


def test_a_sql_ascii_database_holds_any_text(postgres_is_there, opened):
    with databases.fresh_database("SQL_ASCII") as url:
        database = opened(url)
        assert models_in(database).get(create(database, "größe 日本").id).name == "größe 日本"


def test_a_latin1_database_is_refused_in_one_line(postgres_is_there):
    with databases.fresh_database("LATIN1") as url, Process("migrate", database=url) as migration:
        assert migration.process.wait() == 1
        (line,) = migration.log.splitlines()
        assert "LATIN1" in line
        assert run(url, "SELECT to_regclass('models')") == [(None,)]


def test_an_old_sqlite_is_refused(sqlite, monkeypatch):
    monkeypatch.setattr(sqlite_backend, "OLDEST_VERSION", (3, sqlite3.sqlite_version_info[1] + 1))
    with pytest.raises(UnusableDatabase, match=f"has SQLite {sqlite3.sqlite_version}"):
        migrate(Database(sqlite))


@pytest.mark.parametrize("ending", ["succeed", "fail", "cancel", "delete", "delete during a backup"])
def test_a_deleted_training_table_is_in_none_of_sqlites_files(sqlite, opened, tmp_path, ending):
    def is_readable():
        return any(b"confidential" in path.read_bytes() for path in Path(tmp_path).glob("vinequant.db*"))

    database = opened(sqlite)
    fits, repository, model_id = Tasks(database), models_in(database), create(database, table=b"confidential" * 9999).id
    attempt = fits.claim(f"{model_id}-0", "worker")
    assert is_readable()
    if ending == "succeed":
        fits.succeed(attempt, b"fit", "{}")
    elif ending == "fail":
        fits.fail(attempt, "why", 1)
    elif ending == "delete during a backup":
        with closing(sqlite3.connect(tmp_path / "vinequant.db")) as reader:
            reader.executescript("BEGIN; SELECT * FROM models")
            repository.delete(model_id)
        database.scrub()
    else:
        getattr(repository, ending)(model_id)
    assert not is_readable()
