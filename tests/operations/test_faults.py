"""Real processes, killed, frozen and starved in the middle of a fit."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import sqlalchemy as sa

from harness import databases
from harness.processes import Process, Server, wait_for
from harness.tables import QUICK, csv, linear
from models_store.database import Database

LEASE = {"lease_seconds": 4, "fit_threads": 1}
ROW = {"a": 0, "b": 0, "c": 0}


def begin(server, columns=6):
    """A fit of a second or two, or with many columns of minutes, once it is under way."""
    x = np.random.default_rng(0).normal(size=(columns + 1, 500))
    table = csv(**{f"x{at}": column for at, column in enumerate(x[1:])}, y=x.sum(axis=0))
    model_id = server.submit(table, options={"preset": "paper"}).json()["id"]
    wait_for(lambda: state(server, model_id)["progress"]["stage"] not in ("queued", "starting", "loading the kernels"))
    return model_id


def state(server, model_id):
    return server.http.get(f"/models/{model_id}").json()


def held(process):
    """Freeze the fitting child, so that a fault surely comes before the fit's end."""
    (child,) = process.family("jobs.child")
    child.suspend()
    return child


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


def test_serve_outlives_its_child_and_its_worker_and_stops_a_fit_when_asked(database):
    with Server(database=database, **LEASE) as server:
        model_id = begin(server)
        held(server).kill()
        assert_ready(server, database, model_id, attempts=2)

        model_id = begin(server)
        child = held(server)
        server.family("jobs.worker")[0].kill()
        child.resume()
        wait_for(lambda: is_gone(child))
        assert_ready(server, database, model_id, attempts=2, results=2)

        for method, suffix in (("POST", "/cancel"), ("DELETE", "")):
            model_id = begin(server, columns=40)
            (child,) = server.family("jobs.child")
            server.http.request(method, f"/models/{model_id}{suffix}").raise_for_status()
            wait_for(lambda child=child: is_gone(child), seconds=30)

        model_id = begin(server, columns=40)
        server.crash_every_attempt(model_id, signal.SIGSEGV)
        failed = server.ended(model_id)
        assert (failed["status"], failed["attempts"]) == ("failed", 3)
        assert "Segmentation fault" in failed["error"]
        assert server.fit(csv(**linear()), options=QUICK)["attempts"] == 1


def test_models_in_every_state_survive_a_kill_of_everything_and_then_sigterm(database):
    with Server(database=database, **LEASE) as server:
        ready = server.fit(csv(**linear()), options=QUICK)
        answer, running = server.ask(ready, "quantiles", ROW), begin(server)
        held(server)
        queued = server.submit(csv(**linear()), options=QUICK).json()["id"]
    with Server(database=database, **LEASE) as server, ThreadPoolExecutor() as pool:
        assert server.ask(ready, "quantiles", ROW) == answer
        assert server.ended(queued)["status"] == "ready"
        assert_ready(server, database, running, attempts=2, results=3)

        handed = begin(server)
        family = [*server.family("jobs.worker"), held(server)]
        waiting = pool.submit(server.ended, handed)
        time.sleep(0.5)
        assert server.terminate() == 0
        assert waiting.result()["status"] in ("running", "queued")
        assert all(map(is_gone, family))
    with Server(database=database, lease_seconds=600) as server:
        assert_ready(server, database, handed, attempts=1, results=4)


def test_another_worker_takes_over_from_a_killed_one_and_from_a_frozen_one(database):
    with Server("--no-worker", database=database) as api, Process("worker", database=database, **LEASE) as first:
        model_id = begin(api)
        child = held(first)
        first.process.kill()
        child.resume()
        api.kill_all()
        with Server("--no-worker", database=database) as api, Process("worker", database=database, **LEASE) as second:
            assert_ready(api, database, model_id, attempts=2)

            model_id = begin(api)
            # On SQLite, a process that is frozen while it writes would stop all others.
            with connected(database) as connection:
                connection.execute(sa.text("UPDATE workers SET seen_at = seen_at"))
                connection.execute(sa.text("UPDATE models SET stage = stage"))
                second.process.send_signal(signal.SIGSTOP)
            with Process("worker", "--concurrency", "2", database=database, **LEASE):
                finished = api.ended(model_id)
                second.process.send_signal(signal.SIGCONT)
                wait_for(lambda: second.events("fit discarded") or second.events("fit stopped"))
                assert state(api, model_id) == finished
                assert_ready(api, database, model_id, attempts=2, results=2)


@pytest.mark.parametrize(("setting", "value"), [("fit_timeout_seconds", 1), ("fit_memory_bytes", 50_000_000)])
def test_a_fit_past_a_limit_fails_at_once(setting, value):
    x = np.random.default_rng(0).normal(size=(40, 500))
    with Server(**{setting: value}) as server:
        table = csv(**{f"x{at}": column for at, column in enumerate(x)})
        model = server.submit(table, "x0", options={"preset": "paper"}, headers={"Prefer": "wait=200"}).json()
        assert (model["status"], model["attempts"]) == ("failed", 1)
        assert setting.upper() in model["error"]
        assert setting.upper() in server.http.post(f"/models/{model['id']}/mean", json={"data": {}}).json()["detail"]


def test_the_service_rides_out_a_crash_of_its_database(need):
    need(databases.pg_ctl(), "PostgreSQL's pg_ctl is not installed")
    with databases.OwnServer() as postgres, Server(database=postgres.url, **LEASE) as server:
        cached = server.fit(csv(**linear()), options=QUICK)
        answer, running = server.ask(cached, "quantiles", ROW), begin(server)
        child = held(server)
        postgres.crash()
        child.resume()
        for _ in range(3):
            responses = [server.http.get(path, timeout=10) for path in ("/readyz", "/models")]
            for response in [*responses, server.submit(csv(**linear()))]:
                assert (response.status_code, "Retry-After" in response.headers) == (503, True)
            assert server.ask(cached, "quantiles", ROW) == answer
            assert "vinequant_database_up 0" in server.http.get("/metrics").text
            time.sleep(2)
        postgres.start()
        wait_for(lambda: server.http.get("/readyz").status_code == 200)
        assert_ready(server, postgres.url, running, attempts=1, results=2)
        assert server.fit(csv(**linear()), options=QUICK)["attempts"] == 1


def test_a_damaged_artifact_harms_its_own_model_alone(sqlite):
    with Server(database=sqlite) as server:
        damaged, sound = (server.fit(csv(**linear()), options=QUICK) for _ in range(2))
        with connected(sqlite) as connection:
            connection.execute(
                sa.text("UPDATE files SET content = substr(content, 1, 900) WHERE model_id = :id"),
                {"id": damaged["id"]},
            )
        response = server.http.post(f"/models/{damaged['id']}/quantiles", json={"data": ROW})
        assert (response.status_code, "damaged" in response.json()["detail"]) == (409, True)
        assert server.ask(sound, "quantiles", ROW)["quantiles"]
        assert server.http.delete(f"/models/{damaged['id']}").status_code == 204
