"""The topology of docker-compose.yml as processes: PostgreSQL, replicas of the API, and workers."""

import time

import httpx
from prometheus_client.parser import text_string_to_metric_families

from harness.fitted import Fitted
from harness.processes import Process, Server, wait_for
from harness.stores import models_in, workspace
from harness.tables import QUICK, csv, linear
from vinequant.api.cache import FRESH_SECONDS, STALE_SECONDS
from vinequant_store.aliases import Aliases
from vinequant_store.database import Database

ROW = {"a": 0, "b": 0, "c": 0}


def metric(server, name, **labels):
    samples = (
        sample
        for family in text_string_to_metric_families(server.http.get("/metrics").text)
        for sample in family.samples
    )
    return sum(sample.value for sample in samples if sample.name == name and sample.labels.items() >= labels.items())


def health(database, *arguments):
    with Process("check", *arguments, database=database) as check:
        return check.process.wait()


def test_replicas_and_workers_share_everything_through_the_database(postgres):
    shared = {"database": postgres, "api_keys": "key"}
    with (
        Process("worker", **shared) as one,
        Process("worker", **shared) as two,
        Server("--no-worker", key="key", **shared) as first,
        Server("--no-worker", "--processes", "2", key="key", **shared) as second,
    ):
        for worker in (one, two):
            worker.wait_for_event("worker started")
        ids = [
            api.submit(csv(**linear(seed=seed)), options=QUICK).json()["id"]
            for seed in range(3)
            for api in (first, second)
        ]
        assert [second.ended(model_id)["status"] for model_id in ids] == ["ready"] * 6
        wait_for(lambda: len(one.events("fit ready") + two.events("fit ready")) == 6)
        assert one.events("fit ready")
        assert two.events("fit ready")

        def ask(reference):
            """On a new connection each time, to reach both processes."""
            url = f"{second.url}/models/{reference}/quantiles"
            return httpx.post(url, json={"data": ROW}, headers=second.http.headers, timeout=60, trust_env=False).json()

        first.http.put("/aliases/live", json={"model_id": ids[0]})
        assert {ask(reference)["model_id"] for reference in ["live", ids[0]] * 5} == {ids[0]}
        first.http.put("/aliases/live", json={"model_id": ids[1]})
        first.http.delete(f"/models/{ids[0]}").raise_for_status()
        time.sleep(STALE_SECONDS)
        assert {(ask("live")["model_id"], ask(ids[0])["status"]) for _ in range(5)} == {(ids[1], 404)}

        route = "/models/{id}/quantiles"
        for _ in range(3):
            assert metric(second, "vinequant_requests_total", route=route, status="200") == 15
            assert metric(second, "vinequant_request_seconds_count", route=route) == 20
        assert metric(second, "vinequant_cache_hits_total") + metric(second, "vinequant_cache_misses_total") == 15
        counts = [metric(first, f"vinequant_{name}") for name in ("fit_seconds_count", "queue_depth", "workers")]
        assert counts == [6, 0, 2]
        checks = [("--worker",), ("--port", second.url.rpartition(":")[2])]
        assert [health(postgres, *check) for check in checks] == [0, 0]
        assert [process.terminate() for process in (one, two, second)] == [0, 0, 0]
        assert [health(postgres, *check) for check in checks] == [1, 1]


def test_the_cache_stays_within_its_bytes_and_follows_an_alias_whose_model_is_gone():
    fitted = Fitted(csv(**linear()), options=QUICK)
    with Server("--no-worker", cache_bytes=int(2.5 * fitted.size)) as server:
        copies = [server.http.post("/models/import", files={"artifact": fitted.content}).json() for _ in range(3)]
        for at in (0, 1, 0, 2, 0, 1):
            server.ask(copies[at], "quantiles", ROW)
        assert metric(server, "vinequant_cache_misses_total") == 4
        assert metric(server, "vinequant_cache_bytes") == 2 * fitted.size

        # The second request gets the old model, and has the alias looked up: its new model is known but not loaded.
        replica = Aliases(workspace(database := Database(f"sqlite:///{server.folder}/vinequant.db")))
        replica.point("live", copies[0]["id"])
        server.ask({"id": "live"}, "quantiles", ROW)
        replica.point("live", copies[2]["id"])
        time.sleep(FRESH_SECONDS)
        server.ask({"id": "live"}, "quantiles", ROW)
        time.sleep(0.1)
        replica.point("live", copies[1]["id"])
        models_in(database).delete(copies[2]["id"])
        assert server.ask({"id": "live"}, "quantiles", ROW)["quantiles"]
