"""Answers from some of the features, the tails, and what a statistician reads off a vine."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import vinequant
from harness.fitted import quick
from harness.tables import QUICK, ROOT, csv, linear, mixed
from vinequant.regression.model.conditional import KNOT_LEVELS
from vinequant.regression.model.pooling import pooled

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
CORRELATION, HIGH = 0.7, norm.ppf(0.99)


def normal(rows, seed=0):
    values = np.random.default_rng(seed).multivariate_normal(np.zeros(4), CORRELATION + 0.3 * np.eye(4), rows)
    return pd.DataFrame(values, columns=["x1", "x2", "x3", "y"])


def peaking(rows, seed):
    """A turned Clayton copula: the variables go together most when they are high."""
    generator = np.random.default_rng(seed)
    levels = 1 - (1 + generator.exponential(size=(rows, 4)) / generator.gamma(0.5, size=(rows, 1))) ** -0.5
    return pd.DataFrame(norm.ppf(levels.clip(1e-12, 1 - 1e-12)), columns=["x1", "x2", "x3", "y"])


@pytest.fixture(scope="module")
def gaussian():
    return vinequant.fit(normal(4000), "y")


def codes(answer):
    return {notice.code for notice in answer["warnings"]}


def test_one_feature_gives_the_true_conditional_distribution(gaussian):
    levels, deviation = np.array([0.01, 0.1, 0.5, 0.9, 0.99]), (1 - CORRELATION**2) ** 0.5
    for value in (-1.0, 0.0, 1.0):
        truth = CORRELATION * value + deviation * norm.ppf(levels)
        np.testing.assert_allclose(gaussian.quantiles({"x1": value}, levels, only=["x1"])[0], truth, atol=0.17)


def test_blanks_that_training_never_had_are_unknown_features(gaussian):
    blanks = gaussian.quantiles({"x1": HIGH, "x2": None, "x3": None}, [0.05, 0.99])
    np.testing.assert_allclose(blanks, gaussian.quantiles({"x1": HIGH}, [0.05, 0.99], only=["x1"]), atol=0.1)


def test_features_that_peak_together_do_so_in_a_scenario():
    """One table has only 20 such rows, so the shares are averaged over several."""
    test, levels, found = peaking(200_000, 9).query(f"x1 > {HIGH}"), [0.95, 0.99], []
    for table in (peaking(2000, seed) for seed in range(5)):
        found.append(
            [quick(table).quantiles(test, levels, only=["x1"]), quick(table[["x1", "y"]]).quantiles(test, levels)]
        )
    passed, passed_alone = np.mean(test.y.to_numpy()[:, None] > found, axis=(0, 2))
    assert np.all(passed <= 1.5 * np.maximum(passed_alone, [0.05, 0.01]))


def test_no_feature_gives_the_targets_own_quantiles(gaussian):
    levels = [0.01, 0.2, 0.5, 0.99]
    np.testing.assert_allclose(gaussian.quantiles({}, levels, only=[])[0], normal(4000).y.quantile(levels), atol=0.06)
    assert gaussian.quantiles([{}, {}], only=[]).shape == (2, 3)


def test_a_feature_left_out_is_not_the_blank_that_training_learnt():
    table = normal(2000)
    table.loc[table.y > 1, "x2"] = np.nan
    model = quick(table)
    assert model.quantiles({"x1": 0, "x2": None, "x3": 0}, 0.5).item() > 1
    assert abs(model.quantiles({"x1": 0, "x3": 0}, 0.5, only=["x1", "x3"]).item()) < 0.25


def test_a_feature_that_the_model_does_not_use_speaks_through_those_that_it_does():
    table = normal(2000).assign(y=lambda own: own.x1 + 0.1 * own.y)
    model = vinequant.fit(table, "y", options={"order": ["x1"]})
    assert model.quantiles({"x3": 1.5}, 0.5, only=["x3"]).item() == pytest.approx(1.1 * 1.5 * CORRELATION, abs=0.15)


def test_a_level_stands_for_the_training_quantile(gaussian):
    asked = gaussian.ask("quantiles", {"x1": 0.99}, only=["x1"], as_levels=["x1"])
    value = normal(4000).x1.quantile(0.99)
    np.testing.assert_allclose(asked["quantiles"], gaussian.quantiles({"x1": value}, only=["x1"]), atol=0.05)
    (far,) = asked["warnings"]
    assert (far.code, far.column, far.rows) == ("far_tail", "x1", [0])
    assert "40 of the 4,000" in far.message


@pytest.mark.parametrize(
    ("row", "fields", "cause"),
    [
        ({"x1": 1}, {"only": ["x9"]}, "none of the model's features"),
        ({"x2": 1}, {"only": ["x1"]}, "x1"),
        ({"x1": 1}, {"only": ["x1"], "as_levels": ["x1"]}, "strictly between 0 and 1"),
        ({"x1": 0.5, "x2": 0.5}, {"only": ["x1"], "as_levels": ["x2"]}, "must be in `only` too"),
    ],
)
def test_a_scenario_that_makes_no_sense_says_why(gaussian, row, fields, cause):
    with pytest.raises(vinequant.InputError, match=cause):
        gaussian.quantiles(row, **fields)


def test_the_shortfall_is_the_mean_beyond_the_quantile(gaussian):
    row = {"x1": 0.5, "x2": 0, "x3": -1}
    draws = gaussian.samples(row, 400_000, seed=0)[0]
    low, high = gaussian.quantiles(row, [0.1, 0.95])[0]
    assert gaussian.shortfall(row, 0.95).item() == pytest.approx(draws[draws > high].mean(), abs=0.01)
    assert gaussian.shortfall(row, 0.1, side="lower").item() == pytest.approx(draws[draws < low].mean(), abs=0.01)
    assert gaussian.shortfall({}, 0.95, only=[]).item() == pytest.approx(norm.pdf(norm.ppf(0.95)) / 0.05, abs=0.08)


@pytest.mark.parametrize("options", [QUICK, {"preset": "paper"}])
def test_a_far_level_says_how_few_rows_speak_for_it(options):
    model, row = vinequant.fit(linear(300), "y", options=options), {"a": 0, "b": 0, "c": 0}
    assert not codes(model.ask("quantiles", row))
    (far,) = model.ask("quantiles", row, levels=[0.99])["warnings"]
    assert far.code == "far_tail"
    assert "About 3 of the 300" in far.message


@pytest.fixture(scope="module")
def of_every_type():
    table = pd.DataFrame(mixed(400, 0)).drop(columns=["count", "claim", "wave", "weight"])
    return table, quick(table, time=False)


@settings(max_examples=15)
@given(data=st.data())
def test_any_subset_has_one_answer_alone_in_a_batch_and_on_every_route(of_every_type, data):
    table, model = of_every_type
    only = data.draw(st.lists(st.sampled_from(model.features), unique=True))
    rows, levels = table[:4], [0.01, 0.5, 0.9]
    found = model.quantiles(rows, levels, only=only)
    assert np.all(np.diff(found) > 0)
    np.testing.assert_allclose(model.quantiles(rows[1:2][[*only, "y"]], levels, only=only), found[1:2], rtol=1e-8)
    np.testing.assert_allclose(model.cdf(rows[:1], found[0], only=only)[0], levels, atol=1e-4)
    assert model.evaluate(rows, only=only)["rows"] == 4
    assert model.total(rows, only=only).quantiles.shape == (1, 3)


@settings(max_examples=30)
@given(seed=st.integers(0, 1000))
def test_pooled_quantiles_are_those_of_the_mixture(seed):
    generator = np.random.default_rng(seed)
    means, weights = generator.normal(size=128), generator.dirichlet(np.full(128, 5.0))
    knots = pooled(lambda levels: means + norm.ppf(levels), weights[None])[0]
    inner = np.abs(norm.ppf(KNOT_LEVELS)) < 3.2
    scores = norm.ppf(norm.cdf(knots[inner, None] - means) @ weights)
    np.testing.assert_allclose(scores, norm.ppf(KNOT_LEVELS[inner]), atol=0.08)


def test_the_artifact_holds_no_training_rows():
    small, large = (len(vinequant.fit(normal(rows), "y", options=QUICK).to_bytes()) for rows in (3000, 30_000))
    assert large < 1.5 * small


@pytest.mark.parametrize("name", ["v1/boosted", "v2/averaged", "v2/later"])
def test_a_stored_model_answers_as_well_as_it_can(name):
    model = vinequant.load(ROOT / f"tests/fixtures/{name}.vinequant")
    types = {column.name: column.type for column in model.description.columns}
    first = next(own for own in model.summary.required_features if types[own] == "continuous")
    with warnings.catch_warnings(action="ignore"):
        found = model.quantiles([{first: 0.1}, {first: 0.9}], only=[first], as_levels=[first])
    assert np.all(np.diff(found) > 0)
    assert not np.allclose(*found)


def test_scenarios_over_http(server, model):
    asked = {"only": ["a"], "as_levels": ["a"]}
    median = server.ask(model, "quantiles", {"a": 0.9}, levels=[0.5], **asked)["quantiles"][0][0]
    assert median == pytest.approx(2 * norm.ppf(0.9), abs=0.4)
    answer = server.ask(model, "shortfall", {"a": 0.9}, levels=[0.5], side="lower", **asked)
    assert answer["shortfall"][0][0] == pytest.approx(median - 0.8 * 1.25**0.5, abs=0.3)
    assert len(server.ask(model, "quantiles", {}, only=[])["quantiles"]) == 1


def test_the_log_score_is_that_of_the_density(gaussian):
    test = normal(2000, 1)
    score = gaussian.evaluate(test)["log_score"]
    assert score == pytest.approx(-np.log(gaussian.density(test)).mean(), abs=1e-6)
    assert score == pytest.approx(norm(scale=(1 - 3 * CORRELATION**2 / 2.4) ** 0.5).entropy(), abs=0.05)


def test_data_on_the_copula_scale_get_answers_on_it():
    bicop = pv.Bicop(pv.BicopFamily.clayton, parameters=np.array([[2.0]]))
    pairs = bicop.sample(1500, seeds=[1])
    options = {"preset": "paper", "margins": "uniform", "family_set": ["gaussian", "clayton", "frank"]}
    model = vinequant.fit({"u": pairs[:, 0], "y": pairs[:, 1]}, "y", options=options)
    levels = np.array([1e-6, 0.1, 0.5, 1 - 1e-6])
    truth = bicop.hinv1(np.column_stack([np.full(4, 0.3), levels]))
    np.testing.assert_allclose(model.quantiles({"u": 0.3}, levels)[0], truth, atol=0.01)
    (pair,), (step,) = model.summary.pairs, model.summary.steps
    assert (pair.family, pair.tree) == ("clayton", 1)
    assert pair.tau == pytest.approx(0.5, abs=0.03)
    assert pair.lower_tail == pytest.approx(bicop.cdf(np.array([[0.05, 0.05]]))[0] / 0.05, abs=0.03)
    assert pair.upper_tail < 0.2
    assert step.p_value < 1e-10
    assert model.summary.aic == pytest.approx(2 - 2 * step.gain)
    assert model.summary.bic == pytest.approx(np.log(1500) - 2 * step.gain)
    with pytest.raises(vinequant.InputError, match="from 0 to 1"):
        vinequant.fit(linear(), "y", options=options)


def test_every_pair_is_listed_past_the_sixth_step():
    x = np.random.default_rng(0).normal(size=(400, 8))
    summary = vinequant.fit(x, x.sum(axis=1) + x[::-1, 0], options={"preset": "paper", "lookahead": 1}).summary
    assert np.bincount([pair.tree for pair in summary.pairs]).tolist() == [0, *range(8, 0, -1)]


def test_the_papers_vine_is_exported_beside_a_boosted_model(server):
    model = server.fit(csv(**linear(300)), options={"boost": True, "effort": "quick"})
    text = server.http.get(f"/models/{model['id']}/vine", params={"of": "plain"}).text
    vine, described = pv.Vinecop.from_json(text), model["summary"]["plain_vine"]
    assert vine.dim == len(described["steps"]) + 1 >= 3
    listed = sorted(abs(pair["tau"]) for pair in described["pairs"])
    np.testing.assert_allclose(sorted(abs(tau) for tree in vine.taus for tau in tree), listed, atol=0.03)
    assert json.loads(text) != server.http.get(f"/models/{model['id']}/vine").json()
