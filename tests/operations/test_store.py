import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from harness.processes import COMMAND, environment
from harness.stores import BLANK, models_in, queue_fit, workspace
from vinequant.jobs.queue import migrate
from vinequant_store import files, schema
from vinequant_store.aliases import Aliases
from vinequant_store.database import Database
from vinequant_store.errors import Conflict, KeyReused, NotFound
from vinequant_store.repository import NewModel
from vinequant_store.tasks import Tasks
from vinequant_store.work import Cursor, Idempotency
from vinequant_store.workers import Workers


@pytest.fixture
def store(database):
    opened = Database(database)
    migrate(opened)
    yield opened
    opened.engine.dispose()


def create(store, table=b"rows"):
    return queue_fit(store, table).id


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
    fits, model_id = Tasks(store), create(store, b"0123456789" * 4)
    attempt = fits.claim(f"{model_id}-0", "worker")
    assert fits.inputs(attempt) == (b"0123456789" * 4, None, "{}", None)
    assert fits.succeed(attempt, b"fit", '{"done":1}')
    assert stored(store) == [("artifact", b"fit")]
    models_in(store).delete(model_id)
    assert stored(store) == []


@pytest.mark.parametrize("ending", ["fail", "cancel"])
def test_the_training_table_is_deleted_however_the_fit_ends(store, ending):
    fits, model_id = Tasks(store), create(store)
    attempt = fits.claim(f"{model_id}-0", "worker")
    _ = fits.fail(attempt, "why", 1) if ending == "fail" else models_in(store).cancel(model_id)
    assert not fits.succeed(attempt, b"late", "{}")
    assert stored(store) == []
    with pytest.raises(Conflict):
        models_in(store).cancel(model_id)


def test_only_the_current_attempt_may_write(store):
    fits, model_id = Tasks(store), create(store)
    Workers(store).heartbeat("first")
    old = fits.claim(f"{model_id}-0", "first")
    assert Workers(store).reap(60) == {"first"}
    assert fits.claim(f"{model_id}-0", "second") is None
    assert Workers(store).reap(-1) == set()
    new = fits.claim(f"{model_id}-0", "second")
    assert (new.number, fits.report(old, 0.5, "late"), fits.succeed(old, b"old", "{}")) == (2, False, False)
    assert fits.succeed(new, b"new", "{}")
    assert models_in(store).artifact(model_id) == b"new"


def test_a_failed_write_leaves_no_half_model(store):
    def refuse(connection, cursor, statement, *_):
        if statement.startswith("UPDATE descriptions") or "workflow_status" in statement:
            raise OSError("the disk is full")

    fits, repository, model_id = Tasks(store), models_in(store), create(store)
    attempt = fits.claim(f"{model_id}-0", "worker")
    sa.event.listen(store.engine, "before_cursor_execute", refuse)
    for write in (lambda: create(store), lambda: fits.succeed(attempt, b"fit", "{}")):
        with pytest.raises(OSError, match="full"):
            write()
    assert [(record.id, record.status) for record in repository.page(Cursor(10))[0]] == [(model_id, "running")]
    assert stored(store) == [("table", b"rows")]


def test_an_alias_needs_a_ready_model_and_keeps_it(store):
    repository = models_in(store)
    with pytest.raises(Conflict, match="not ready"):
        Aliases(workspace(store)).point("live", create(store))
    with pytest.raises(NotFound):
        Aliases(workspace(store)).point("live", "nothing")
    ready = repository.add_ready(BLANK, b"fit").id
    assert Aliases(workspace(store)).point("live", ready) == repository.get("live").id
    with pytest.raises(Conflict, match="live"):
        repository.delete(ready)


def child_of(repository, parent, **more):
    return repository.add_ready(NewModel(description="{}", parent=parent), b"child", **more)


def test_a_child_takes_its_parents_alias_and_outlives_it(store):
    repository = models_in(store)
    parent = repository.add_ready(BLANK, b"fit")
    Aliases(workspace(store)).point("live", parent.id)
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
    repository = models_in(store)
    parent = Aliases(workspace(store)).point("live", repository.add_ready(BLANK, b"fit").id)
    with ThreadPoolExecutor(4) as pool:
        tries = [pool.submit(child_of, repository, parent, alias=alias) for alias in ("live", "live", "live", "none")]
    (winner,) = (done.result() for done in tries if not isinstance(done.exception(), Conflict))
    assert Aliases(workspace(store)).all() == {"live": winner.id}
    assert [record.id for record in repository.page(Cursor(10))[0]] == [winner.id, parent]
    assert len(stored(store)) == 2
