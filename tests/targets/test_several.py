"""Several targets, joined by a vine."""

import io

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy.stats import norm

import vinequant
from harness.histories import shops
from vinequant.sklearn import VineQuantRegressor

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
QUICK = {"effort": "quick"}
NAMES = ["cost", "days"]


def projects(rows, seed=0):
    """The errors of cost and days are standard normal, with a Clayton copula of parameter 2."""
    generator = np.random.default_rng(seed)
    x, frailty = generator.normal(size=rows), generator.gamma(0.5, size=(rows, 1))
    errors = norm.ppf((1 + generator.exponential(size=(rows, 2)) / frailty) ** -0.5)
    return pd.DataFrame({"x": x, "cost": 10 + 2 * x + errors[:, 0], "days": 20 - x + errors[:, 1]})


@pytest.fixture(scope="module")
def model():
    return vinequant.fit(projects(3000), NAMES, options=QUICK)


def test_each_target_has_the_model_that_it_would_have_alone(model):
    rows, alone = projects(5, 1), vinequant.fit(projects(3000).drop(columns="cost"), "days", options=QUICK)
    assert model.quantiles(rows).shape == (5, 2, 3)
    assert np.array_equal(model.quantiles(rows)[:, 1], alone.quantiles(rows))
    assert np.array_equal(model.intervals(rows, target="days").lower, alone.intervals(rows).lower)
    assert np.array_equal(model.cdf(rows)[:, 1], alone.cdf(rows))
    _, base, parts = model.explain(rows)
    assert base + parts.sum(axis=2) == pytest.approx(model.quantiles(rows))


def test_the_lower_tails_go_together_as_claytons_do(model):
    lowest = dict(zip(NAMES, model.quantiles({"x": [0.0]}, 0.05).ravel(), strict=True))
    highest = dict(zip(NAMES, model.quantiles({"x": [0.0]}, 0.95).ravel(), strict=True))
    assert model.probability({"x": [0.0]}, upper=lowest) == pytest.approx(799**-0.5, rel=0.15)
    assert model.probability({"x": [0.0]}, lower=highest) < 0.015
    draws = model.samples({"x": [0.0]}, 20_000, seed=0)[0]
    assert np.all(draws < list(lowest.values()), axis=1).mean() == pytest.approx(799**-0.5, rel=0.15)
    assert model.probability({"x": [0.0]}, upper={"cost": lowest["cost"]}) == pytest.approx(0.05, abs=1e-4)


def test_a_box_holds_its_coverage_and_is_smaller_than_bonferronis(model):
    rows = projects(3000, 1)
    (lower, _, upper), bonferroni = model.intervals(rows, joint=True), model.intervals(rows, 0.95)
    covered = ((lower <= rows[NAMES]) & (rows[NAMES] <= upper)).all(axis=1).mean()
    assert covered == pytest.approx(0.9, abs=0.02)
    assert np.all(upper - lower < bonferroni.upper - bonferroni.lower)
    assert model.evaluate(rows)["joint_coverage"] == pytest.approx(covered)


def test_one_target_given_the_other_is_claytons_conditional(model):
    rows = {"x": [0.0, 0.0], "cost": 10 + norm.ppf([0.1, 0.8])}
    levels, given = np.array([0.1, 0.5, 0.9]), np.array([[0.1], [0.8]])
    expected = 20 + norm.ppf(((levels ** (-2 / 3) - 1) / given**2 + 1) ** -0.5)
    assert model.quantiles(rows, levels, given="cost")[:, 0] == pytest.approx(expected, abs=0.2)
    assert model.cdf(rows, expected[0, 1], given="cost", target="days")[0] == pytest.approx(0.5, abs=0.12)


def test_a_weighted_total_allows_for_the_dependence(model):
    rows, errors = {"x": [0.0] * 4}, projects(50_000, 2).eval("cost - 2 * x - days - x")
    found = model.total(rows, weights={"cost": 1, "days": -1}, seed=0).quantiles[0]
    assert found == pytest.approx(-40 + 2 * errors.std() * norm.ppf([0.05, 0.5, 0.95]), abs=0.45)
    assert model.total(rows, seed=0).quantiles.shape == (1, 2, 3)


def test_counts_and_gaps_keep_their_dependence():
    table = projects(1500).assign(days=lambda own: (own.days - 20).round().clip(-1, 1), third=lambda own: own.cost**2)
    table.loc[::3, "cost"] = np.nan
    fitted = vinequant.fit(table, [*NAMES, "third"], options=QUICK)
    assert fitted.summary.targets[0].taus[1] == pytest.approx(0.5, abs=0.08)
    draws = fitted.samples(table[1:3], 200, seed=0, given="cost")
    assert set(draws[:, :, 0].ravel()) <= {-1, 0, 1}
    assert draws[:, :, 1].mean(axis=1) == pytest.approx(table.third[1:3].to_numpy(), rel=0.08)


def test_a_child_learns_from_the_targets_that_a_batch_has(model):
    batch, row = projects(400, 3), {"x": [0.0]}
    child = model.recalibrate(batch.drop(columns="cost").assign(days=batch.days + 3))
    assert (child.quantiles(row, 0.5) - model.quantiles(row, 0.5)).ravel() == pytest.approx([0, 3], abs=0.25)
    assert model.recalibrate(batch).summary.track_record[0].joint["joint_coverage"] == pytest.approx(0.9, abs=0.05)


def test_several_series_are_forecast_together():
    table = shops(np.random.default_rng(0), 5)
    table["cost"] = table.y * np.random.default_rng(1).normal(0.5, 0.005, len(table))
    fitted = vinequant.fit(table, ["y", "cost"], horizon=4, options=QUICK)
    frame = fitted.forecast(levels=0.5).to_pandas()
    assert frame["cost:q0.5"].to_numpy() == pytest.approx(frame["y:q0.5"].to_numpy() / 2, rel=0.05)
    assert np.corrcoef(fitted.samples(frame[:1], 1000, seed=0)[0].T)[0, 1] > 0.75


def test_the_estimator_takes_several_columns():
    table = projects(300).to_numpy()
    estimator = VineQuantRegressor(effort="quick").fit(table[:, :1], table[:, 1:])
    assert estimator.predict_interval(table[:7, :1]).shape == (7, 2, 2)
    assert estimator.score(table[:, :1], table[:, 1:]) > 0.55


def test_over_http_one_model_has_all_targets_and_their_vine(server):
    fitted = server.fit(projects(300).to_csv(index=False).encode(), NAMES, options=QUICK)
    path, rows = f"/models/{fitted['id']}", [{"x": 0.0}]
    assert (fitted["target"], fitted["features"]) == (NAMES, ["x"])
    assert np.shape(server.ask(fitted, "intervals", rows)["lower"]) == (1, 2)
    assert np.shape(server.ask(fitted, "samples", rows, n=5)["samples"]) == (1, 5, 2)
    text = server.http.post(f"{path}/mean", json={"data": rows}, headers={"Accept": "text/csv"}).text
    assert list(pd.read_csv(io.StringIO(text))) == ["cost:mean", "cost:std", "days:mean", "days:std"]
    assert pv.Vinecop.from_json(server.http.get(f"{path}/vine").text).taus[0][0] == pytest.approx(0.5, abs=0.1)
    assert "describes that of <b>days" in server.http.get(f"{path}/report?target=days").text
    assert server.http.post(f"{path}/quantiles", json={"data": rows, "target": "x"}).status_code == 422


@pytest.mark.parametrize(
    ("targets", "words"),
    [
        (["cost", "cost"], "'cost' is listed twice"),
        (["cost", "weeks"], "'weeks'"),
        (["cost", "kind"], "'kind' holds text"),
        (["early", "late"], "'early' and 'late' are known together in 5 rows"),
    ],
)
def test_bad_targets_are_refused_by_name(targets, words):
    table = projects(60).assign(kind=["a", "b"] * 30)
    with pytest.raises(vinequant.InputError, match=words):
        vinequant.fit(table.assign(early=table.cost[:35], late=table.days[30:]), targets)


def shares(rows, seed=0):
    x = (generator := np.random.default_rng(seed)).random(rows)
    gas, oil, _ = (100 * np.array([generator.dirichlet([2 + 6 * own, 4, 2]) for own in x])).round(2).T
    return pd.DataFrame({"x": x, "gas": gas, "oil": oil, "tar": (100 - gas - oil).round(2)})


def claims(rows, seed=0):
    x = (generator := np.random.default_rng(seed)).random(rows)
    counts = generator.poisson(0.3 + x)
    return pd.DataFrame({"x": x, "claims": counts, "cost": generator.gamma(2 * counts, 500)})


def stored_fit(table):
    return vinequant.load(vinequant.fit(table, list(table.columns[1:]), options=QUICK).to_bytes())


def test_shares_keep_their_sum():
    model, rows = stored_fit(shares(600)), shares(3, 1)
    for drawn in (model.samples(rows, 500, seed=0), model.samples(rows, 500, seed=0, joint=True)):
        assert (drawn.sum(axis=2), drawn.min() >= 0) == (pytest.approx(100), True)
    assert model.samples(rows, 50, given=["gas"]).sum(axis=2) == pytest.approx(np.tile(100 - rows.gas, (50, 1)).T)
    assert model.quantiles(rows, given=["gas", "oil"])[:, 0] == pytest.approx(np.tile(rows.tar, (3, 1)).T)
    assert model.total(rows, weights={"gas": 1, "oil": 1, "tar": 1}).quantiles == pytest.approx(300)
    assert 0.87 < model.evaluate(shares(4000, 2))["joint_coverage"] < 0.93


def test_a_count_and_its_cost_are_0_together():
    model = stored_fit(claims(1500))
    drawn = model.samples({"x": [0.2, 0.8]}, 4000, seed=0)
    assert np.array_equal(drawn[..., 0] == 0, drawn[..., 1] == 0)
    assert np.mean(drawn[..., 0] == 0, axis=1) == pytest.approx(model.cdf({"x": [0.2, 0.8]}, 0.0)[:, 0, 0], abs=0.02)
    none, one = model.quantiles({"x": [0.5, 0.5], "claims": [0, 1]}, [0.001, 0.999], given=["claims"])[:, 0]
    assert (none.tolist(), one[0] > 0) == ([0, 0], True)
    assert model.probability({"x": [0.5]}, lower={"claims": 1}, upper={"cost": 0}).item() == 0
    assert 0.87 < model.evaluate(claims(4000, 1))["joint_coverage"] < 0.93


@pytest.mark.parametrize("kind", ["label", "number"])
def test_the_dependence_follows_a_feature_that_no_margin_needs(kind):
    generator = np.random.default_rng(0)
    x, (a, noise) = generator.uniform(-1, 1, 1000), generator.normal(size=(2, 1000))
    written = {"label": lambda own: np.where(own > 0, "partners", "rivals"), "number": lambda own: own}[kind]
    model = stored_fit(pd.DataFrame({"x": written(x), "a": a, "b": 0.8 * np.sign(x) * a + 0.6 * noise}))
    rows = {"x": written(np.array([-0.7, 0.7])), "a": [1.5, 1.5]}
    assert model.quantiles(rows, 0.5, given=["a"]).ravel() == pytest.approx([-1.2, 1.2], abs=0.2)
    assert [np.corrcoef(own.T)[0, 1] for own in model.samples(rows, 2000, seed=0)] == pytest.approx(
        [-0.8, 0.8], abs=0.07
    )


def test_a_constant_dependence_is_not_split(model):
    assert not model._artifact.joint.splits
