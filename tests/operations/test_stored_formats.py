"""What an earlier release stored opens whole, and answers as it did."""

import gzip
import json
import pickle

import pandas as pd
import pytest
from sklearn.base import clone

from harness.processes import Process, Server, wait_for
from harness.tables import QUICK, ROOT, csv, linear, split

FOLDERS = sorted((ROOT / "tests" / "fixtures").glob("v[0-9]"))
EXPECTED = {folder: json.loads((folder / "expected.json").read_text()) for folder in FOLDERS}
NEW_ON_IMPORT = {"id", "parent", "attempts", "created_at", "started_at", "finished_at", "original"}
# A stored model keeps its numbers and its warnings, and may gain these, which its release didn't know.
NEW_WARNINGS = {"far_tail"}


def assert_keeps(now, then):
    """An object may have gained fields."""
    if isinstance(then, dict):
        for name in then.keys() - {"model_id", "message"}:
            assert_keeps(now[name], then[name])
    elif isinstance(then, list):
        for parts in zip(now, then, strict=True):
            assert_keeps(*parts)
    else:
        assert now == (pytest.approx(then, rel=1e-6, abs=1e-9) if isinstance(then, float) else then)


def assert_answers(server, model, expected, recorded):
    for route, fields in expected["queries"].items():
        answer = server.ask(model, route, recorded.get("data", expected["data"]), **fields)
        gained = NEW_WARNINGS - {item["code"] for item in recorded["answers"][route]["warnings"]}
        answer["warnings"] = [item for item in answer["warnings"] if item["code"] not in gained]
        assert_keeps(answer, recorded["answers"][route])
    for query in recorded.get("further", ()):
        assert_keeps(server.ask(model, query["route"], **query["fields"]), query["answer"])
    assert_keeps(server.http.get(f"/models/{model['id']}/effects").json(), recorded["effects"])
    assert server.http.get(f"/models/{model['id']}/report").status_code == 200


@pytest.mark.parametrize(
    "path",
    [folder / f"{kind}.vinequant" for folder in FOLDERS for kind in EXPECTED[folder]["artifacts"]],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_stored_artifact_answers_as_it_did(server, path):
    expected = EXPECTED[path.parent]
    recorded = expected["artifacts"][path.stem]
    model = server.http.post("/models/import", files={"artifact": path.read_bytes()}).json()
    assert_keeps(model, {name: value for name, value in recorded["model"].items() if name not in NEW_ON_IMPORT})
    assert_answers(server, model, expected, recorded)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_database_keeps_its_models_and_finishes_its_fits(folder, sqlite, tmp_path):
    (tmp_path / "vinequant.db").write_bytes(gzip.decompress((folder / "vinequant.db.gz").read_bytes()))
    expected = EXPECTED[folder]
    ready, models = expected["database"]["ready"], expected["database"]["models"]
    with Server("--no-worker", database=sqlite) as server:
        assert_keeps(server.http.get("/models").json()["items"], models)
        assert_answers(server, {"id": "live"}, expected, ready)
        repeated = server.submit(csv(**linear()), headers={"Idempotency-Key": "first"}, options=QUICK)
        assert repeated.json()["id"] == ready["model"]["id"]
    with Server(database=sqlite, lease_seconds=2) as server:
        unfinished = [server.ended(model["id"]) for model in models if model["status"] in ("queued", "running")]
        assert [model["summary"]["order"] for model in unfinished] == [["a", "b"]] * 2
        # All that was stored belongs to the workspace `default`.
        own, other = server.create_key("default"), server.create_key("other")
        wait_for(lambda: server.http.get("/models", headers=other).json().get("items") == [])
        assert server.http.get("/models/live", headers=other).status_code == 404
        history = server.http.get("/aliases/live/history", headers=own).json()["items"]
        assert [move["model_id"] for move in history] == [ready["model"]["id"]]
        child = server.http.post("/models/live/refit", json={"data": split(**linear())}, headers=own).json()
        assert child["parent"] == ready["model"]["id"]


@pytest.mark.parametrize("folder", [own for own in FOLDERS if "workspace" in EXPECTED[own]], ids=lambda own: own.name)
def test_a_stored_workspace_keeps_its_key_and_its_table_and_finishes_its_job(folder, sqlite, tmp_path):
    (tmp_path / "vinequant.db").write_bytes(gzip.decompress((folder / "workspace.db.gz").read_bytes()))
    expected = EXPECTED[folder]["workspace"]
    with Server("--no-worker", database=sqlite) as server:
        assert server.http.get("/models").status_code == 401
        server.http.headers.update(expected["headers"])
        assert_keeps({path: server.http.get(path).json() for path in expected["lists"]}, expected["lists"])
        with Process("worker", database=sqlite):
            assert server.ended(expected["refit"])["rows"] == 250
            server.http.get(job := f"/jobs/{expected['job']}", headers={"Prefer": "wait=60"})
        assert_keeps(server.http.get(f"{job}/result").json(), expected["result"])


@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
@pytest.mark.parametrize("kind", ["model", "estimator"])
@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_pickle_answers_and_is_recalibrated_as_it_was(version, kind):
    folder = ROOT / "tests" / "fixtures" / f"v{version}_python"
    expected = json.loads((folder / "expected.json").read_text())[kind]
    loaded, rows = pickle.loads((folder / f"{kind}.pickle").read_bytes()), pd.DataFrame(expected["data"])
    if kind == "model":
        assert_keeps(loaded.quantiles(rows).tolist(), expected["quantiles"])
        assert_keeps(loaded.total(rows, seed=0).quantiles.tolist(), expected["total"])
    else:
        assert_keeps(loaded.predict(rows).tolist(), expected["predictions"])
        assert clone(loaded).get_params()["quantile"] == 0.8
        loaded = loaded.model_
    for batch in expected["batches"]:
        loaded = loaded.recalibrate(batch)
    assert_keeps(loaded.quantiles(rows).tolist(), expected["recalibrated"])
