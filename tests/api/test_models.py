import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from harness.tables import QUICK, csv, linear, split
from vinequant.queries.catalogue import QUERIES

TABLE = linear(60)


def test_a_model_has_the_documented_shape(server):
    response = server.submit(csv(**TABLE), " Y", name="shape", headers={"Prefer": "wait=200"})
    model = response.json()
    assert (response.status_code, response.headers["Location"]) == (201, f"/models/{model['id']}")
    assert (model["status"], model["name"], model["error"], model["progress"]["fraction"]) == (
        "ready",
        "shape",
        None,
        1,
    )
    assert model["created_at"] <= model["started_at"] <= model["finished_at"]
    assert (model["target"], model["features"], model["rows"]) == ("y", ["a", "b", "c"], 60)
    assert model["columns"][0].items() >= {"name": "a", "type": "continuous", "missing": 0}.items()
    assert model["options"].items() >= {"vine": "auto", "lookahead": 2, "folds": 5, "boost": "auto"}.items()
    summary = model["summary"]
    assert summary["importance"][0]["feature"] == "a"
    assert summary["conditional_loglik"] == pytest.approx(sum(step["gain"] for step in summary["steps"]))
    assert set(summary["validation"]["coverage"]) == {"0.5", "0.8", "0.9", "0.95"}
    assert server.http.get(response.headers["Location"]).json() == model


def test_records_split_and_a_file_give_the_same_model(server):
    forms = [pd.DataFrame(TABLE).to_dict("records"), {**split(**TABLE), "index": list(range(60))}, csv(**TABLE)]
    models = [server.fit(form, options=QUICK, features=["b", "a"]) for form in forms]
    assert models[0]["features"] == ["b", "a"]
    assert models[0]["summary"]["steps"] == models[1]["summary"]["steps"] == models[2]["summary"]["steps"]


def test_an_option_beside_the_preset_wins(server):
    model = server.fit(csv(**TABLE), options={"preset": "paper", "vine": "D"})
    assert model["options"].items() >= {"vine": "D", "pair_copulas": "tll", "stop": "none", "folds": 0}.items()
    assert (len(model["summary"]["order"]), model["summary"]["validation"]) == (3, None)


@pytest.mark.parametrize(
    ("fields", "message", "place"),
    [
        ({"target": "yy"}, "No column 'yy'", {"pointer": "/target"}),
        ({"data": split(**TABLE, strength=TABLE["y"]), "target": "Strenght"}, "Did you mean 'strength'?", {}),
        ({"features": ["a", "y"]}, "is the target", {"column": "y"}),
        ({"boost": False}, "It belongs in 'options'.", {"pointer": "/boost"}),
        ({"options": {"horizon": 3}}, "It belongs at the top level.", {"pointer": "/options/horizon"}),
        ({"options": {"lokahead": 1}}, "Did you mean 'lookahead'?", {"pointer": "/options/lokahead"}),
        ({"options": {"folds": 1}}, "0 for no validation", {"pointer": "/options/folds"}),
        ({"options": {"boost": "true"}}, "true or false", {"pointer": "/options/boost"}),
        ({"options": {"order": ["a", "a"]}}, "listed twice", {"pointer": "/options/order"}),
        ({"columns": {"a": {"type": "ordinal"}}}, "needs `levels`", {"pointer": "/columns/a"}),
        ({"columns": {"y": {"min": 0}}}, "outside its bounds", {"column": "y"}),
        ({"format": {"encoding": "rot13"}}, "text encoding", {"pointer": "/format/encoding"}),
        ({"name": "a\0b"}, "'name'", {"pointer": "/name"}),
        ({"data": split(**linear(19))}, "at least 20", {}),
        ({"data": split(**{**TABLE, "y": [1] * 60})}, "constant", {"column": "y"}),
        ({"data": split(**{**TABLE, "y": ["red", "blue"] * 30})}, "holds text", {"column": "y"}),
        ({"data": split(**{**TABLE, "a": [*TABLE["a"][:59], "ten"]})}, "'ten' in row 59", {"column": "a", "row": 59}),
        ({"data": {"columns": ["a", "y"], "data": [[1, 2], [1]]}}, "1 values", {"row": 1}),
        ({"data": {"columns": ["y", "y"], "data": [[1, 2]]}}, "2 columns are named 'y'", {}),
        ({"data": [[1, 2]] * 30}, "no column names", {}),
        ({"data": "a,b"}, "not a table", {}),
    ],
)
def test_bad_input_names_its_cause(server, fields, message, place):
    response = server.http.post("/models", json={"data": split(**TABLE), "target": "y", **fields})
    problem = response.json()
    assert (response.status_code, response.headers["Content-Type"]) == (422, "application/problem+json")
    assert problem.keys() >= {"type", "title", "status", "detail"}
    assert message in problem["detail"]
    assert problem["errors"][0].items() >= place.items()


@pytest.mark.parametrize(
    ("body", "kind", "status", "message"),
    [
        ('{"data": [{"y": NaN}], "target": "y"}', "application/json", 422, "NaN"),
        ('{"data": [{"y": 1e999}], "target": "y"}', "application/json", 422, "infinity"),
        ('{"data": [', "application/json", 400, "Invalid JSON"),
        ('{"target": "\\ud800"}', "application/json", 400, "Invalid JSON"),
        ("[]", "application/json", 422, "JSON object"),
        ('{"data": []}', "application/x-www-form-urlencoded", 422, "'target' is required"),
        ("a,y\n1,2", "text/csv", 415, "curl -F"),
        ("junk", "multipart/form-data; boundary=x", 400, "form"),
        ("junk", "multipart/form-data", 400, "boundary"),
    ],
)
def test_a_broken_body_is_a_problem_and_no_crash(server, body, kind, status, message):
    response = server.http.post("/models", content=body, headers={"Content-Type": kind})
    assert response.status_code == status
    assert message in response.json()["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/nowhere", 404),
        ("GET", "/models/%00", 404),
        ("PUT", "/models", 405),
        ("GET", "/models?limit=0", 422),
        ("POST", "/models/none/mean", 404),
    ],
)
def test_every_error_is_problem_json(server, method, path, status):
    response = server.http.request(method, path)
    assert (response.json()["status"], response.headers["Content-Type"]) == (status, "application/problem+json")


def test_an_idempotency_key_makes_one_model_of_one_request(server):
    def post(name):
        return server.submit(csv(**TABLE), name=name, options=QUICK, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(4) as pool:
        assert len({response.json()["id"] for response in pool.map(post, ["twin"] * 4)}) == 1
    assert post("another").status_code == 422
    assert len(server.http.get("/models", params={"name": "twin"}).json()["items"]) == 1


@pytest.mark.parametrize(
    "form",
    [lambda table: csv(**table), lambda table: split(**table), lambda table: pd.DataFrame(table).to_dict("records")],
    ids=["file", "split", "records"],
)
def test_an_idempotency_key_tells_long_tables_apart_by_one_cell(server, form, request):
    def post(table):
        return server.submit(
            form(table), options={**QUICK, "order": []}, headers={"Idempotency-Key": request.node.name}
        )

    table = linear(3000)
    assert post(table).json()["id"] == post(table).json()["id"]
    table["a"][1500] += 0.0001
    assert post(table).status_code == 422


def test_an_idempotency_key_knows_a_file_that_was_packed_again(server):
    files = [gzip.compress(csv(**TABLE), mtime=moment) for moment in (1, 2)]
    first, second = (server.submit(file, options=QUICK, headers={"Idempotency-Key": "packed"}).json() for file in files)
    assert (first["id"], first["parent"]) == (second["id"], None)


def test_pages_list_the_newest_first_without_gaps(server):
    name = "'; DROP TABLE models; --%"
    made = [server.fit(csv(**TABLE), name=name, options=QUICK)["id"] for _ in range(3)]
    first = server.http.get("/models", params={"name": name, "limit": 2, "status": "ready"}).json()
    second = server.http.get("/models", params={"name": name, "limit": 2, "cursor": first["next"]}).json()
    assert [item["id"] for item in first["items"] + second["items"]] == made[::-1]
    assert second["next"] is None


def test_an_alias_moves_and_protects_its_model(server, model):
    other, row = server.fit(csv(**TABLE), options=QUICK), {"a": 0, "b": 0, "c": 0}
    for target in (model, other):
        server.http.put("/aliases/live", json={"model_id": target["id"]}).raise_for_status()
        assert server.ask({"id": "live"}, "quantiles", row)["model_id"] == target["id"]
    assert {"name": "live", "model_id": other["id"]} in server.http.get("/aliases").json()["items"]
    assert server.http.delete(f"/models/{other['id']}").status_code == 409
    assert server.http.post("/models/live/cancel").status_code == 409
    assert server.http.delete("/aliases/live").status_code == 204
    assert server.http.delete(f"/models/{other['id']}").status_code == 204
    for gone in ("live", other["id"]):
        assert server.http.post(f"/models/{gone}/quantiles", json={"data": row}).status_code == 404


def test_the_examples_of_the_openapi_docs_work(server):
    paths = server.http.get("/openapi.json").json()["paths"]

    def example(path):
        return paths[path]["post"]["requestBody"]["content"]["application/json"]["example"]

    made = server.http.post("/models", json=example("/models"), headers={"Prefer": "wait=200"}).json()
    routes = [path for path, methods in paths.items() if methods.get("post", {}).get("tags") == ["prediction"]]
    statuses = [server.http.post(path.format(id=made["id"]), json=example(path)).status_code for path in routes]
    assert statuses == [200] * len(routes)
    assert len(routes) >= len(QUERIES)


def test_logs_are_json_with_the_request_id_and_no_row_data(server):
    table = split(**{**TABLE, "a": [*TABLE["a"][:59], "confidential"]})
    response = server.submit(table, headers={"X-Request-ID": "trace-17"})
    server.http.get("/forged%0A%7B%22", headers={"X-Request-ID": "bad id"})
    assert response.headers["X-Request-ID"] == response.json()["request_id"] == "trace-17"
    assert [line["status"] for line in server.events("request") if line["request_id"] == "trace-17"] == [422]
    assert all(json.loads(line)["level"] for line in server.log.splitlines())
    assert "confidential" not in server.log
