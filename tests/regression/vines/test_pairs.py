import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st

from vinequant.regression.vines.pairs.adaptive import AdaptiveEstimator
from vinequant.regression.vines.pairs.copulas import kendall_tau
from vinequant.regression.vines.pairs.estimator import Batch


def copula(family, parameter):
    return pv.Bicop.from_family(pv.BicopFamily[family], parameters=np.array([[parameter]]))


def fitted(u, weights=None):
    estimator = AdaptiveEstimator(np.ones(len(u)) if weights is None else weights)
    batch = Batch(u[:, 0].copy(), u[:, 1].copy()[None], np.array([0]), np.array([0]))
    (fit,) = estimator.fit(batch)
    return estimator.copula(*batch.variables(0), fit), fit


def sample(truth, rows, seed=1):
    return pv.to_pseudo_obs(truth.sample(rows, seeds=[seed]))


CASES = [("gaussian", 0.5), ("gaussian", 0.995), ("clayton", 4.0), ("gumbel", 1.6), ("frank", -12.0)]


@pytest.mark.parametrize(("family", "parameter"), CASES)
def test_kernels_agree_with_pyvinecopulib_on_a_fitted_grid(family, parameter):
    truth = copula(family, parameter)
    pair, _ = fitted(sample(truth, 1000))
    corners = [[u, v] for u in (1e-7, 0.5, 1 - 1e-7) for v in (1e-7, 0.5, 1 - 1e-7)]
    points = np.vstack([np.random.default_rng(0).random((500, 2)), truth.sample(500, seeds=[2]), corners])
    u, v, oracle = *points.T.copy(), pair.to_bicop()
    np.testing.assert_allclose(pair.density(u, v), oracle.pdf(points), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(pair.hfunc(u, v), oracle.hfunc1(points), rtol=0, atol=1e-9)
    np.testing.assert_allclose(pair.flipped().hfunc(v, u), oracle.hfunc2(points), rtol=0, atol=1e-9)
    np.testing.assert_allclose(pair.hinv(u, v), oracle.hinv1(points), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("family", "parameter"), CASES)
def test_the_density_is_no_further_from_the_truth_than_pyvinecopulibs(family, parameter):
    truth, ours, theirs = copula(family, parameter), 0.0, 0.0
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll], nonparametric_method="quadratic")
    fresh = truth.sample(5000, seeds=[99])
    for seed in range(5):
        u = sample(truth, 300, seed)
        ours += np.log(fitted(u)[0].to_bicop().pdf(fresh)).mean()
        theirs += np.log(pv.Bicop.from_data(u, controls=controls).pdf(fresh)).mean()
    assert ours > theirs


@pytest.mark.parametrize(("power", "slope", "family"), [(1, 0, "indep"), (1, 1, "gaussian"), (2, 1, "tll")])
def test_a_pair_mostly_gets_the_simplest_estimate_that_fits(power, slope, family):
    draws = np.random.default_rng(0).normal(size=(40, 2, 1000))
    tables = (pv.to_pseudo_obs(np.column_stack([z, slope * z**power + noise])) for z, noise in draws)
    assert sum(fitted(u)[1].family == family for u in tables) >= 28


def test_weights_decide_which_rows_count():
    u = np.vstack([sample(copula("gaussian", 0.8), 500), sample(copula("gaussian", -0.8), 500)])
    assert kendall_tau(fitted(u, np.repeat([1, 1e-9], 500))[0]) == pytest.approx(0.59, abs=0.04)
    assert kendall_tau(fitted(u, np.repeat([1e-9, 1], 500))[0]) == pytest.approx(-0.59, abs=0.04)


@settings(max_examples=40)
@given(
    st.integers(0, 999), st.integers(10, 400), st.floats(0, 2), st.sampled_from([np.sin, np.abs, np.sign, np.negative])
)
def test_any_pair_is_a_copula_whose_inverse_undoes_its_h_function(seed, rows, noise, shape):
    z, errors = np.random.default_rng(seed).normal(size=(2, rows))
    pair, fit = fitted(pv.to_pseudo_obs(np.column_stack([z, shape(2 * z) + (noise + 1e-9) * errors])))
    levels, middles = np.linspace(0.01, 0.99, 50), (np.arange(20_000) + 0.5) / 20_000
    given_values = np.random.default_rng(seed).random(50)
    assert np.isfinite(fit.loglik)
    np.testing.assert_allclose(pair.hfunc(given_values, pair.hinv(given_values, levels)), levels, atol=1e-9)
    assert pair.hfunc(middles, np.full(20_000, 0.3)).mean() == pytest.approx(0.3, abs=1e-3)
