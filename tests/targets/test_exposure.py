"""Targets whose mean is in proportion to an exposure."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import vinequant
from harness.fitted import quick
from harness.series import codes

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
    with pytest.raises(vinequant.InputError, match=r"'years' has '0' in row 3"):
        quick(policies(60).assign(years=[1, 1, 1, 0] * 15), exposure="years")
    with pytest.raises(vinequant.InputError, match=r"'years' has no number above 0 in row 1"):
        counts.quantiles({"x": [0.0, 0.0], "years": [1.0, None]})
    with pytest.raises(vinequant.InputError, match="can't go with `horizon`"):
        quick(policies(60), exposure="years", horizon=3)
