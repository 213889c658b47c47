"""Recalibration, totals and their metrics over HTTP."""

import uuid

import pytest

from harness.series import daily
from harness.tables import QUICK, csv, linear, split


def recalibrate(server, reference, seed, headers=None, **fields):
    body = {"data": split(**linear(50, seed)), **fields}
    return server.http.post(f"/models/{reference}/recalibrate", json=body, headers=headers)


@pytest.fixture
def aliased(server):
    """A model of its own, and an alias of it."""
    parent, alias = server.fit(csv(**linear()), options=QUICK, name=uuid.uuid4().hex), f"live-{uuid.uuid4().hex}"
    server.http.put(f"/aliases/{alias}", json={"model_id": parent["id"]}).raise_for_status()
    return parent, alias


def family(server, parent):
    return [item["id"] for item in server.http.get("/models", params={"name": parent["name"]}).json()["items"]]


def test_a_child_is_ready_takes_the_alias_and_outlives_its_parent(server, aliased):
    parent, alias = aliased
    response = recalibrate(server, alias, 1, alias=alias)
    child = response.json()
    assert (response.status_code, child["status"], child["parent"]) == (201, "ready", parent["id"])
    assert response.headers["Location"] == f"/models/{child['id']}"
    assert server.http.delete(f"/models/{parent['id']}").status_code == 204
    assert server.ask({"id": alias}, "quantiles", {"a": 0, "b": 0, "c": 0})["model_id"] == child["id"]
    (batch,) = child["summary"]["track_record"]
    assert f'alias="{alias}",source="recalibrate"}} {batch["coverage"]}' in server.http.get("/metrics").text


def test_an_alias_that_has_moved_on_is_a_conflict_but_a_retry_is_not(server, aliased):
    (parent, alias), key = aliased, {"Idempotency-Key": uuid.uuid4().hex}
    child = recalibrate(server, alias, 1, key, alias=alias).json()
    assert recalibrate(server, alias, 1, key, alias=alias).json()["id"] == child["id"]
    assert recalibrate(server, alias, 2, key, alias=alias).status_code == 422
    assert recalibrate(server, parent["id"], 2, alias=alias).status_code == 409
    assert family(server, parent) == [child["id"], parent["id"]]


def test_a_bad_cell_is_named_and_creates_nothing(server, aliased):
    parent, rows = aliased[0], [{"a": 1, "b": 1, "c": 1, "y": 1}, {"a": 1, "b": 1, "c": 1, "y": "many"}]
    response = server.http.post(f"/models/{parent['id']}/recalibrate", json={"data": rows})
    (error,) = response.json()["errors"]
    assert (response.status_code, error["column"], error["row"]) == (422, "y", 1)
    assert family(server, parent) == [parent["id"]]


def test_a_key_goes_with_a_row_that_has_a_long_code(server, model):
    body = {"data": [{"a": 1, "b": 1, "y": 1, "id": 10**25}]}
    response = server.http.post(f"/models/{model['id']}/recalibrate", json=body, headers={"Idempotency-Key": "long"})
    assert response.status_code == 201


def test_totals_come_as_csv_with_their_keys_as_text(server, model):
    table = csv(**linear(4), shop=["=1+1", "007", "=1+1", "007"])
    response = server.http.post(
        f"/models/{model['id']}/total", files={"data": table}, data={"by": "shop"}, headers={"Accept": "text/csv"}
    )
    assert [line.split(",")[0] for line in response.text.splitlines()] == ["shop", "'=1+1", "007"]
    assert server.http.post(f"/models/{model['id']}/total", files={"data": table}, data={"by": "x"}).status_code == 422


def test_a_form_sets_the_time_and_rows_with_warnings_are_counted(server):
    def beyond():
        lines = server.http.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if 'warned_rows_total{code="beyond_horizon"}' in line)

    table, options = daily(100).to_csv(index=False).encode(), {"effort": "quick"}
    assert server.fit(table, time=False, options=options)["time"] is None
    model, before = server.fit(table, time="day", horizon="P1W", options=options), beyond()
    answer = server.ask(
        model, "intervals", [{"day": day, "heat": 0} for day in ("2021-04-17", "2021-04-18", "2022-01-01")]
    )
    assert [(item["code"], item["rows"]) for item in answer["warnings"]] == [("beyond_horizon", [1, 2])]
    assert beyond() == before + 2
