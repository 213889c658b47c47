"""`POST /preview` says what an upload would get."""

import json

import numpy as np
import pytest

from harness.tables import QUICK, csv, linear

DAYS = np.datetime64("2024-01-01") + np.arange(80)
TABLE = csv(day=DAYS.astype(str), shop=["north", None] * 40, same=[1] * 80, **linear(80))


def preview(server, data=TABLE, **fields):
    parts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in fields.items()}
    response = server.http.post("/preview", files={"data": data}, data=parts)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_file_alone_gives_its_first_rows_its_types_and_its_time(server):
    found = preview(server)
    assert found["types"] == ["datetime", "categorical", "discrete", *["continuous"] * 4]
    assert [row[:3] for row in found["first_rows"][:2]] == [["2024-01-01", "north", "1"], ["2024-01-02", None, "1"]]
    assert (len(found["first_rows"]), found["rows"], found["time"]) == (5, 80, "day")
    assert (found["features"], found["error"], found["warnings"]) == (None, None, [])


def test_with_a_target_it_gives_the_warnings_and_features_of_the_upload(server):
    fields = {"features": ["same", "a", "day"], "columns": {"a": {"type": "categorical"}}, "options": QUICK}
    found, model = preview(server, target="y", **fields), server.submit(TABLE, **fields).json()
    server.http.delete(f"/models/{model['id']}")
    assert [notice["code"] for notice in found["warnings"]] == ["constant_column", "id_column"]
    assert all(found[name] == model[name] for name in ("warnings", "features", "time", "horizon"))
    assert found["types"][3] == "categorical"


@pytest.mark.parametrize(
    "fields", [{"target": "shop"}, {"horizon": "soon"}, {"groups": ["shop"]}, {"time": "shop"}, {"time": "y"}]
)
def test_what_the_upload_would_refuse_is_an_error_beside_the_table(server, fields):
    fields = {"target": "y", **fields}
    found = preview(server, **fields)
    (refusal,) = server.submit(TABLE, **fields).json()["errors"]
    assert {name: value for name, value in found["error"].items() if value is not None} == refusal
    assert (found["features"], found["types"][0]) == (None, "datetime")


def test_a_horizon_of_the_wrong_kind_leaves_the_time_known(server):
    found = preview(server, target="y", horizon="5.5")
    assert (found["time"], found["error"]["pointer"]) == ("day", "/horizon")


def test_a_column_that_cannot_be_read_has_no_type_and_a_long_cell_is_cut(server):
    found = server.http.post("/preview", json={"data": [{"list": [1, 2], "text": "x" * 500}]}).json()
    assert (found["types"], found["first_rows"]) == ([None, "categorical"], [[None, "x" * 100]])


def test_a_table_without_rows_has_its_columns(server):
    found = preview(server, b"a,b\n", format={"header": True})
    assert (found["columns"], found["first_rows"], found["types"]) == (["a", "b"], [], [None, None])
