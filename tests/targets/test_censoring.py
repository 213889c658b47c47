"""Targets that are only bounds in some rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import vinequant
from harness import histories
from harness.fitted import quick, submit
from harness.series import codes
from harness.tables import csv
from vinequant.sklearn import VineQuantRegressor

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
LEVELS = np.array([0.1, 0.5, 0.9])


def lifetimes(rows, seed=0, shift=0.0, end=np.inf):
    """log(true) = 3 + x / 2 + an error of deviation 1/2. About half are followed for less than that."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=rows)
    true, followed = (
        np.exp(3 + shift + x / 2 + generator.normal(0, 0.5, rows)),
        generator.exponential(35, rows).clip(max=end),
    )
    return pd.DataFrame({"x": x, "open": true > followed, "y": np.minimum(true, followed)})


@pytest.fixture(scope="module")
def model():
    return quick(lifetimes(2000), censored="open")


def test_the_quantiles_are_of_the_true_values_and_need_no_flag(model):
    x = np.array([-1.0, 0.0, 1.0])
    assert np.log(model.quantiles({"x": x}, LEVELS)) == pytest.approx(
        3 + x[:, None] / 2 + norm.ppf(LEVELS) / 2, abs=0.13
    )
    assert model.features == ["x"]


def test_an_event_column_and_marked_cells_say_the_same_as_a_flag():
    table = lifetimes(200).round(3)
    expected = quick(table, censored="open").quantiles(table)
    events = table.assign(open=np.where(table.open, "no", "yes"))
    marked = csv(x=table.x, y=np.where(table.open, "> ", "") + table.y.astype(str))
    assert np.array_equal(quick(events, event="open").quantiles(table), expected)
    assert quick(marked).quantiles(table) == pytest.approx(expected)


def test_values_below_a_limit_of_detection_are_censored_on_the_left():
    x, noise = np.random.default_rng(0).normal(size=(2, 1500))
    y = np.exp(x / 2 + noise / 2)
    model = quick({"x": x, "y": np.where(y < 0.7, "<0.7", y.round(4).astype(str))})
    answer = model.ask("quantiles", {"x": [-1.0, 1.5]}, levels=[0.25, 0.5])
    assert np.log(answer["quantiles"][0]) == pytest.approx([-0.84, -0.5], abs=0.15)
    assert [(item.code, item.rows) for item in answer["warnings"]] == [("beyond_follow_up", [0])]


def test_a_quantile_past_the_follow_up_comes_with_its_last_value():
    model = quick(lifetimes(1500, end=30), censored="open")
    answer = model.ask("quantiles", {"x": [1.0]}, levels=[0.75])
    assert f"{model.summary.censoring.highest:g}" in answer["warnings"][0].message
    assert answer["quantiles"][0, 0] == pytest.approx(np.exp(3.84), rel=0.3)
    assert codes(model, {"x": [-2.0]}) == set()


def test_above_conditions_every_route(model):
    rows = {"x": [0.0, 0.0], "stayed": [25.0, None]}
    free, known = model.cdf(rows, [25.0, 40.0])[0], model.cdf(rows, [20.0, 40.0], above="stayed")
    assert known[0] == pytest.approx([0, (free[1] - free[0]) / (1 - free[0])], abs=1e-6)
    assert known[1, 1] == pytest.approx(free[1], abs=1e-6)
    assert model.quantiles(rows, known[0, 1], above="stayed")[0, 0] == pytest.approx(40, rel=1e-4)
    assert model.density(rows, 40.0, above="stayed")[0] == pytest.approx(model.density(rows, 40.0)[0] / (1 - free[0]))
    draws = model.samples(rows, 4000, seed=0, above="stayed")[0]
    assert (draws.min() > 25, draws.mean()) == (True, pytest.approx(model.mean(rows, above="stayed").mean[0], rel=0.03))
    assert model.total(rows, [0.001], above="stayed", seed=0).quantiles[0, 0] > 25
    _, base, parts = model.explain(rows, 0.5, above="stayed")
    assert base + parts.sum(axis=1) == pytest.approx(model.quantiles(rows, 0.5, above="stayed"))


def test_evaluation_and_recalibration_allow_for_censoring(model):
    scores = model.evaluate(lifetimes(2000, seed=1))
    assert (scores["coverage"], scores["drift"]["bias"]["drifted"]) == (pytest.approx(0.9, abs=0.03), False)
    same, longer = (model.recalibrate(lifetimes(1000, 2, shift)) for shift in (0.0, 0.4))
    medians = np.log([own.quantiles({"x": [0.0]}, 0.5).item() for own in (same, longer)])
    assert medians == pytest.approx([3, 3.33], abs=0.13)


def test_the_report_sets_the_fit_against_kaplan_meier(model):
    for curve in model.summary.censoring.curves:
        assert curve.fitted == pytest.approx(curve.kaplan_meier, abs=0.12)
    assert "Against Kaplan-Meier" in model.report()


def test_a_series_that_sells_out_is_forecast_as_demand():
    table = histories.daily(np.random.default_rng(0), 514)
    demand, stock = table.y.to_numpy(), table.y.quantile(0.75)
    model = quick(table.assign(y=np.minimum(demand, stock), out=demand > stock)[:500], censored="out", horizon=14)
    truth = table.groupby(table.date.dt.day_of_week).y.transform("mean")[500:]
    assert model.forecast().quantiles[:, 1] == pytest.approx(truth.to_numpy(), rel=0.05)


@pytest.mark.parametrize(
    ("change", "fields", "words"),
    [
        ({"open": [0, 1, 2] * 20}, {"censored": "open"}, "'open' has '2' in row 2"),
        ({"open": [None] + [True, False] * 29 + [True]}, {"event": "open"}, "'open' has nothing in row 0"),
        ({"open": [0] * 5 + [1] * 55}, {"censored": "open"}, "'open', 5 rows are uncensored"),
        ({}, {"censored": "open", "event": "open"}, "can't go with `event`"),
        ({}, {"censored": "y"}, "another part"),
        ({}, {"censoring": "left"}, "needs a column"),
        ({}, {"censored": "open", "exposure": "x"}, "can't go with `exposure`"),
    ],
)
def test_bad_censoring_is_refused_with_its_cause(change, fields, words):
    with pytest.raises(vinequant.InputError, match=words):
        quick(lifetimes(60).assign(**change), **fields)


@pytest.mark.parametrize(
    ("dead", "alive", "named"),
    [(2, 1, 2), (2.0, 1.0, "2"), ("Dead", "Alive", "dead"), ("1:DECEASED", "0:LIVING", "1:DECEASED"), (0, 1, 0)],
)
def test_the_event_may_have_any_code(dead, alive, named):
    table = lifetimes(300)
    coded = table.assign(open=[alive if is_open else dead for is_open in table.open]).rename(columns={"open": "status"})
    plain, model = quick(table, censored="open"), quick(coded, event="status", event_value=named)
    assert np.array_equal(model.quantiles(table), plain.quantiles(table))
    assert model.evaluate(coded[:50])["crps"] == plain.evaluate(table[:50])["crps"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"event": "open"}, "`event_value`"),
        ({"censored": "open"}, "`event_value`"),
        ({"event": "open", "event_value": "Died"}, "only 'Dead', 'Alive'|only 'Alive', 'Dead'"),
        ({"event_value": "Dead"}, "needs a column"),
    ],
)
def test_a_code_that_is_not_named_rightly_is_refused_with_the_remedy(fields, words):
    table = lifetimes(100)
    with pytest.raises(vinequant.InputError, match=words):
        quick(table.assign(open=np.where(table.open, "Alive", "Dead")), **fields)


def test_the_estimator_takes_the_structured_target_of_scikit_survival():
    table = lifetimes(400)
    y = np.rec.fromarrays([~table.open, table.y], names=["Status", "Survival_in_days"])
    estimator = VineQuantRegressor(options={"effort": "quick"}).fit(table[["x"]], y)
    predicted = estimator.predict(table[["x"]])
    assert np.array_equal(predicted, quick(table, censored="open").quantiles(table, 0.5)[:, 0])
    first = ~table.open.to_numpy()[:, None] & (table.y.to_numpy()[:, None] < table.y.to_numpy())
    assert estimator.score(table[["x"]], y) == pytest.approx(
        np.mean((1 + np.sign(predicted - predicted[:, None]))[first]) / 2
    )
    assert estimator.model_.evaluate(table[["x"]], y)["coverage"] == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("cell", ["< LOD", "<LOQ", "ND", "n.d.", "BDL", "below detection limit", "> ULOQ"])
@pytest.mark.parametrize("count", [5, 70])
def test_a_cell_that_does_not_say_its_limit_is_asked_for_it(cell, count):
    table = lifetimes(100).assign(y=lambda rows: [cell] * count + rows.y[count:].round(2).astype(str).tolist())
    content = table.to_csv(index=False).encode()
    with pytest.raises(vinequant.InputError, match=r"as in `<0\.5`") as caught:
        quick(content)
    assert "missing_values" not in str(caught.value)
    assert submit(content, format={"missing_values": [cell]}).description.rows == 100 - count


def test_an_end_date_that_gives_the_censoring_away_is_left_out_unless_it_is_listed():
    table = lifetimes(400)
    table.insert(0, "ended", (pd.Timestamp("2024-01-01") + pd.to_timedelta(table.y.round(), "D")).where(~table.open))
    model, listed = quick(table, censored="open"), quick(table, censored="open", features=["x", "ended"], time=False)
    assert (model.description.features, listed.description.features) == (["x"], ["x", "ended"])
    for own in (model, listed):
        assert ("leakage", "ended") in {(notice.code, notice.column) for notice in own.description.warnings}
    assert model.quantiles({"x": [0.0]}, LEVELS)[0] == pytest.approx(np.exp(3 + norm.ppf(LEVELS) / 2), rel=0.15)
