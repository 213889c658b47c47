"""What release 1.0 left in PostgreSQL. Its SQLite file and its artifacts are in test_stored_formats.py."""

import gzip
import json

import numpy as np
import psycopg
import pytest

from harness.processes import Server
from harness.stores import queue_fit
from harness.tables import QUICK, ROOT, csv, linear
from vinequant.jobs.queue import migrate
from vinequant_store.database import Database

FOLDER = ROOT / "tests" / "fixtures" / "v1_postgres"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.fixture
def restored(postgres):
    with psycopg.connect(postgres, autocommit=True) as connection:
        connection.execute(gzip.decompress((FOLDER / "dump.sql.gz").read_bytes()))
        yield connection


def assert_goes_on(server):
    queued, running, ready = EXPECTED["models"]
    assert [model["status"] for model in (queued, running)] == ["queued", "running"]
    answer = server.ask({"id": "live"}, "quantiles", EXPECTED["data"])
    np.testing.assert_allclose(answer["quantiles"], EXPECTED["answer"]["quantiles"], rtol=1e-6)
    assert (answer["model_id"], server.ended("live")["parent"]) == (ready["id"], None)
    ended = [server.ended(model["id"]) for model in (queued, running)]
    assert [(model["summary"]["order"], model["attempts"]) for model in ended] == [(["a", "b"], 1), (["a", "b"], 2)]


def test_its_models_answer_alike_its_fits_finish_and_its_keys_hold(postgres, restored):
    with Server(database=postgres) as server:
        assert_goes_on(server)

        def repeat(seed=0, **fields):
            table, key = csv(**linear(seed=seed)), {"Idempotency-Key": "first"}
            return server.submit(table, headers=key, **{"options": QUICK, **fields})

        assert repeat().json()["id"] == EXPECTED["answer"]["model_id"]
        assert [other.status_code for other in (repeat(seed=1), repeat(name="other"), repeat(options={}))] == [422] * 3


def test_an_install_in_its_own_schema_keeps_its_fits_and_leaves_its_neighbours_alone(postgres, restored):
    """Release 1.0 put its tables where `search_path` said, and every install's jobs in the schema `dbos`."""
    restored.execute("ALTER SCHEMA public RENAME TO tenant; CREATE SCHEMA public")
    neighbour = Database(postgres)
    migrate(neighbour)
    waiting = queue_fit(neighbour).id
    with Server(database=f"{postgres}?options=-csearch_path%3Dtenant", lease_seconds=2) as server:
        assert_goes_on(server)
        own = server.fit(csv(**linear()), options=QUICK)["id"]
    jobs = dict(restored.execute("SELECT left(workflow_uuid, 32), status FROM dbos.workflow_status").fetchall())
    assert (jobs[waiting], own in jobs) == ("ENQUEUED", False)
    neighbour.engine.dispose()
