"""Provenance, refits, kept tables, aliases' conditions and history, and pruning."""

import hashlib
import io
import json
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import reduce
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.histories import shops
from harness.processes import COMMAND, Server
from harness.tables import QUICK, ROOT, csv, linear, split

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
WAIT = {"Prefer": "wait=100"}


def post(server, model, route, status=201, **request):
    response = server.http.post(f"/models/{model['id']}/{route}", headers=WAIT, **request)
    assert response.status_code == status, response.text
    return response.json()


def ids(server, **filters):
    found = server.http.get("/models", params=filters).json()
    assert "warnings" not in found
    return [item["id"] for item in found["items"]]


def test_provenance_travels_with_the_artifact_and_finds_a_model(server):
    content, tags = csv(**linear()), {"team": "a=b: <c>", "kind": "provenance"}
    form = {"target": "y", "options": json.dumps(QUICK), "tags": json.dumps(tags)}
    model = server.http.post("/models", files={"data": ("dir/week 1.csv", content)}, data=form, headers=WAIT).json()
    known = {"table_sha256": hashlib.sha256(content).hexdigest(), "release": version("vinequant"), "tags": tags}
    assert model.items() >= {**known, "file_name": "week 1.csv", "created_by": None, "keep_table": False}.items()
    copy = model
    for _ in range(2):
        artifact = server.http.get(f"/models/{copy['id']}/artifact").content
        copy = server.http.post("/models/import", files={"artifact": artifact}).json()
        assert copy.items() >= {**known, "original": {"id": model["id"], "created_at": model["created_at"]}}.items()
    child = post(server, copy, "recalibrate", files={"data": (batch := csv(**linear(30, 1)))})
    assert child.items() >= {**known, "batch_sha256": hashlib.sha256(batch).hexdigest()}.items()
    assert "original" not in child
    tagged = ids(server, tag=["kind=provenance", "team:a=b: <c>", "team"])
    assert (len(tagged), tagged[0], tagged[-1]) == (4, child["id"], model["id"])
    assert ids(server, tag="kind=other") == []
    assert ids(server, parent=copy["id"]) == [child["id"]]
    assert (
        ids(server, tag="kind=provenance", created_after=model["created_at"], created_before=child["created_at"])
        == tagged[1:3]
    )
    assert "ISO 8601" in server.http.get("/models?created_after=Tuesday").json()["detail"]


def test_a_refit_repeats_the_fields_and_takes_changes(server):
    fields = {"features": ["a", "b"], "columns": {"y": {"min": -50}}, "name": "weekly", "tags": {"team": "x"}}
    parent, table = server.fit(csv(**linear()), options={**QUICK, "vine": "D"}, **fields), split(**linear(90, 1))
    child = post(server, parent, "refit", json={"data": table, "options": {"seed": 3}})
    twin = server.fit(table, options={**QUICK, "vine": "D", "seed": 3}, **fields)
    assert (child["parent"], child["rows"], child["name"], child["tags"]) == (parent["id"], 90, "weekly", {"team": "x"})
    assert (child["summary"]["steps"], child["request"]) == (twin["summary"]["steps"], twin["request"])
    assert post(server, child, "refit", json={"data": table, "features": None})["features"] == ["a", "b", "c"]
    assert "no kept table" in post(server, parent, "refit", 422)["detail"]
    again = [
        server.http.post(f"/models/{parent['id']}/refit", json={"data": table}, headers={"Idempotency-Key": "refit"})
        for _ in range(2)
    ]
    assert again[0].json()["id"] == again[1].json()["id"]


@pytest.mark.parametrize("name", ["v1/d_vine", "v3/paper"])
def test_a_stored_model_is_refitted_by_what_it_describes(name):
    stored = vinequant.load(ROOT / f"tests/fixtures/{name}.vinequant")
    generator = np.random.default_rng(0)
    table = {
        column.name: generator.choice(column.levels, 80)
        if column.levels
        else np.datetime64("2020-01-01") + generator.permutation(80)
        if column.type == "datetime"
        else generator.uniform(1, 2, 80)
        for column in stored.description.columns
    }
    child = stored.refit({**table, "weight": np.ones(80), "other": generator.normal(size=80)})
    assert (child.description.options, child.features) == (stored.description.options, stored.features)


@pytest.mark.slow
def test_a_kept_table_gains_batches_in_any_format_and_goes_with_its_last_model(tmp_path):
    def stored():
        with closing(sqlite3.connect(tmp_path / "vinequant.db")) as connection:
            return [rows for (rows,) in connection.execute("SELECT rows FROM batches ORDER BY number")]

    table = shops(np.random.default_rng(0), 3).assign(
        size=lambda own: pd.factorize(own.shop)[0] * 1.5, y=lambda own: own.y + 0.25
    )
    dates = sorted(set(table.date))
    first, second, third = (table[table.date.isin(own)] for own in (dates[:-4], dates[-5:-2], dates[-2:]))
    options = {"effort": "quick", "folds": 2}
    with Server(database=f"sqlite:///{tmp_path}/vinequant.db") as server:
        german = first.to_csv(index=False, sep=";", decimal=",").encode()
        models = [server.fit(german, series=["shop"], horizon=2, keep_table=True, options=options)]
        # It corrects the last week, lacks the constant feature, and brings a column that must not become one.
        batch = second.drop(columns="size").assign(y=second.y + 1, predicted=second.y).astype({"date": str})
        models.append(post(server, models[-1], "recalibrate", json={"data": batch.to_dict("records")}))
        third.to_parquet(file := io.BytesIO(), index=False)
        models.append(post(server, models[-1], "refit", files={"data": file.getvalue()}))
        whole = pd.concat([first[first.date < dates[-5]], second.assign(y=second.y + 1), third])
        twin = server.fit(whole.to_csv(index=False).encode(), series=["shop"], horizon=2, options=options)
        assert (models[-1]["rows"], models[-1]["features"], models[-1]["keep_table"]) == (
            len(table),
            twin["features"],
            True,
        )
        assert (
            post(server, models[-1], "forecast", 200)["quantiles"] == post(server, twin, "forecast", 200)["quantiles"]
        )
        models.append(post(server, models[-1], "refit", json={"most_rows": 60}))
        assert (models[-1]["rows"], models[-1]["summary"]["timeline"]["last"]) == (
            60,
            twin["summary"]["timeline"]["last"],
        )
        assert stored() == [len(first), 9, 6]
        artifact = server.http.get(f"/models/{models[0]['id']}/artifact").content
        assert not server.http.post("/models/import", files={"artifact": artifact}).json()["keep_table"]
        for model in models[:-1]:
            server.http.delete(f"/models/{model['id']}").raise_for_status()
        assert post(server, models[-1], "refit", json={"keep_table": False})["rows"] == 60
        server.http.delete(f"/models/{models[-1]['id']}").raise_for_status()
        assert stored() == []


def test_new_rows_for_a_kept_table_need_its_columns_and_a_fault_is_named_by_its_own_row(server):
    model, batch = server.fit(csv(**linear()), options=QUICK, keep_table=True), linear(30, 1)

    def refit(table, **fields):
        return server.http.post(f"/models/{model['id']}/refit", files={"data": csv(**table)}, data=fields)

    renamed = {"a_": batch["a"], "b": batch["b"], "c": batch["c"], "y": batch["y"]}
    assert refit(renamed).json()["detail"].startswith("No column 'a'.")
    assert refit(renamed, features="b,c").status_code == 202
    problem = refit({**batch, "b": np.where(np.arange(30) == 7, np.inf, batch["b"])}).json()
    assert "in row 7," in problem["detail"]
    assert (problem["errors"][0]["row"], problem["errors"][0]["line"]) == (7, 9)


def test_rows_that_come_twice_are_kept_once_and_most_rows_frees_old_batches(server):
    model = server.fit(csv(**linear(50)), keep_table=True, options=QUICK)
    model = post(server, model, "recalibrate", files={"data": csv(**linear(30, 1))})
    model = post(server, model, "refit", json={"data": split(**linear(30, 1))})
    assert model["rows"] == 80
    model = post(server, model, "refit", json={"data": split(**linear(40, 2)), "most_rows": 40})
    assert model["columns"][0]["max"] == linear(40, 2)["a"].max()
    assert post(server, model, "refit", json={"most_rows": None})["rows"] == 40


def test_an_alias_moves_only_from_where_it_is_expected_and_remembers(database):
    with Server("--no-worker", database=database) as server:
        artifact, url = (ROOT / "tests/fixtures/v3/c_vine.vinequant").read_bytes(), "/aliases/live"
        first, *others = (
            server.http.post("/models/import", files={"artifact": artifact}).json()["id"] for _ in range(4)
        )

        def put(model_id, **headers):
            return server.http.put(
                url, json={"model_id": model_id}, headers={name.replace("_", "-"): own for name, own in headers.items()}
            )

        assert [put(first, If_Match="*").status_code, server.http.get(url).status_code] == [412, 404]
        assert [put(first, If_None_Match="*").status_code for _ in range(2)] == [200, 412]
        tag = server.http.get(url).headers["ETag"]
        with ThreadPoolExecutor(3) as pool:
            raced = list(pool.map(lambda own: put(own, If_Match=tag), others))
        assert sorted(response.status_code for response in raced) == [200, 412, 412]
        winner = server.http.get(url).json()["model_id"]
        rows = json.loads((ROOT / "tests/fixtures/v3/expected.json").read_text())["data"]
        child = post(server, {"id": "live"}, "recalibrate", json={"data": rows, "alias": "live"})["id"]
        assert [server.http.delete(url, headers=own).status_code for own in ({"If-Match": tag}, {})] == [412, 204]
        pruned = server.command("prune", "--older-than", "P90D")
        assert (pruned.stdout, len(ids(server))) == ("", 5)
        put(others[0]).raise_for_status()
        assert len(server.command("prune", "--older-than", "PT0.001S", "--dry-run").stdout.splitlines()) == 4
        assert len(ids(server)) == 5
        server.command("prune", "--older-than", "PT0.001S")
        assert ids(server) == [others[0]]
        page = server.http.get(f"{url}/history", params={"limit": 3}).json()
        moves = page["items"] + server.http.get(f"{url}/history", params={"cursor": page["next"]}).json()["items"]
        assert [move["model_id"] for move in moves] == [others[0], None, child, winner, first]
        assert moves[0]["moved_at"] > moves[-1]["moved_at"]


def test_the_command_refits_and_compares(tmp_path):
    for name, rows, seed in (("few", 25, 0), ("many", 600, 1), ("fresh", 1500, 2)):
        (tmp_path / f"{name}.csv").write_bytes(csv(**linear(rows, seed)))
    vinequant.fit(tmp_path / "few.csv", "y", options=QUICK).save(tmp_path / "old")
    for line in ("refit old many.csv --vine D -o new", "compare old new fresh.csv"):
        done = subprocess.run([*COMMAND, *line.split()], cwd=tmp_path, capture_output=True, check=True)
    described = vinequant.load(tmp_path / "new").description
    assert (described.rows, described.options.vine, described.options.folds, described.file_name) == (
        600,
        "D",
        0,
        "many.csv",
    )
    assert json.loads(done.stdout)["better"] == "new"


def test_an_alias_is_never_unknown_while_it_moves_and_its_old_models_are_deleted(server):
    root, rows = server.fit(csv(**linear()), options=QUICK, keep_table=True), {"data": split(**linear(300, 1))}
    requests = [
        ("POST", "recalibrate", {"json": rows}),
        ("POST", "compare", {"json": {**rows, "other": "moving"}}),
        ("POST", "mean", {"json": rows, "headers": {"Prefer": "respond-async"}}),
        ("GET", "artifact", {}),
        ("GET", "effects", {}),
    ]

    def move(last=None):
        child = post(server, root, "recalibrate", json={"data": split(**linear(30, 2))})["id"]
        server.http.put("/aliases/moving", json={"model_id": child}).raise_for_status()
        if last:
            server.http.delete(f"/models/{last}").raise_for_status()
        return child

    def ask(method, route, request):
        statuses = set()
        while not moves.done():
            response = server.http.request(method, f"/models/moving/{route}", **request)
            statuses.add(response.status_code)
            if response.status_code == 202:
                server.http.delete(response.headers["Location"]).raise_for_status()
        return route, statuses - {200, 201, 202, 409, 429}

    with ThreadPoolExecutor(len(requests) + 1) as pool:
        moves = pool.submit(reduce, lambda last, _: move(last), range(25), move())
        assert dict(pool.map(ask, *zip(*requests, strict=True))) == {route: set() for _, route, _ in requests}
    moves.result()
