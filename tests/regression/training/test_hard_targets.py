"""Targets that break tools of this kind, for the plain vine and the boosted one."""

import numpy as np
import pytest
from scipy import stats

from harness.fitted import Fitted
from harness.tables import csv

ROWS = 600
LEVELS = np.array([0.001, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999])


@pytest.fixture(params=[False, True], ids=["plain", "boosted"])
def fitted(request):
    return lambda x, y, **fields: Fitted(csv(x=x, y=y), options={"boost": request.param, "vine": "C"}, **fields)


def draws(seed=0, rows=ROWS):
    generator = np.random.default_rng(seed)
    return generator, *generator.normal(size=(2, rows))


GRID = csv(x=np.linspace(-2, 2, 21))


def test_quantiles_inside_an_atom_at_zero_are_exactly_zero(fitted):
    generator, x, noise = draws()
    model = fitted(x, np.where(generator.random(ROWS) < 0.8, 0, np.exp(x / 2 + noise / 2)))
    quantiles = model.quantiles(GRID, LEVELS)
    assert np.all(quantiles[:, :4] == 0)
    assert np.all(quantiles[:, 5:] > 0)
    assert model.distribution(GRID).density(np.zeros(1)).mean() == pytest.approx(0.8, abs=0.05)


def test_a_cap_is_an_atom_and_nothing_lies_beyond(fitted):
    _, x, noise = draws()
    model = fitted(x, np.minimum(x + noise / 2, 1.0))
    assert model.quantiles(GRID, [0.5, 1 - 1e-9]).max() == model.quantiles(csv(x=[2.0]), [0.5])[0, 0] == 1
    assert model.distribution(csv(x=[1.0])).density(np.ones(1))[0, 0] == pytest.approx(0.5, abs=0.15)


def test_declared_bounds_hold(fitted):
    _, x, noise = draws()
    quantiles = fitted(x, 5 + np.tanh(x + noise), columns={"y": {"min": 4, "max": 6}}).quantiles(GRID, [1e-9, 1 - 1e-9])
    assert 4 <= quantiles.min() < quantiles.max() <= 6


@pytest.mark.parametrize("kind", ["counts", "ratings"])
def test_a_discrete_target_is_discrete_in_every_answer(fitted, kind):
    generator, x, noise = draws()
    y = (
        generator.poisson(np.exp(1.5 + x / 2))
        if kind == "counts"
        else np.round(2 * (x + noise / 2) + 6).clip(2, 10) / 2
    )
    model, support = fitted(x, y), np.arange(400.0) if kind == "counts" else np.unique(y)
    distribution = model.distribution(GRID)
    masses, cdf = distribution.density(support), distribution.cdf(support)
    np.testing.assert_allclose(masses.sum(axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(np.cumsum(masses, axis=1), cdf, atol=1e-6)
    assert np.all(distribution.density(support + 0.25) == 0)
    smallest = support[(cdf[:, None, :] >= LEVELS[:, None]).argmax(axis=2)]
    np.testing.assert_array_equal(model.quantiles(GRID, LEVELS), smallest)
    steps = np.flatnonzero((masses[10] > 1e-3) & (cdf[10] < 1))
    np.testing.assert_array_equal(model.quantiles(csv(x=[0.0]), cdf[10, steps])[0], support[steps])
    if kind == "counts":
        assert np.abs(masses[10] - stats.poisson(np.exp(1.5)).pmf(support)).sum() < 0.25


def test_a_discrete_targets_likelihood_is_of_its_probabilities():
    _, x, noise = draws()
    y = (x + noise / 2 > 0).astype(int)
    model = Fitted(csv(x=x, y=y), options={"folds": 0})
    own = model.distribution(csv(x=x)).density(y[:, None].astype(float))[:, 0]
    gain = np.log(own / np.where(y, y.mean(), 1 - y.mean())).sum()
    assert model.summary.conditional_loglik == pytest.approx(gain, rel=0.01)
    truth = stats.norm.cdf(2 * x * (2 * y - 1))
    assert np.log(own).mean() == pytest.approx(np.log(truth).mean(), abs=0.025)


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("outlier", [1e6, -1e6])
def test_one_far_outlier_hardly_moves_central_quantiles(fitted, column, outlier):
    _, x, noise = draws()
    clean = {"x": x, "y": x + noise / 2}
    spoilt = {**clean, column: np.append(clean[column][:-1], outlier)}
    before, after = (fitted(**table).quantiles(csv(x=[-1, 0, 1]), [0.25, 0.5, 0.75]) for table in (clean, spoilt))
    np.testing.assert_allclose(after, before, atol=0.2)


@pytest.mark.parametrize("kind", ["six decades", "cauchy"])
def test_coverage_holds_for_small_and_large_values_alike(fitted, kind):
    generator, x, noise = draws(rows=7000)
    y = 10 ** (x + 0.3 * noise) if kind == "six decades" else 3 * x + generator.standard_cauchy(len(x))
    lower, _, upper = fitted(x[:1000], y[:1000]).quantiles(csv(x=x[1000:])).T
    covered = (lower <= y[1000:]) & (y[1000:] <= upper)
    for third in np.array_split(np.argsort(x[1000:]), 3):
        assert covered[third].mean() == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(("scale", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e9)])
def test_quantiles_scale_and_shift_with_the_target(fitted, scale, shift):
    _, x, noise = draws(rows=200)
    usual, changed = (fitted(x, y).quantiles(GRID) for y in (x + noise, (x + noise) * scale + shift))
    np.testing.assert_allclose((changed - shift) / scale, usual, atol=0.02)


def test_extreme_and_many_levels_are_finite_and_never_cross(fitted):
    _, x, noise = draws()
    levels = [1e-300, 1e-6, *np.linspace(0.001, 0.999, 999), 1 - 1e-6]
    quantiles = fitted(x, np.sin(2 * x) + noise / 5).quantiles(csv(x=2 * x), levels)
    assert np.isfinite(quantiles).all()
    assert np.all(np.diff(quantiles) >= 0)


def test_the_papers_margin_warns_where_it_fails():
    _, x, noise = draws(rows=200)
    model = Fitted(csv(x=x, y=np.append(noise[:-1], 1e6)), options={"preset": "paper"})
    assert ("poor_margin", None) in model.warnings
