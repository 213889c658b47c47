"""Real processes, killed, frozen and starved in the middle of a fit."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import psutil
import pytest
import sqlalchemy as sa

from harness import databases
from harness.processes import Process, Server, wait_for
from harness.tables import LIMITS, QUICK, ROOT, csv, linear
from vinequant.fitting.training_table import TrainingTable
from vinequant.jobs.keeper import Failed, Keeper
from vinequant.runtime.settings import Settings
from vinequant.schema.requests import Training
from vinequant.tables.sources import Upload
from vinequant_store.database import Database

LEASE = {"lease_seconds": 4, "fit_threads": 1}
ROW = {"a": 0, "b": 0, "c": 0}
# The manual promises 10, and a machine that runs other tests gets some more.
OUTAGE_SECONDS = 15
IDLE_STAGES = ("queued", "starting", "loading the libraries")
WIDE = csv(**{f"x{at}": column for at, column in enumerate(np.random.default_rng(0).normal(size=(40, 500)))})


def state(server, model_id):
    return server.http.get(f"/models/{model_id}").json()


def wait_until_fitting(server, model_id, attempt=1):
    def is_fitting():
        model = state(server, model_id)
        return model["attempts"] == attempt and model["progress"]["stage"] not in IDLE_STAGES

    wait_for(is_fitting)


def begin_long(server):
    """A fit of minutes, once it is under way."""
    model_id = server.submit(WIDE, "x0", options={"preset": "paper"}).json()["id"]
    wait_until_fitting(server, model_id)
    return model_id


def begin_held(server, worker=None):
    """A quick fit whose process is frozen, so that a fault surely comes before its end."""
    (child,) = wait_for(lambda: (worker or server).family("jobs.child"))
    child.suspend()
    model_id = server.submit(csv(**linear()), options=QUICK).json()["id"]
    # A child that dies while the fit is still "starting" is replaced at no cost, so being claimed is not enough.
    wait_for(lambda: state(server, model_id)["progress"]["stage"] not in ("queued", "starting"))
    return model_id, child


@contextmanager
def connected(url):
    engine = Database(url).engine
    with engine.begin() as connection:
        yield connection
    engine.dispose()


def assert_ready(server, database, model_id, attempts, results=1):
    model = server.ended(model_id)
    assert (model["status"], model["attempts"]) == ("ready", attempts)
    with connected(database) as connection:
        assert connection.scalar(sa.text("SELECT sum(fits) FROM fit_times WHERE status = 'ready'")) == results


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_fit_stops_when_asked_and_is_given_up_after_three_crashes(database):
    with Server(database=database, **LEASE) as server:
        model_id = begin_long(server)
        (child,) = server.family("jobs.child")
        server.family("jobs.worker")[0].kill()
        wait_for(lambda: is_gone(child), seconds=30)
        wait_until_fitting(server, model_id, attempt=2)

        # Each database gets one of the two ways, which both end the lease.
        method, suffix = ("POST", "/cancel") if database.startswith("sqlite") else ("DELETE", "")
        (child,) = server.family("jobs.child")
        server.http.request(method, f"/models/{model_id}{suffix}").raise_for_status()
        wait_for(lambda: is_gone(child), seconds=30)

        model_id = server.submit(WIDE, "x0", options={"preset": "paper"}).json()["id"]
        server.crash_every_attempt(model_id, signal.SIGSEGV)
        failed = server.ended(model_id)
        assert (failed["status"], failed["attempts"]) == ("failed", 3)
        assert "Segmentation fault" in failed["error"]

        model_id, child = begin_held(server)
        child.kill()
        assert_ready(server, database, model_id, attempts=2)


def test_models_in_every_state_survive_a_kill_of_everything_and_then_sigterm(database):
    with Server(database=database, **LEASE) as server:
        ready = server.fit(csv(**linear()), options=QUICK)
        answer, (running, _) = server.ask(ready, "quantiles", ROW), begin_held(server)
        queued = server.submit(csv(**linear()), options=QUICK).json()["id"]
    with Server(database=database, **LEASE) as server, ThreadPoolExecutor() as pool:
        assert server.ask(ready, "quantiles", ROW) == answer
        assert server.ended(queued)["status"] == "ready"
        assert_ready(server, database, running, attempts=2, results=3)

        handed, child = begin_held(server)
        family = [*server.family("jobs.worker"), child]
        waiting = pool.submit(server.ended, handed)
        time.sleep(0.5)
        assert server.terminate() == 0
        assert waiting.result()["status"] in ("running", "queued")
        assert all(map(is_gone, family))
    with Process("worker", database=database, lease_seconds=600) as worker:
        worker.wait_for_event("fit ready")
        assert [(line["model_id"], line["attempt"]) for line in worker.events("fit started")] == [(handed, 1)]


def test_another_worker_takes_over_from_a_killed_one_and_from_a_frozen_one(database):
    def worker(*arguments):
        return Process("worker", *arguments, database=database, **LEASE)

    with worker() as first, Server("--no-worker", database=database) as api:
        model_id, _ = begin_held(api, first)
        first.kill_all()
        with worker() as second:
            assert_ready(api, database, model_id, attempts=2)

            model_id, child = begin_held(api, second)
            # On SQLite, a process that is frozen while it writes would stop all others.
            with connected(database) as connection:
                connection.execute(sa.text("UPDATE workers SET seen_at = seen_at"))
                connection.execute(sa.text("UPDATE tasks SET stage = stage"))
                second.freeze()
            child.resume()
            with worker("--concurrency", "1" if database.startswith("sqlite") else "2"):
                finished = api.ended(model_id)
                second.process.send_signal(signal.SIGCONT)
                wait_for(lambda: second.events("fit discarded") or second.events("fit stopped"))
                assert state(api, model_id) == finished
                assert_ready(api, database, model_id, attempts=2, results=2)


def test_a_fit_past_its_time_fails_at_once():
    with Server(fit_timeout_seconds=0.3) as server:
        model = server.submit(WIDE, "x0", options={"preset": "paper"}, headers={"Prefer": "wait=200"}).json()
        assert (model["status"], model["attempts"]) == ("failed", 1)
        assert "FIT_TIMEOUT_SECONDS" in model["error"]
        assert model["error"] in server.http.post(f"/models/{model['id']}/mean", json={"data": {}}).json()["detail"]


def test_a_fit_past_its_memory_fails_at_once():
    table = TrainingTable.of(Training(data=Upload(WIDE), target="x0", options={"preset": "paper"}), LIMITS)
    with closing(Keeper(Settings(fit_memory_bytes=50_000_000))) as fitter, pytest.raises(Failed, match="FIT_MEMORY"):
        fitter.run(
            {"work": "fit", "name": None, "description": table.description.model_dump_json()},
            table.to_bytes(),
            bytes,
            lambda *_: True,
        )


def assert_refuses_promptly(server, cached, answer):
    """More requests at once than the API has connections or threads."""

    def status_of(path):
        response = server.http.get(path, timeout=OUTAGE_SECONDS)
        return response.status_code, "Retry-After" in response.headers

    with ThreadPoolExecutor(60) as pool:
        statuses = pool.map(status_of, ["/readyz", "/models"] * 25)
        upload, metrics = pool.submit(server.submit, csv(**linear())), pool.submit(server.http.get, "/metrics")
        assert server.ask(cached, "quantiles", ROW) == answer
        assert (set(statuses), upload.result().status_code) == ({(503, True)}, 503)
        assert "vinequant_database_up 0" in metrics.result().text
    assert server.ask(cached, "quantiles", ROW) == answer


def test_the_service_rides_out_a_crash_and_a_silence_of_its_database(need):
    @contextmanager
    def crashed():
        postgres.crash()
        yield
        # The outage outlasts the lease, which must not cost the fit an attempt.
        time.sleep(LEASE["lease_seconds"])
        postgres.start()

    need(databases.pg_ctl(), "PostgreSQL's pg_ctl is not installed")
    with databases.OwnServer() as postgres, Server(database=postgres.url, **LEASE) as server:
        cached = server.fit(csv(**linear()), options=QUICK)
        answer = server.ask(cached, "quantiles", ROW)
        for results, outage in enumerate([crashed, postgres.silent], 2):
            running, child = begin_held(server)
            with outage():
                child.resume()
                assert_refuses_promptly(server, cached, answer)
            wait_for(lambda: server.http.get("/readyz").status_code == 200)
            assert_ready(server, postgres.url, running, attempts=1, results=results)
        assert server.fit(csv(**linear()), options=QUICK)["attempts"] == 1
        family = server.family()
        with postgres.silent():
            assert server.terminate() == 0
        assert all(map(is_gone, family))


def test_a_worker_starts_and_fits_wherever_a_silence_meets_it(postgres):
    command = [sys.executable, "-m", "harness.unlucky_worker"]
    with (
        Server("--no-worker", database=postgres) as api,
        Process(command=command, cwd=ROOT, database=postgres) as worker,
    ):
        model_id = api.submit(csv(**linear()), options=QUICK).json()["id"]
        worker.wait_for_event("fit ready")
        assert_ready(api, postgres, model_id, attempts=1)
        assert len(worker.events("silence")) > 10


def test_a_damaged_artifact_harms_its_own_model_alone(server):
    damaged, sound = (server.fit(csv(**linear()), options=QUICK) for _ in range(2))
    with connected(f"sqlite:///{server.folder}/vinequant.db") as connection:
        connection.execute(
            sa.text("UPDATE files SET content = substr(content, 1, 900) WHERE model_id = :id"), {"id": damaged["id"]}
        )
    response = server.http.post(f"/models/{damaged['id']}/quantiles", json={"data": ROW})
    assert (response.status_code, "damaged" in response.json()["detail"]) == (409, True)
    assert server.ask(sound, "quantiles", ROW)["quantiles"]
    assert server.http.delete(f"/models/{damaged['id']}").status_code == 204
