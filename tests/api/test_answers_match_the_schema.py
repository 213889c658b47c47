"""Every answer matches the OpenAPI schema as strictly as a generated client reads it."""

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from harness.fitted import quick
from harness.histories import shops
from vinequant.queries.catalogue import QUERIES

TABLE = shops(np.random.default_rng(0), 3).assign(z=lambda rows: rows.y / 2 + np.arange(len(rows)) % 9)
ROWS = TABLE.tail(2).assign(date=["2023-09-11", "2023-09-18"]).to_dict("records")
VARIED = [{}, {"target": "z"}, {"given": ["y"]}]
FIELDS = {"probability": {"upper": {"z": 400}}, "evaluate": {"by": "shop"}, "intervals": {"joint": True}}


@pytest.fixture(scope="module")
def check(server):
    """A Java client refuses a field that the schema doesn't name."""
    schema = server.http.get("/openapi.json").json()
    for model in schema["components"]["schemas"].values():
        model.update({"additionalProperties": False} if "properties" in model else {})

    def checked(method, route, response):
        assert response.is_success, response.text
        answer = schema["paths"][route][method]["responses"][str(response.status_code)]["content"]["application/json"]
        Draft202012Validator({**answer["schema"], "components": schema["components"]}).validate(response.json())

    return checked


@pytest.fixture(scope="module")
def joint(server):
    fields = {"series": ["shop"], "horizon": 2, "options": {"effort": "quick"}}
    return server.fit(TABLE.to_csv(index=False).encode(), ["y", "z"], **fields)["id"]


@pytest.mark.parametrize("route", [*QUERIES, "forecast"])
def test_an_answer_for_several_targets_matches(server, check, joint, route):
    for varied in VARIED[: 2 if route == "forecast" else 3]:
        fields = {"data": ROWS, **FIELDS.get(route, {}), **varied}
        check("post", f"/models/{{id}}/{route}", server.http.post(f"/models/{joint}/{route}?x=1", json=fields))


def test_a_model_of_several_targets_and_its_child_match(server, check, joint):
    check("get", "/models/{id}", server.http.get(f"/models/{joint}"))
    check("get", "/models/{id}/effects", server.http.get(f"/models/{joint}/effects"))
    check("post", "/models/{id}/recalibrate", server.http.post(f"/models/{joint}/recalibrate", json={"data": ROWS}))


def test_unknown_query_parameters_are_accepted_and_named(server, check, model):
    path, name = f"/models/{model['id']}", "older_than"
    artifact = quick(TABLE[["z", "y"]]).to_bytes()
    query, many = f"?{name}=2020", {"data": [[0, 0, 0]], "n": 40_000}
    responses = {
        ("get", "/models"): server.http.get(f"/models{query}&limit=1"),
        ("get", "/models/{id}"): server.http.get(path + query),
        ("get", "/models/{id}/effects"): server.http.get(f"{path}/effects{query}&target=y"),
        ("post", "/models/{id}/samples"): server.http.post(f"{path}/samples{query}", json=many),
        ("post", "/models/import"): server.http.post(f"/models/import{query}", files={"artifact": artifact}),
        ("post", "/preview"): server.http.post(f"/preview{query}", json={"data": ROWS}),
        ("put", "/aliases/{name}"): server.http.put(f"/aliases/warned{query}", json={"model_id": model["id"]}),
        ("get", "/aliases"): server.http.get(f"/aliases{query}"),
    }
    for route, response in responses.items():
        check(*route, response)
        (found,) = [item for item in response.json()["warnings"] if item["code"] == "unknown_parameter"]
        assert name in found["message"]
        assert response.headers["Vinequant-Warnings"] == f"unknown_parameter; name={name}"
    assert "Vinequant-Warnings" in server.http.delete(f"/aliases/warned{query}").headers


def test_an_answer_without_unknown_parameters_is_as_it_was(server):
    response = server.http.get("/models?limit=1&status=ready")
    assert (list(response.json()), "Vinequant-Warnings" in response.headers) == (["items", "next"], False)
    assert list(server.http.get("/aliases").json()) == ["items"]


def test_a_parameters_name_stays_text_in_the_header(server, model):
    fields, accept = {"data": [[99, 0, 0]]}, {"Accept": "text/csv"}
    response = server.http.post(f"/models/{model['id']}/mean?a%0D%0Ab,%20%C3%A9", json=fields, headers=accept)
    assert response.headers["Vinequant-Warnings"] == "extrapolation, unknown_parameter; name=a%0D%0Ab%2C%20%C3%A9"
