"""Forecasts over HTTP."""

import io

import numpy as np
import pandas as pd
import pytest

from harness.histories import shops

TABLE = shops(np.random.default_rng(0), 4).replace({"shop": {"s3": "=cmd|x"}})
CSV = TABLE.to_csv(index=False).encode()


@pytest.fixture(scope="module")
def weekly(server):
    return f"/models/{server.fit(CSV, series=['shop'], horizon=4, holidays='US', options={'effort': 'quick'})['id']}"


def test_a_forecast_needs_no_body_and_agrees_with_the_quantiles(server, weekly):
    answer = server.http.post(f"{weekly}/forecast").json()
    rows = pd.DataFrame(answer["keys"])
    assert (answer["steps"], len(rows), rows.date.min(), answer["warnings"]) == (4, 16, "2023-09-11", [])
    asked = server.http.post(f"{weekly}/quantiles", json={"data": rows.to_dict("records"), "levels": answer["levels"]})
    assert asked.json()["quantiles"] == answer["quantiles"]


def test_a_forecast_in_csv_has_the_series_the_time_and_a_column_for_each_level(server, weekly):
    fields = {"series": ["=cmd|x", "s0"], "steps": 2, "levels": [0.9, 0.1]}
    response = server.http.post(f"{weekly}/forecast", json=fields, headers={"Accept": "text/csv"})
    table = pd.read_csv(io.StringIO(response.text))
    assert list(table) == ["shop", "date", "q0.9", "q0.1"]
    assert table.shop.tolist() == ["'=cmd|x", "'=cmd|x", "s0", "s0"]
    assert np.all(table["q0.9"] > table["q0.1"])


def test_a_childs_forecast_starts_after_its_batch(server, weekly):
    batch = [{"shop": "s0", "date": "2023-09-11", "y": 100}]
    child = server.http.post(f"{weekly}/recalibrate", json={"data": batch}).json()
    keys = server.http.post(f"/models/{child['id']}/forecast", json={"steps": 1, "series": ["s0", "s1"]}).json()["keys"]
    assert keys["date"] == ["2023-09-18", "2023-09-11"]


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"steps": 0}, 422, "steps"),
        ({"steps": 10**9}, 413, "steps"),
        ({"series": [["s0", "north"]]}, 422, "'shop'"),
        ({"data": [{"shop": "s0"}]}, 422, "'date'"),
    ],
)
def test_a_bad_forecast_is_refused_with_its_cause(server, weekly, fields, status, words):
    response = server.http.post(f"{weekly}/forecast", json=fields)
    assert (response.status_code, words in response.json()["detail"]) == (status, True)


def test_a_model_without_time_says_why_it_has_no_forecast(server, model):
    response = server.http.post(f"/models/{model['id']}/forecast")
    assert (response.status_code, "`time`" in response.json()["detail"]) == (422, True)


def test_two_rows_for_one_time_of_a_series_are_refused_by_name(server):
    response = server.submit(pd.concat([TABLE, TABLE[5:6]]).to_csv(index=False).encode(), series=["shop"])
    assert response.status_code == 422
    assert all(word in response.json()["detail"] for word in ("s0", "2022-02-07", "aggregate"))


def test_a_preview_shows_the_reading_of_a_wide_table(server):
    wide = TABLE.pivot(index="shop", columns="date", values="y").to_csv().encode()
    preview = server.http.post("/preview", files={"data": wide}, data={"target": "y"}).json()
    assert (preview["step"], preview["series"], preview["fitted_rows"]) == ("week", ["shop"], len(TABLE))
    assert "wide_table" in {item["code"] for item in preview["warnings"]}


def test_a_form_takes_choices_and_a_name_with_a_comma_as_plain_text(server):
    table = TABLE.rename(columns={"y": "sold, net"}).to_csv(index=False).encode()
    fields = {"target": "sold, net", "step": "month", "aggregate": "sum", "absent": "zero", "last_period": "complete"}
    preview = server.http.post("/preview", files={"data": table}, data=fields).json()
    assert (preview["error"], preview["step"]) == (None, "month")
