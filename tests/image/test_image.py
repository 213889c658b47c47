"""The image and the compose file, built and run."""

import json
import uuid
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

from harness.containers import Engine
from harness.processes import wait_for
from harness.series import daily
from harness.tables import ROOT, linear, split

pytestmark = pytest.mark.image

IMAGE, KEY = "localhost/vinequant-test", "a-key-for-this-test-only"
CONFINED = (
    *("--read-only", "--tmpfs=/tmp", "--cap-drop=ALL", "--security-opt=no-new-privileges", "--network=none"),
    *("--memory=1g", "--cpus=1", f"--env=VINEQUANT_API_KEYS={KEY}"),
)
# It runs inside the container, so that no port has to be published.
CLIENT = """
import http.client, json, sys
path, body, key = json.load(sys.stdin)
headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
headers |= {} if body else {"Prefer": "wait=200"}
connection = http.client.HTTPConnection("127.0.0.1", 8000)
connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
print(connection.getresponse().read().decode())
"""
ROW = {"data": {"a": 1, "b": 0, "c": 0}, "levels": [0.5]}


@pytest.fixture(scope="module")
def engine():
    found = Engine()
    if found.stand_ins:
        with warnings.catch_warnings(action="always"):
            warnings.warn(f"Stand-ins took the place of {' and '.join(found.stand_ins)}.", stacklevel=1)
    found.build(ROOT, IMAGE)
    return found


def ask(engine, container, path, body=None):
    return json.loads(engine("exec", "-i", container, "python", "-c", CLIENT, given=json.dumps([path, body, KEY])))


def submit(engine, container, data, **fields):
    return "/models/" + ask(engine, container, "/models", {"data": data, "target": "y", **fields})["id"]


def fit(engine, container, data, **fields):
    model = ask(engine, container, path := submit(engine, container, data, **fields))
    assert model["status"] == "ready", model
    return path


@contextmanager
def running(engine, volume):
    container = engine("run", "--detach", *CONFINED, f"--volume={volume}:/data", IMAGE)
    try:
        wait_for(lambda: engine.is_healthy(container))
        yield container
    finally:
        print(engine.logs(container)[-3000:])
        engine("rm", "--force", container)


def test_it_holds_no_compiler_and_runs_without_root(engine):
    script = "id -u; find / -xdev -name cc1 -o -name cc1plus -o -name clang -o -name ziglang 2>/dev/null; true"
    assert engine("run", "--rm", *CONFINED, "--entrypoint=sh", IMAGE, "-c", script) == "10001"


def test_the_health_check_fails_where_nothing_serves(engine):
    assert engine.works("run", "--rm", *CONFINED, IMAGE, "check", "--help")
    assert not engine.works("run", "--rm", *CONFINED, IMAGE, "check")


def test_confined_it_fits_forecasts_stops_in_order_and_its_data_outlive_it(engine):
    volume, days = engine("volume", "create"), daily(300).drop(columns="heat").astype({"day": str})
    try:
        with running(engine, volume) as first:
            model = fit(engine, first, split(**linear(1000)))
            answer = ask(engine, first, f"{model}/quantiles", ROW)
            assert answer["quantiles"] == [[pytest.approx(2, abs=0.3)]]
            forecaster = fit(engine, first, days.to_dict("records"))
            week = ask(engine, first, f"{forecaster}/forecast", {"steps": 7, "levels": [0.5]})["quantiles"]
            assert np.mean(week) == pytest.approx(50 + 8 / 7, abs=1.5)
            engine("stop", "-t", "30", first)
            assert engine.state(first)["ExitCode"] == 0
        with running(engine, volume) as second:
            assert ask(engine, second, f"{model}/quantiles", ROW) == answer
    finally:
        engine("volume", "rm", volume)


def test_the_compose_file_outlasts_a_killed_worker_and_a_restarted_database(engine):
    project, secrets = f"vinequant{uuid.uuid4().hex[:8]}", {"VINEQUANT_API_KEYS": KEY, "POSTGRES_PASSWORD": "p@ss/word"}
    for service in ("api", "worker"):
        engine("tag", IMAGE, f"docker.io/library/{project}-{service}")
    with engine.composing(project, PUBLISH="127.0.0.1:", **secrets) as compose:
        compose("up", "--detach", "--no-build", "--pull=never", "--scale=worker=2")
        (api,), workers = (compose("ps", "--quiet", service).split() for service in ("api", "worker"))
        wait_for(lambda: all(map(engine.is_healthy, (api, *workers))))

        model = submit(engine, api, split(**linear(8000)), options={"effort": "thorough"})
        (busy,) = wait_for(lambda: [worker for worker in workers if "fit started" in engine.logs(worker)])
        engine("kill", busy)
        found = ask(engine, api, model)
        assert (found["status"], found["attempts"]) == ("ready", 2)
        answer = ask(engine, api, f"{model}/quantiles", ROW)
        assert answer["quantiles"] == [[pytest.approx(2, abs=0.3)]]

        compose("restart", "--no-deps", "database")
        wait_for(lambda: ask(engine, api, "/readyz").get("status") == "ready")
        fit(engine, api, split(**linear()))
        assert ask(engine, api, f"{model}/quantiles", ROW) == answer
    engine("rmi", *(f"docker.io/library/{project}-{service}" for service in ("api", "worker")))
