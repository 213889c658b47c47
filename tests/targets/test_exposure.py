"""Targets whose mean is in proportion to an exposure."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, poisson

import vinequant
from harness.fitted import quick
from harness.series import codes, covered

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


def policies(rows, seed=0, factor=1.0):
    """Claims come at the rate 0.3 exp(x / 2) a year, and each costs 1,000 on average."""
    generator = np.random.default_rng(seed)
    x, years = generator.normal(size=rows), generator.uniform(0.1, 2, rows)
    claims = generator.poisson(factor * 0.3 * np.exp(x / 2) * years)
    return pd.DataFrame({"x": x, "years": years, "y": claims, "cost": generator.gamma(2 * claims, 500)})


@pytest.fixture(scope="module")
def counts():
    return quick(policies(6000).drop(columns="cost"), exposure="years")


@pytest.fixture(scope="module")
def amounts():
    return quick(policies(6000).drop(columns="y").rename(columns={"cost": "y"}), exposure="years")


def test_the_mean_is_in_proportion_far_beyond_the_training_range(counts, amounts):
    rows = {"x": [0.5] * 3, "years": np.array([0.01, 1, 200])}
    for model, rate in ((counts, 0.385), (amounts, 385)):
        mean, deviation = model.mean(rows)
        assert mean / rows["years"] == pytest.approx(mean[1])
        assert mean[1] == pytest.approx(rate, rel=0.12)
        assert np.all(np.diff(deviation / mean) < 0)
        assert model.cdf(rows, 0.0)[:, 0] == pytest.approx(np.exp(-0.385 * rows["years"]), abs=0.04)
        assert codes(model, rows) == set()


def test_counts_have_the_distribution_of_counts(counts):
    rows = {"x": [0.0], "years": [10.0]}
    assert counts.density(rows, np.arange(8))[0] == pytest.approx(poisson.pmf(np.arange(8), 3), abs=0.04)
    quantiles = counts.quantiles(rows, [0.2, 0.9])
    assert np.array_equal(quantiles, quantiles.round())
    assert np.all(counts.cdf(rows, quantiles[0]) >= [0.2, 0.9])
    assert np.all(counts.cdf(rows, quantiles[0] - 1) < [0.2, 0.9])


def test_a_portfolios_total_has_its_true_quantiles(amounts):
    rows = policies(500, seed=1)
    claims = (0.3 * np.exp(rows.x / 2) * rows.years).sum()
    expected = 1000 * (claims + np.array([-1.645, 0, 1.645]) * (1.5 * claims) ** 0.5)
    assert amounts.total(rows, seed=0).quantiles[0] == pytest.approx(expected, rel=0.1)


def test_a_child_follows_a_change_of_rate(counts):
    child, rows = counts.recalibrate(policies(3000, 1, factor=1.5)), {"x": [0.0], "years": [1.0]}
    assert child.mean(rows).mean / counts.mean(rows).mean == pytest.approx(1.5, rel=0.1)


def test_the_summary_and_the_report_describe_the_rate(counts):
    validation = counts.summary.validation
    assert validation.pinball < validation.baseline_pinball
    assert counts.evaluate(policies(500, 2))["coverage"] > 0.9
    assert "times a rate" in counts.report()


def test_a_bad_exposure_is_refused_by_its_row(counts):
    with pytest.raises(vinequant.InputError, match=r"'years' has '-1' in row 3"):
        quick(policies(60).assign(years=[1, 1, 1, -1] * 15), exposure="years")
    with pytest.raises(vinequant.InputError, match=r"'years' has no number of 0 or more in row 1"):
        counts.quantiles({"x": [0.0, 0.0], "years": [1.0, None]})
    with pytest.raises(vinequant.InputError, match="can't go with `aggregate`"):
        quick(policies(60), exposure="years", aggregate="sum")


def covers(rows, seed=0):
    """Glass has a claim a year, of about 500. Fire has one in twenty years, of about 10,000."""
    generator = np.random.default_rng(seed)
    is_fire, years = generator.random(rows) < 0.5, generator.uniform(0.3, 1.5, rows)
    claims = generator.poisson(np.where(is_fire, 0.05, 1.0) * years)
    y = generator.gamma(4 * claims, np.where(is_fire, 2500, 125))
    return pd.DataFrame({"cover": np.where(is_fire, "fire", "glass"), "years": years, "y": y})


def test_frequency_and_size_differ_by_row():
    model, rows = vinequant.fit(covers(6000), "y", exposure="years"), {"cover": ["glass", "fire"], "years": [1, 1]}
    assert model.cdf(rows, 0.0)[:, 0] == pytest.approx(np.exp([-1, -0.05]), abs=0.025)
    truth = covers(400_000, 1).query("0.95 < years < 1.05").groupby("cover").y.quantile(0.99)
    assert model.quantiles(rows, 0.99)[:, 0] == pytest.approx(truth[rows["cover"]].to_numpy(), rel=0.2)


def losses(rows, seed, sizes):
    """A policy has a claim in four years, and `sizes` draws so many claims."""
    generator = np.random.default_rng(seed)
    x, years = generator.normal(size=rows), generator.uniform(0.05, 1.5, rows)
    owners = np.arange(rows).repeat(generator.poisson(0.25 * np.exp(x / 3) * years))
    return pd.DataFrame({"x": x, "years": years, "y": np.bincount(owners, sizes(generator, len(owners)), rows)})


def passed(model, table, levels):
    return (table.y.to_numpy()[:, None] > model.quantiles(table, levels)).mean(axis=0)


def test_a_few_large_claims_give_the_far_tail_its_weight():
    def sizes(generator, count):
        return generator.lognormal(np.where(generator.random(count) < 0.06, 10.5, 7.0), 0.5)

    new = losses(40_000, 9, sizes)
    shares = [passed(vinequant.fit(losses(2500, seed, sizes), "y", exposure="years"), new, 0.999) for seed in range(5)]
    assert 0.0004 < np.mean(shares) < 0.0025


@pytest.mark.parametrize("seed", range(3))
def test_one_huge_claim_leaves_the_ordinary_quantiles_in_place(seed):
    def sizes(generator, count):
        return 1000 * (1 + generator.pareto(1.5, count))

    table = losses(2500, seed, sizes)
    table.loc[table.y.idxmax(), "y"] = table.y.sum()
    shares = passed(vinequant.fit(table, "y", exposure="years"), losses(40_000, 9, sizes), [0.95, 0.99])
    assert shares == pytest.approx([0.05, 0.01], rel=0.6)


def test_one_huge_count_hides_no_effect_and_leaves_the_upper_quantiles_in_place():
    def visits(rows, generator):
        x, days = generator.normal(size=rows), generator.uniform(5, 50, rows)
        y = generator.poisson(0.3 * days * np.exp(x / 3) * (1 + generator.pareto(1.5, rows)))
        return pd.DataFrame({"x": x, "days": days, "y": y})

    new, shares, effects = visits(4000, np.random.default_rng(9)), [], []
    for seed in range(5):
        table = visits(600, np.random.default_rng(seed))
        table.loc[table.y.idxmax(), "y"] = table.y.sum()
        model = vinequant.fit(table, "y", exposure="days")
        assert model.mean(table).mean.sum() == pytest.approx(table.y.sum(), rel=0.02)
        shares.append(passed(model, new, [0.9, 0.99]))
        effects.append(np.diff(np.log(model.mean({"x": [-1, 1], "days": [9, 9]}).mean)) / 2)
    assert np.mean(shares, axis=0) == pytest.approx([0.1, 0.01], rel=0.5)
    assert np.median(effects) == pytest.approx(1 / 3, abs=0.12)


def test_a_huge_target_that_its_features_explain_is_not_capped():
    x, days = (generator := np.random.default_rng(1)).normal(size=400), generator.uniform(20, 40, 400)
    y = days * np.exp(2 * x + generator.normal(0, 0.05, 400))
    model = vinequant.fit({"x": x, "days": days, "y": y}, "y", exposure="days")
    assert np.median(model.mean({"x": x, "days": days}).mean / (days * np.exp(2 * x))) == pytest.approx(1, abs=0.03)


def test_the_spread_differs_by_row():
    generator = np.random.default_rng(0)
    is_shop, days = generator.random(1000) < 0.5, generator.integers(20, 90, 1000)
    y = days * np.where(is_shop, 30, 8) * np.exp(generator.normal(0, np.where(is_shop, 0.4, 0.05)))
    model = quick({"is_shop": is_shop, "days": days, "y": y}, exposure="days")
    expected = np.array([[480], [1800]]) * np.exp(np.outer([0.05, 0.4], [-1.645, 0, 1.645]))
    assert model.quantiles({"is_shop": [False, True], "days": [60, 60]}) == pytest.approx(expected, rel=0.12)


def test_counts_of_trials_vary_less_than_poissons_and_never_exceed_their_exposure():
    seats = (generator := np.random.default_rng(0)).integers(50, 250, 500)
    model = quick({"x": generator.random(500), "seats": seats, "y": generator.binomial(seats, 0.94)}, exposure="seats")
    found = model.quantiles({"x": [0.5, 0.5], "seats": [200, 10]}, [0.05, 0.95, 0.9999])
    assert found[0, :2] == pytest.approx(binom.ppf([0.05, 0.95], 200, 0.94), abs=1)
    assert found[1, 2] == 10


def test_the_vine_gives_counts_a_shape_that_no_reference_has_and_keeps_their_mean():
    """Two shops in five are closed."""
    generator = np.random.default_rng(0)
    hours = generator.uniform(5, 15, 2000)
    y = generator.poisson(hours) * (generator.random(2000) > 0.4)
    model, rows = (
        quick({"x": generator.random(2000), "hours": hours, "y": y}, exposure="hours"),
        {"x": [0.5], "hours": [10]},
    )
    chances = model.density(rows, np.arange(200))[0]
    assert chances[[0, 2, 10]] == pytest.approx([0.4, 0.0, 0.6 * poisson.pmf(10, 10)], abs=0.03)
    assert chances @ np.arange(200) == pytest.approx(model.mean(rows).mean[0], rel=0.005)


@pytest.mark.parametrize("years", [0.05, 1.0, 50.0])
def test_draws_have_the_mean_that_is_stated(amounts, years):
    rows = {"x": [0.5], "years": [years]}
    assert amounts.quantiles(rows, (np.arange(1000) + 0.5) / 1000).mean() == pytest.approx(
        amounts.mean(rows).mean[0], rel=0.03
    )


def test_a_row_without_exposure_has_the_target_0(counts, amounts):
    table = policies(300).drop(columns="cost")
    idle = pd.concat([table, table[:50].assign(years=0.0, y=0)])
    assert np.array_equal(
        quick(idle, exposure="years").mean(table).mean, quick(table, exposure="years").mean(table).mean
    )
    for model in (counts, amounts):
        rows = {"x": [3.0], "years": [0.0], "y": [0.0]}
        assert (model.quantiles(rows, 0.9999).item(), model.mean(rows).mean.item(), model.density(rows).item()) == (
            0,
            0,
            1,
        )
        assert model.recalibrate(idle).evaluate(idle)["rows"] == 350
    with pytest.raises(vinequant.InputError, match="must be above 0 where 'y' is"):
        quick(idle.assign(y=idle.y + 1), exposure="years")


def test_the_target_keeps_its_bounds():
    table = policies(2000).assign(y=lambda own: own.cost.clip(upper=3000)).drop(columns="cost")
    model, rows = quick(table, exposure="years", columns={"y": {"min": 0, "max": 3000}}), {"x": [1.0], "years": [30.0]}
    assert model.quantiles(rows, 0.999).item() == 3000
    assert 2500 < model.mean(rows).mean.item() <= 3000
    assert model.cdf(rows, 3000.0).item() == 1


def test_a_forecast_follows_the_rates_season_at_any_exposure_and_its_updates():
    generator, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=400)
    table = pd.DataFrame({"day": days.repeat(3), "ward": [*"abc"] * 400, "beds": generator.integers(50, 400, 1200)})
    table["y"] = generator.poisson(table.beds * np.where(table.day.dt.day_of_week >= 5, 0.1, 0.2))
    model = quick(table[:900], exposure="beds", series=["ward"], horizon=100)
    rows = pd.DataFrame({"day": days[[300, 300, 301]], "ward": "a", "beds": [100, 1000, 1000]})
    assert model.mean(rows).mean == pytest.approx([10, 100, 200], rel=0.1)
    assert model.mean(rows).mean[1] == pytest.approx(10 * model.mean(rows).mean[0], rel=0.02)
    assert 0.85 < covered(model, table[900:]) < 0.97
    assert model.forecast(rows[1:], levels=[0.5], steps=2, series=["a"]).quantiles.ravel() == pytest.approx(
        [100, 200], rel=0.1
    )
    child = model.recalibrate(table[900:].assign(y=2 * table.y))
    assert child.mean({"day": ["2024-02-06"], "ward": ["a"], "beds": [100]}).mean == pytest.approx(40, rel=0.15)
