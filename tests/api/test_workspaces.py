"""Keys and workspaces: what one sees of another, their turns in the queue, and their limits."""

import time
from contextlib import contextmanager

import httpx
import pytest

from harness import databases
from harness.fitted import Fitted
from harness.processes import Process, Server, wait_for
from harness.tables import QUICK, csv, linear, split
from vinequant.queries.catalogue import QUERIES

ROW, TABLE, UNKNOWN = {"a": 0, "b": 0, "c": 0, "y": 0}, split(**linear(40)), "0" * 32
HOOK = {"url": "http://127.0.0.1:9/", "events": ["job.failed"]}


@contextmanager
def client(server, key):
    with httpx.Client(base_url=server.url, headers=key, trust_env=False, timeout=60) as http:
        wait_for(lambda: http.get(f"/models/{UNKNOWN}").status_code == 404, seconds=10)
        yield http


@pytest.fixture(scope="module")
def artifact():
    return Fitted(csv(**linear()), options=QUICK).content


def test_no_route_of_the_schema_shows_or_changes_another_workspace(database, artifact):
    with Server("--no-worker", database=database, key="set", api_keys="set", webhook_hosts="127.0.0.1:9") as server:
        keys = [server.create_key(name) for name in ("red", "blue")]
        with client(server, keys[0]) as red, client(server, keys[1]) as blue:
            model = red.post("/models/import", files={"artifact": artifact}, data={"name": "secret"}).json()["id"]
            red.put("/aliases/secret", json={"model_id": model}).raise_for_status()
            job = red.post("/models/secret/mean", json={"data": ROW}, headers={"Prefer": "respond-async"}).json()["id"]
            ids = {"models": model, "jobs": job, "webhooks": red.post("/webhooks", json=HOOK).json()["id"]}
            own = blue.post("/models/import", files={"artifact": artifact}).json()["id"]
            before = [red.get(path).json() for path in ("/models", "/aliases", "/jobs", "/webhooks")]
            paths = server.http.get("/openapi.json").json()["paths"]
            routes = [(method, path) for path, methods in paths.items() for method in methods if "{" in path]
            assert len(routes) > len(QUERIES) + 15

            def answer(http, method, path, name, **headers):
                body = {"model_id": model} if method == "put" else {"data": [ROW]} if method == "post" else None
                body = body and body | ({"other": own} if path.endswith("compare") else {})
                response = http.request(method, path.format(id=name, name=name), json=body, headers=headers)
                return response.status_code, response.text.replace(name, "").replace(
                    response.headers["x-request-id"], ""
                )

            for method, path in routes:
                kind = path.split("/")[1]
                for other, name in (
                    (blue, ids.get(kind, "secret")),
                    (blue, "secret"),
                    (server.http, ids.get(kind, "secret")),
                ):
                    # Its own workspace has just had the model in the cache.
                    red.post(f"/models/{name}/quantiles", json={"data": ROW})
                    for prefer in ("", "respond-async"):
                        found = answer(other, method, path, name, Prefer=prefer)
                        assert found[0] == 404, (method, path)
                        assert found == answer(
                            other, method, path, "unknown" if name == "secret" else UNKNOWN, Prefer=prefer
                        )
            assert blue.post(f"/models/{own}/compare", json={"data": [ROW], "other": model}).status_code == 404
            for path in (path for path, methods in paths.items() if "get" in methods and "{" not in path):
                text = blue.get(path).text + blue.get(path, params={"parent": model, "q": "ecre"}).text
                assert not [
                    name for name in ("secret", *ids.values()) if name in text.replace(f'value="{name}"', "")
                ], path
            assert before == [red.get(path).json() for path in ("/models", "/aliases", "/jobs", "/webhooks")]

            # Names and idempotency keys are each workspace's own.
            blue.put("/aliases/secret", json={"model_id": own}).raise_for_status()
            assert [
                http.post("/models/secret/mean", json={"data": ROW}).json()["model_id"] for http in (red, blue)
            ] == [model, own]
            fit = {"json": {"data": TABLE, "target": "y"}, "headers": {"Idempotency-Key": "same"}}
            assert len({http.post("/models", **fit).json()["id"] for http in (red, blue, red, server.http)}) == 3
            assert (red.get("/metrics").status_code, server.http.get("/metrics").status_code) == (403, 200)
            line = [line for line in server.events("request") if line["path"] == "/models/secret/mean"][-1]
            assert (line["workspace"], line["key"], line["model_id"]) == ("blue", "main", own)


def test_a_key_is_needed_once_one_exists_and_stops_working_when_it_is_revoked(artifact):
    with Server("--no-worker") as server:
        model = server.http.post("/models/import", files={"artifact": artifact}).json()["id"]
        created = server.command("keys", "create", "--workspace", "default", "--role", "predict", "--name", "shop")
        key, started = created.stdout.removesuffix("\n"), time.monotonic()
        assert key.isprintable()
        assert " " not in key
        wait_for(lambda: server.http.get("/models").status_code == 401)
        assert time.monotonic() - started < 5
        with client(server, {"Authorization": f"Bearer {key}"}) as shop:
            assert shop.post(f"/models/{model}/mean", json={"data": ROW}).status_code == 200
            assert shop.get("/models").status_code == 403
            listed = server.command("keys", "list").stdout
            assert "default\tshop\tpredict" in listed
            assert not any(key.encode() in path.read_bytes() for path in server.folder.iterdir())
            assert "has a key named 'shop'" in server.command("keys", "create", "--name", "shop").stderr
            assert server.command("keys", "revoke", "shop").returncode == 0
            wait_for(lambda: shop.post(f"/models/{model}/mean", json={"data": ROW}).status_code == 401, seconds=5)
        assert server.http.get("/models").status_code == 401
        assert server.command("keys", "revoke", "shop").returncode == 1


def test_a_known_key_works_while_the_database_is_away(need, artifact):
    need(databases.pg_ctl(), "PostgreSQL's pg_ctl is not installed")
    with databases.OwnServer() as postgres, Server("--no-worker", database=postgres.url) as server:
        key = server.create_key("red")
        wait_for(lambda: server.http.get("/models").status_code == 401)
        with client(server, key) as red:
            model = red.post("/models/import", files={"artifact": artifact}).json()["id"]
            answer = red.post(f"/models/{model}/mean", json={"data": ROW}).json()
            postgres.crash()
            for _ in range(3):
                time.sleep(1.6)
                assert red.post(f"/models/{model}/mean", json={"data": ROW}).json() == answer
            assert server.http.post(f"/models/{model}/mean", json={"data": ROW}).status_code == 401


@pytest.mark.slow
def test_workspaces_take_turns_and_have_limits_of_their_own(database, artifact):
    limits = {"max_workspace_queued_fits": 5, "max_workspace_bytes": 60_000 + 2 * len(artifact)}
    with (
        Server("--no-worker", database=database, key="set", api_keys="set", **limits) as server,
        client(server, server.create_key("blue")) as blue,
    ):
        fit = {"data": TABLE, "target": "y", "options": QUICK}
        many = [server.http.post("/models", json=fit).json() for _ in range(6)]
        few = [blue.post("/models", json=fit).json() for _ in range(2)]
        assert (many[-1]["status"], "MAX_WORKSPACE_QUEUED_FITS" in many.pop()["detail"]) == (429, True)
        assert [model["queue_position"] for model in many + few] == [1, 2, 3, 4, 5, 2, 4]
        assert server.http.get(f"/models/{many[1]['id']}").json()["queue_position"] == 3
        with Process("worker", database=database) as worker:
            assert server.ended(many[-1]["id"])["queue_position"] is None
            order = [line["model_id"] for line in worker.events("fit started")]
        assert order == [model["id"] for model in (many[0], few[0], many[1], few[1], *many[2:])]
        large = blue.post("/models", files={"data": csv(**linear(5000))}, data={"target": "y"})
        assert (large.status_code, "MAX_WORKSPACE_BYTES" in large.json()["detail"]) == (413, True)
        assert len(blue.get("/models").json()["items"]) == 2
