"""Jobs, whose results must be the answers of their routes, and Parquet."""

import io
import sqlite3
import subprocess
from contextlib import closing
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from harness.fitted import Fitted, quick
from harness.histories import shops
from harness.processes import COMMAND, Process, Server, wait_for
from harness.tables import QUICK, csv, linear, split

LATER, PARQUET = {"Prefer": "respond-async"}, "application/vnd.apache.parquet"
MANY = np.linspace(0.001, 0.999, 900).round(5).tolist()
HISTORY = shops(np.random.default_rng(0), 30)


@pytest.fixture(scope="module")
def forecaster(server):
    artifact = quick(HISTORY, series=["shop"], horizon=4).to_bytes()
    return server.http.post("/models/import", files={"artifact": artifact}).json()


def ended(server, response):
    assert (response.status_code, response.headers["Location"]) == (202, f"/jobs/{response.json()['id']}"), (
        response.text
    )
    return server.http.get(response.headers["Location"], headers={"Prefer": "wait=100"}).json()


def assert_same(server, url, parts, **request):
    job = ended(server, server.http.post(url, headers=LATER, **request))
    assert (job["status"], job["progress"]["fraction"], job["parts"] > 1) == ("ready", 1, parts), job
    for accept in ("application/json", "text/csv", PARQUET):
        later = server.http.get(f"/jobs/{job['id']}/result", headers={"Accept": accept})
        now = server.http.post(url, headers={"Accept": accept}, **request)
        assert later.headers.get("Vinequant-Warnings") == now.headers.get("Vinequant-Warnings")
        assert later.headers["Content-Type"].startswith(accept)
        if accept == PARQUET:
            assert pl.read_parquet(later.content).equals(pl.read_parquet(now.content))
        else:
            assert bool(later.content == now.content), (later.text[-300:], now.text[-300:])


@pytest.mark.parametrize(
    ("route", "fields", "rows", "parts"),
    [
        ("quantiles", {"levels": MANY, "keep": ["id", "a"]}, 1300, True),
        ("samples", {"n": 900, "seed": 1}, 1300, True),
        ("mean", {"keep": ["id"]}, 5000, True),
        ("explain", {"background": split(**linear(5, 9)), "levels": [0.5]}, 100, True),
        ("intervals", {"only": ["a"]}, 10, False),
        ("total", {"by": ["id"], "seed": 0}, 10, False),
        ("evaluate", {}, 50, False),
    ],
)
def test_a_jobs_result_is_its_routes_answer(server, model, route, fields, rows, parts):
    table = linear(rows, 3) | {"id": [f"{at % 7:03}" for at in range(rows)]}
    table["a"][[1, rows - 1]] = 99
    assert_same(server, f"/models/{model['id']}/{route}", parts, json={"data": split(**table), **fields})


@pytest.mark.parametrize(("fields", "parts"), [({"steps": 45, "levels": MANY}, True), ({"by": []}, False)])
def test_a_forecast_is_divided_by_its_series(server, forecaster, fields, parts):
    assert_same(server, f"/models/{forecaster['id']}/forecast", parts, json=fields)


def test_a_fault_is_named_at_once_or_by_its_row_in_the_whole_table(server, model):
    url, table = f"/models/{model['id']}/mean", pd.DataFrame(linear(6000)).astype(object)
    refused = server.http.post(url, files={"data": table.drop(columns="a").to_csv()}, headers=LATER)
    assert (refused.status_code, "No column 'a'" in refused.json()["detail"]) == (422, True)
    table.loc[5990, "a"] = "ten"
    job = ended(server, server.http.post(url, files={"data": table.to_csv()}, headers=LATER))
    assert (job["status"], job["parts"], "'ten' in row 5990" in job["error"]) == ("failed", 2, True)
    assert "row 5990" in server.http.get(f"/jobs/{job['id']}/result").json()["detail"]


def test_a_backtest_is_a_job_with_a_table_and_a_page(server):
    fields = {"target": "y", "series": "shop", "horizon": "2", "windows": "2", "options": '{"effort": "quick"}'}
    files = {"data": HISTORY[HISTORY.shop.isin(HISTORY.shop.unique()[:3])].to_csv(index=False)}
    url = f"/jobs/{ended(server, server.http.post('/backtests', files=files, data=fields))['id']}/result"
    assert server.http.get(url).json()["scores"]["rows"] == 12
    assert server.http.get(url, headers={"Accept": "text/csv"}).text.startswith(
        "shop,date,origin,step,actual,naive,q0.05"
    )
    assert "<svg" in server.http.get(url, headers={"Accept": "text/html"}).text
    assert server.http.post("/backtests", files=files, data={**fields, "windows": "900"}).status_code == 422


def test_a_job_keeps_its_model_is_made_once_and_can_be_cancelled_or_expire(sqlite, tmp_path):
    def files():
        with closing(sqlite3.connect(tmp_path / "vinequant.db")) as connection:
            return sorted(kind for (kind,) in connection.execute("SELECT kind FROM job_files"))

    settings = {"database": sqlite, "job_result_seconds": 4, "max_answer_values": 100, "lease_seconds": 2}
    with Server("--no-worker", key="full", api_keys="full", predict_keys="less", **settings) as server:
        artifact, less = Fitted(csv(**linear()), options=QUICK).content, {"Authorization": "Bearer less"}
        first, second = (
            server.http.post("/models/import", files={"artifact": artifact}).json()["id"] for _ in range(2)
        )

        def submit(rows=300, **headers):
            return server.http.post(
                "/models/live/quantiles", json={"data": split(**linear(rows))}, headers=LATER | headers
            )

        server.http.put("/aliases/live", json={"model_id": first})
        job = submit(**less, **{"Idempotency-Key": "night"}).json()
        server.http.put("/aliases/live", json={"model_id": second})
        assert submit(**less, **{"Idempotency-Key": "night"}).json() == job
        assert (job["status"], job["queue_position"], job["model_id"], job["rows"]) == ("queued", 1, first, 300)
        assert [submit(301, **{"Idempotency-Key": "night"}).status_code, submit(334).status_code] == [422, 413]
        assert server.http.get(f"/jobs/{job['id']}/result").status_code == 409
        cancelled, deleted, orphan = (submit().json()["id"] for _ in range(3))
        assert server.http.post(f"/jobs/{cancelled}/cancel").json()["status"] == "cancelled"
        assert server.http.delete(f"/jobs/{deleted}").status_code == 204
        assert [own["id"] for own in server.http.get("/jobs?status=queued").json()["items"]] == [orphan, job["id"]]
        assert files() == ["rows 0"] * 2
        server.http.delete("/aliases/live")
        server.http.delete(f"/models/{second}")
        with Process("worker", **settings) as worker:
            children = wait_for(lambda: worker.family("jobs.child"))
            assert "was deleted" in server.http.get(f"/jobs/{orphan}", headers={"Prefer": "wait=100"}).json()["error"]
            assert worker.family("jobs.child") == children
            assert files() == ["answer 0", "warnings 0"]
            assert server.http.get(f"/jobs/{job['id']}/result", headers=less).json()["model_id"] == first
            wait_for(lambda: not files())
        assert server.http.get(f"/jobs/{job['id']}").status_code == 404


@pytest.mark.slow
def test_a_killed_worker_loses_only_its_part(postgres):
    with Server("--no-worker", database=postgres) as server:
        model = server.http.post(
            "/models/import", files={"artifact": Fitted(csv(**linear()), options=QUICK).content}
        ).json()
        request = {"url": f"/models/{model['id']}/mean", "files": {"data": csv(**linear(60_000))}}
        response = server.http.post(**request, headers=LATER)
        with Process("worker", database=postgres, lease_seconds=2) as first:
            wait_for(lambda: len(first.events("part started")) >= 2)
            first.kill_all()
            done = {line["part"] for line in first.events("part ready")}
        with Process("worker", "--concurrency", "2", database=postgres, lease_seconds=2) as others:
            job = ended(server, response)
            begun = [line["part"] for line in others.events("part started")]
        assert (job["status"], done.intersection(begun), len(set(begun))) == ("ready", set(), len(begun))
        assert bool(server.http.get(f"/jobs/{job['id']}/result").content == server.http.post(**request).content)


def test_parquet_has_kept_columns_in_their_own_types(server, model, forecaster, tmp_path):
    kept = {"day": [date(2024, 2, 29), None], "id": [2**60 + 1, 7], "is_new": [True, False], "mean": ["=1", "007"]}
    (frame := pl.DataFrame({"a": [0, 1], "b": [0, 1], **kept})).write_parquet(tmp_path / "rows.parquet")
    url, accept = f"/models/{model['id']}", {"Accept": PARQUET}

    def answered(content, keep):
        return pl.read_parquet(
            server.http.post(f"{url}/mean", files={"data": content}, data={"keep": keep}, headers=accept).content
        )

    found = answered((tmp_path / "rows.parquet").read_bytes(), ",".join(kept))
    assert found.columns == [*kept, "mean_", "std"]
    assert found.select(*kept).equals(frame.select(*kept))
    assert answered(b"a,b,code,n\n1,1,007,5\n1,1,12,6\n", "code,n").select("code", "n").rows() == [
        ("007", 5),
        ("12", 6),
    ]
    forecast = pd.read_parquet(
        io.BytesIO(server.http.post(f"/models/{forecaster['id']}/forecast", headers=accept).content)
    )
    assert (len(forecast), forecast.date[0] > HISTORY.date.max()) == (120, True)
    (tmp_path / "model").write_bytes(server.http.get(f"{url}/artifact").content)
    subprocess.run(
        [*COMMAND, "predict", "model", "rows.parquet", "--keep", "day", "-o", "night.parquet"], cwd=tmp_path, check=True
    )
    assert pl.read_parquet(tmp_path / "night.parquet").schema == {
        "day": pl.Date,
        **dict.fromkeys(["q0.05", "q0.5", "q0.95"], pl.Float64),
    }
