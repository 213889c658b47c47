"""All prediction routes describe one distribution."""

import io

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
import scoringrules
from scipy import integrate, stats

from harness.tables import QUICK, csv, linear, split
from vinequant.queries.predictor import PART_ROWS
from vinequant.schema.artifact import Artifact

ROWS = [{"a": 0.3, "b": -0.5, "c": 0}, {"a": -1.2, "b": 0.8, "c": 1}, {"a": None, "b": 0.1, "c": 0}]
KINDS = {
    "plain": {"boost": False},
    "boosted": {"boost": True},
    "paper": {"preset": "paper"},
    "parametric": {**QUICK, "pair_copulas": "parametric"},
}


def skewed(rows, seed=0):
    table = linear(rows, seed)
    return {**table, "y": np.exp(table["y"] / 4).round(5)}


@pytest.fixture(scope="module", params=KINDS)
def each(server, request):
    return server.fit(csv(**skewed(300)), options=KINDS[request.param])


def test_the_cdf_inverts_the_quantiles(server, each):
    levels = [0.9, 0.01, 0.5, 0.25]
    for row in ROWS:
        answer = server.ask(each, "quantiles", row, levels=levels)
        assert answer["levels"] == levels
        assert server.ask(each, "cdf", row, values=answer["quantiles"][0])["cdf"][0] == pytest.approx(levels, abs=1e-6)


def test_the_density_integrates_to_the_cdf(server, each):
    values = np.linspace(0.05, 6, 8000)
    cdf, density = (
        np.array(server.ask(each, route, ROWS, values=values.tolist())[route]) for route in ("cdf", "density")
    )
    np.testing.assert_allclose(integrate.cumulative_trapezoid(density, values), cdf[:, 1:] - cdf[:, :1], atol=0.004)


def test_samples_follow_the_cdf_and_have_the_mean(server, each):
    samples = np.array(server.ask(each, "samples", ROWS, n=40_000, seed=1)["samples"])
    moments = server.ask(each, "mean", ROWS)
    np.testing.assert_allclose(samples.mean(axis=1), moments["mean"], rtol=0.01)
    np.testing.assert_allclose(samples.std(axis=1), moments["std"], rtol=0.1)
    for row, drawn in zip(ROWS, samples, strict=True):
        assert (
            stats.kstest(server.ask(each, "cdf", row, values=drawn[:2000].tolist())["cdf"][0], "uniform").pvalue > 0.001
        )
    assert server.ask(each, "samples", ROWS[0], n=5, seed=1)["samples"] == [samples[0, :5].tolist()]


def test_evaluate_agrees_with_scoringrules(server, each):
    table, levels = skewed(40, seed=3), [0.1, 0.5, 0.9]
    rows, y, weights = split(**table, w=np.arange(40)), table["y"], np.arange(40)
    found = server.ask(each, "evaluate", rows, levels=levels, coverage=0.8, weights="w")
    lower, median, upper = np.array(server.ask(each, "quantiles", rows, levels=levels)["quantiles"]).T
    members = np.array(
        server.ask(each, "quantiles", rows, levels=((np.arange(2000) + 0.5) / 2000).tolist())["quantiles"]
    )
    expected = {
        "interval_score": scoringrules.interval_score(y, lower, upper, 0.2, backend="numpy"),
        "crps": scoringrules.crps_ensemble(y, members, backend="numpy"),
        "coverage": (lower <= y) & (y <= upper),
        "mean_width": upper - lower,
    }
    for name, values in expected.items():
        assert found[name] == pytest.approx(np.average(values, weights=weights), rel=0.003)
    losses = [
        scoringrules.quantile_score(y, *pair, backend="numpy")
        for pair in zip((lower, median, upper), levels, strict=True)
    ]
    assert found["pinball"] == pytest.approx(np.average(losses, axis=1, weights=weights))
    transforms = np.ravel(server.ask(each, "cdf", rows)["cdf"])
    assert found["pit_histogram"] == pytest.approx(
        np.histogram(transforms, 10, (0, 1), weights=weights)[0] / weights.sum()
    )


def test_an_exported_model_predicts_the_same_after_import(server, each):
    artifact = server.http.get(f"/models/{each['id']}/artifact").content
    copy = server.http.post("/models/import", files={"artifact": artifact}).json()
    assert (copy["status"], copy["summary"]) == ("ready", each["summary"])
    assert server.ask(copy, "quantiles", ROWS)["quantiles"] == server.ask(each, "quantiles", ROWS)["quantiles"]
    assert server.http.get(f"/models/{copy['id']}/artifact").content == artifact


def test_a_batch_that_is_shared_among_threads_has_the_answers_of_its_parts(server, each):
    rows = [{**row, "b": None if at % 500 == 7 else at / 2000} for at, row in enumerate(ROWS[:2] * PART_ROWS + ROWS)]
    parts = [server.ask(each, "quantiles", rows[start : start + 700]) for start in range(0, len(rows), 700)]
    whole = server.ask(each, "quantiles", rows)["quantiles"]
    np.testing.assert_allclose(whole, np.concatenate([part["quantiles"] for part in parts]), rtol=1e-12)


def test_every_form_of_a_table_gives_the_same_answer(server, model):
    expected = server.ask(model, "quantiles", ROWS[:2])["quantiles"]
    forms = [[[0.3, -0.5, 0], [-1.2, 0.8, 1]], split(B=["-0.5", "0.8"], a=[0.3, -1.2], other=["x", "y"])]
    assert [server.ask(model, "quantiles", form)["quantiles"] for form in forms] == [expected] * 2
    upload = {"files": {"data": b"b;a\r\n-0,5;0,3\r\n0,8;-1,2\r\n"}, "data": {"levels": "0.05,0.5,0.95"}}
    assert server.http.post(f"/models/{model['id']}/quantiles", **upload).json()["quantiles"] == expected
    interval = server.ask(model, "intervals", ROWS[:2])
    assert np.transpose([interval[name] for name in ("lower", "median", "upper")]).tolist() == expected
    assert server.ask(model, "quantiles", ROWS[:2] * 15_000)["quantiles"] == expected * 15_000


@pytest.mark.parametrize(
    ("route", "field"),
    [
        ("quantiles", "quantiles"),
        ("intervals", "lower"),
        ("cdf", "cdf"),
        ("density", "density"),
        ("mean", "mean"),
        ("samples", "samples"),
    ],
)
def test_csv_is_the_same_answer_as_a_table(server, model, route, field):
    body = {"data": [{**row, "y": 0.5} for row in ROWS], **({"seed": 1} if route == "samples" else {})}
    response = server.http.post(f"/models/{model['id']}/{route}", json=body, headers={"Accept": "text/csv"})
    table = pd.read_csv(io.BytesIO(response.content))
    expected = np.reshape(server.ask(model, route, **body)[field], (3, -1))
    np.testing.assert_allclose(table.to_numpy()[:, : expected.shape[1]], expected, rtol=1e-12)
    assert response.headers["Vinequant-Warnings"] == "missing_value"


def test_evaluate_as_csv_has_a_line_for_each_row(server, model):
    body = {"data": [{"a": 0, "b": 0, "y": y} for y in (0.1, None, 9)]}
    response = server.http.post(f"/models/{model['id']}/evaluate", json=body, headers={"Accept": "text/csv"})
    np.testing.assert_array_equal(pd.read_csv(io.BytesIO(response.content))["covered"], [1, np.nan, 0])


def test_warnings_name_their_column_and_rows(server, model):
    answer = server.ask(model, "quantiles", [{"a": 0, "b": 99}, {"a": None, "b": 0}], levels=[1e-6])
    found = [(warning["code"], warning["column"], warning["rows"]) for warning in answer["warnings"]]
    assert found == [
        ("missing_value", "a", [1]),
        ("extrapolation", "b", [0]),
        ("extreme_level", None, None),
        ("far_tail", None, None),
    ]


@pytest.mark.parametrize(
    ("route", "fields", "message"),
    [
        *(("quantiles", {"levels": levels}, "levels") for levels in ([0], [1], [95], [], ["NaN"], [None])),
        ("intervals", {"coverage": 90}, "between 0 and 1"),
        ("quantiles", {"level": 0.5}, "Did you mean 'levels'?"),
        ("quantiles", {"data": [{"a": 1}]}, "No column 'b'"),
        ("quantiles", {"data": [{"a": "one", "b": 1}]}, "'one' in row 0"),
        ("quantiles", {"data": [{"a": "Infinity", "b": 1}]}, "not finite"),
        ("quantiles", {"data": [{"a": [1], "b": 1}]}, "Column 'a'"),
        ("quantiles", {"data": [[1, 2]]}, "lists 3"),
        ("quantiles", {"data": []}, "no rows"),
        ("cdf", {}, "No column 'y'"),
        ("samples", {"n": 0}, "'n'"),
    ],
)
def test_a_bad_query_names_its_cause(server, model, route, fields, message):
    response = server.http.post(f"/models/{model['id']}/{route}", json={"data": ROWS, **fields})
    assert response.status_code == 422
    assert message in response.json()["detail"]


@pytest.mark.parametrize("kind", ["C", "D"])
def test_pyvinecopulib_loads_the_vine_and_gives_our_quantiles_on_the_copula_scale(server, kind):
    made = server.fit(csv(**skewed(300)), options={**QUICK, "vine": kind, "stop": "none"})
    oracle = pv.Vinecop.from_json(server.http.get(f"/models/{made['id']}/vine").text)
    vine = Artifact.from_bytes(server.http.get(f"/models/{made['id']}/artifact").content).model.vine
    u = np.random.default_rng(0).uniform(0.02, 0.98, (4, 100))
    quantiles = vine.quantiles(vine.condition(u[1:]), u[:1])
    np.testing.assert_allclose(oracle.rosenblatt(np.vstack([quantiles, u[1:]]).T)[:, 0], u[0], atol=1e-7)


def test_a_model_without_predictors_answers_on_every_route(server):
    made = server.fit(csv(**linear(50)), features=[], options=QUICK)
    assert pv.Vinecop.from_json(server.http.get(f"/models/{made['id']}/vine").text).dim == 1
    assert server.http.get(f"/models/{made['id']}/effects").json()["effects"] == []
    assert "uses no feature" in server.http.get(f"/models/{made['id']}/report").text
    assert len(server.ask(made, "mean", [{}, {}])["mean"]) == 2


def test_effects_follow_the_truth(server, model):
    answer = server.http.get(f"/models/{model['id']}/effects").json()
    slopes = {
        effect["feature"]: np.polyfit(effect["x"], np.array(effect["quantiles"])[:, 1], 1)[0]
        for effect in answer["effects"]
    }
    assert answer["levels"] == [0.05, 0.5, 0.95]
    assert slopes == pytest.approx({"a": 2, "b": -1}, abs=0.3)
