"""Rows drawn together."""

import numpy as np
import pytest
from scipy.stats import kstest

from harness.fitted import quick
from harness.series import customers, panel
from harness.tables import linear
from vinequant.regression.model.dependence import Dependence, ErrorCopula

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


@pytest.fixture(scope="module")
def shops():
    table = panel(25, 140, shared=1.0)
    return quick(table[table.week < 80], time="week", horizon=30), table[table.week >= 80]


def test_draws_have_the_correlations_of_the_dependence():
    rates, dependence = np.array([0.0, 0.5]), Dependence(np.array([0.1, 0.4]), np.array([0.2, 0.1]))
    times, groups = np.array([0.0, 0.0, 1.0, 4.0]), np.array([0, 1, 0, 1])
    copula = ErrorCopula(dependence=dependence, rates=rates, times=times, groups=groups)
    draws = np.array(list(copula.draws(np.arange(4), 40_000, np.random.default_rng(0))))
    fades = np.exp(-np.abs(times[:, None] - times)[..., None] * rates)
    expected = fades @ dependence.shared + (groups[:, None] == groups) * (fades @ dependence.own) + 0.2 * np.eye(4)
    assert np.cov(draws) == pytest.approx(expected, abs=0.025)


def test_a_weeks_total_is_covered_where_independent_draws_are_not(shops):
    model, later = shops
    keys, ends = model.total(later, [0.05, 0.95], by="week", seed=0)
    sums = later.groupby("week").y.sum().to_numpy()
    assert keys == [str(week) for week in range(80, 140)]
    assert 0.8 < np.mean((ends[:, 0] <= sums) & (sums <= ends[:, 1])) < 0.99
    alone = model.samples(later[:25], 2000, seed=0).sum(axis=0)
    assert np.ptp(np.quantile(alone, [0.05, 0.95])) < np.ptp(ends[0]) / 2


@pytest.mark.parametrize("statistic", ["sum", "mean", "max", "min"])
def test_a_total_is_that_of_the_joint_samples(shops, statistic):
    model, later = shops
    drawn = getattr(model.samples(later[:40], 4000, seed=1, joint=True), statistic)(axis=0)
    found = model.total(later[:40], [0.1, 0.5, 0.9], statistic=statistic, seed=2).quantiles[0]
    assert found == pytest.approx(np.quantile(drawn, [0.1, 0.5, 0.9]), abs=0.12 * drawn.std())


def test_each_row_keeps_its_own_distribution(shops):
    model, later = shops
    draws = model.samples(later[:30], 3000, seed=0, joint=True)[-1]
    assert kstest(model.cdf(later[29:30], draws)[0], "uniform").statistic < 0.03
    assert np.array_equal(model.total(later[:1]).quantiles, model.quantiles(later[:1]))


def test_the_rows_of_one_new_unit_err_together():
    model, new = quick(customers(80, 5), groups=["customer"]), customers(1, 20, seed=1)
    known, unknown = (model.ask("total", rows, seed=0) for rows in (new, new.drop(columns="customer")))
    assert np.ptp(known["quantiles"]) > 3 * np.ptp(unknown["quantiles"])
    assert ["no_dependence" in {item.code for item in answer["warnings"]} for answer in (known, unknown)] == [
        False,
        True,
    ]


def test_independent_rows_add_up_as_their_variances_do_with_a_warning():
    answer = quick(linear(1000)).ask("total", linear(100, seed=1), seed=0)
    assert np.ptp(answer["quantiles"]) == pytest.approx(3.29 * 0.5 * 10 * 1.1, rel=0.15)
    assert "no_dependence" in {item.code for item in answer["warnings"]}
