import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from harness.processes import COMMAND, environment
from vinequant.jobs.queue import Sender, migrate
from vinequant_store import files, schema
from vinequant_store.database import Database
from vinequant_store.errors import Conflict, KeyReused, NotFound
from vinequant_store.fits import Fits
from vinequant_store.repository import Idempotency, Repository


@pytest.fixture
def store(database):
    opened = Database(database)
    migrate(opened)
    yield opened
    opened.engine.dispose()


def create(store, table=b"rows"):
    return Repository(store).create(None, "{}", table, Sender(store).enqueue, 10).id


def stored(store):
    with store.engine.connect() as connection:
        return [tuple(row) for row in connection.execute(sa.select(schema.files.c.kind, schema.files.c.content))]


def test_several_migrations_at_once_give_the_tables_of_the_schema(database):
    runs = [
        subprocess.Popen([*COMMAND, "migrate"], env=environment(database), stderr=subprocess.PIPE) for _ in range(3)
    ]
    assert [(b"up to date" in run.communicate()[1], run.returncode) for run in runs] == [(True, 0)] * 3
    opened = Database(database)
    with opened.engine.connect() as connection:
        ours = {"include_name": lambda name, kind, parents: kind != "table" or name in schema.metadata.tables}
        assert compare_metadata(MigrationContext.configure(connection, opts=ours), schema.metadata) == []
    opened.engine.dispose()


def test_the_artifact_takes_the_training_tables_place(store, monkeypatch):
    monkeypatch.setattr(files, "PART_BYTES", 3)
    fits, model_id = Fits(store), create(store, b"0123456789" * 4)
    attempt = fits.claim(model_id, "worker")
    assert fits.inputs(attempt) == ("{}", b"0123456789" * 4)
    assert fits.succeed(attempt, '{"done":1}', b"fit")
    assert stored(store) == [("artifact", b"fit")]
    Repository(store).delete(model_id)
    assert stored(store) == []


@pytest.mark.parametrize("ending", ["fail", "cancel"])
def test_the_training_table_is_deleted_however_the_fit_ends(store, ending):
    fits, model_id = Fits(store), create(store)
    attempt = fits.claim(model_id, "worker")
    _ = fits.fail(attempt, "why", 1) if ending == "fail" else Repository(store).cancel(model_id)
    assert not fits.succeed(attempt, "{}", b"late")
    assert stored(store) == []
    with pytest.raises(Conflict):
        Repository(store).cancel(model_id)


def test_only_the_current_attempt_may_write(store):
    fits, model_id = Fits(store), create(store)
    fits.heartbeat("first")
    old = fits.claim(model_id, "first")
    assert fits.reap(60) == {"first"}
    assert fits.claim(model_id, "second") is None
    assert fits.reap(-1) == set()
    new = fits.claim(model_id, "second")
    assert (new.number, fits.report(old, 0.5, "late"), fits.succeed(old, "{}", b"old")) == (2, False, False)
    assert fits.succeed(new, "{}", b"new")
    assert Repository(store).artifact(model_id) == b"new"


def test_a_failed_write_leaves_no_half_model(store):
    def refuse(connection, cursor, statement, *_):
        if statement.startswith("UPDATE descriptions") or "workflow_status" in statement:
            raise OSError("the disk is full")

    fits, repository, model_id = Fits(store), Repository(store), create(store)
    attempt = fits.claim(model_id, "worker")
    sa.event.listen(store.engine, "before_cursor_execute", refuse)
    for write in (lambda: create(store), lambda: fits.succeed(attempt, "{}", b"fit")):
        with pytest.raises(OSError, match="full"):
            write()
    assert [(record.id, record.status) for record in repository.page(10, None)[0]] == [(model_id, "running")]
    assert stored(store) == [("table", b"rows")]


def test_an_alias_needs_a_ready_model_and_keeps_it(store):
    repository = Repository(store)
    with pytest.raises(Conflict, match="not ready"):
        repository.set_alias("live", create(store))
    with pytest.raises(NotFound):
        repository.set_alias("live", "nothing")
    ready = repository.add_ready(None, "{}", b"fit").id
    assert repository.set_alias("live", ready) == repository.get("live").id
    with pytest.raises(Conflict, match="live"):
        repository.delete(ready)


def child_of(repository, parent, **more):
    return repository.add_child(parent=parent, name=None, description="{}", artifact=b"child", **more)


def test_a_child_takes_its_parents_alias_and_outlives_it(store):
    repository = Repository(store)
    parent = repository.add_ready(None, "{}", b"fit")
    repository.set_alias("live", parent.id)
    request = Idempotency("key", ("sent:1",))
    with ThreadPoolExecutor(4) as pool:
        (child,) = set(pool.map(lambda _: child_of(repository, parent.id, alias="live", idempotency=request), range(4)))
    assert (parent.parent, child.parent, child.status) == (None, parent.id, "ready")
    repository.delete(parent.id)
    assert (repository.get("live"), repository.artifact(child.id)) == (child, b"child")
    assert child_of(repository, child.id, alias="live", idempotency=request) == child
    with pytest.raises(KeyReused):
        child_of(repository, child.id, idempotency=Idempotency("key", ("sent:2",)))


def test_of_children_that_race_for_an_alias_one_is_stored(store):
    repository = Repository(store)
    parent = repository.set_alias("live", repository.add_ready(None, "{}", b"fit").id)
    with ThreadPoolExecutor(4) as pool:
        tries = [pool.submit(child_of, repository, parent, alias=alias) for alias in ("live", "live", "live", "none")]
    (winner,) = (done.result() for done in tries if not isinstance(done.exception(), Conflict))
    assert repository.aliases() == {"live": winner.id}
    assert [record.id for record in repository.page(10, None)[0]] == [winner.id, parent]
    assert len(stored(store)) == 2
