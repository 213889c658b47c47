"""A release runs beside the one before it, and beside the one after it."""

import io
import json
import zipfile

import pytest
import sqlalchemy as sa

from harness.processes import Process, Server
from harness.proxies import program
from harness.stores import queue_fit
from harness.tables import QUICK, csv, linear
from harness.upgrades import has_previous_release, previous_release, rolling_upgrade
from vinequant.jobs.queue import migrate
from vinequant_store.container import FORMAT_VERSION, pack
from vinequant_store.database import Database, UnusableDatabase
from vinequant_store.schema import compatibility, files, tasks

ROW = {"data": {"a": 0, "b": 0, "c": 0}}


def of_the_next_format(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(newer := io.BytesIO(), "w") as copy:
        manifest = json.loads(archive.read("manifest.json"))
        copy.writestr("manifest.json", json.dumps({**manifest, "format_version": FORMAT_VERSION + 1}))
    return newer.getvalue()


@pytest.fixture
def store(database):
    migrate(opened := Database(database))
    yield opened
    opened.engine.dispose()


def test_a_newer_database_is_used_only_if_it_says_that_this_release_may(store):
    with store.engine.begin() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
        connection.execute(sa.text("ALTER TABLE models ADD COLUMN colour TEXT"))
    migrate(store)
    assert queue_fit(store).status == "queued"
    with store.engine.begin() as connection:
        assert connection.scalar(sa.text("SELECT version_num FROM alembic_version")) == "9999"
        connection.execute(compatibility.update().values(revision="9998"))
    with pytest.raises(UnusableDatabase, match="newer release"):
        migrate(store)


def test_newer_work_is_left_in_the_queue_and_a_newer_artifact_is_not_called_damaged(store, database):
    newer = queue_fit(store, of_the_next_format(pack("vinequant-training-table", {}, {}, compress=False))).id
    with Process("worker", database=database) as worker, Server("--no-worker", database=database) as server:
        worker.wait_for_event("fit left to a newer worker")
        model = server.fit(csv(**linear()), options=QUICK)
        left = server.http.get(f"/models/{newer}").json()
        assert (left["status"], left["attempts"]) == ("queued", 0)
        artifact = server.http.get(f"/models/{model['id']}/artifact").content
        copy = server.http.post("/models/import", files={"artifact": artifact}).json()["id"]
        with store.engine.begin() as connection:
            assert connection.scalars(sa.select(tasks.c.format)).all() == [FORMAT_VERSION + 1]
            connection.execute(
                files.update().where(files.c.model_id == copy).values(content=of_the_next_format(artifact))
            )
        response = server.http.post(f"/models/{copy}/quantiles", json=ROW)
        assert (response.status_code, "Retry-After" in response.headers) == (503, True)
        assert "damaged" not in response.text


@pytest.mark.slow
def test_replicas_of_the_previous_release_are_replaced_under_load_and_nothing_fails(postgres, need, tmp_path):
    need(program("nginx"), "nginx is not installed")
    if not has_previous_release():
        pytest.skip("this checkout lacks the history with the previous release")
    counts = rolling_upgrade(postgres, previous_release(tmp_path))
    assert counts.pop("predictions") > 100
    assert counts.pop("fits accepted") > 10
    assert counts == dict.fromkeys(("failed predictions", "refused fits", "lost fits", "doubled fits"), 0)
