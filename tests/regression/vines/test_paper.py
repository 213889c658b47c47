"""The method as published, against an independent transcription, pyvinecopulib's own vines, and exact results."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.stats import norm

from harness import naive
from harness.tables import QUICK, dataset
from vinequant.regression.insight.scores import pinball
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit
from vinequant.regression.vines.export import to_vinecop
from vinequant.regression.vines.pairs.library import LibraryEstimator
from vinequant.regression.vines.selection.search import Sample, select
from vinequant.regression.vines.vine import Vine

LEVELS = np.array([0.05, 0.5, 0.95])


def table(rows=150, columns=4, seed=0):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(rows, columns)) + 0.6 * generator.normal(size=(rows, 1))
    return x, x[:, 1] - 0.7 * x[:, 3] + 0.4 * x[:, 0] ** 2 + 0.5 * generator.normal(size=rows)


def order_of(found):
    return [item.input for item in found.fitted.problem.chosen(found.fitted.selection)]


def on_copula_scale(x, y):
    u = pv.to_pseudo_obs(np.column_stack([y, x]))
    return Sample(u[:, 0].copy(), u[:, 1:].T.copy(), np.ones(len(y)))


@pytest.mark.parametrize("kind", ["C", "D"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [({}, {}), ({"lookahead": 1}, {"lookahead": 1}), ({"candidates": 2, "lookahead_top": 0.5}, {"k": 2, "top": 0.5})],
)
def test_order_and_quantiles_are_those_of_the_transcription(kind, ours, theirs):
    x, y = table(columns=5)
    found, expected = fit(dataset(x, y), Options.paper(vine=kind, **ours)), naive.Regression(x, y, kind, **theirs)
    assert order_of(found) == expected.vine.order
    assert sum(found.fitted.problem.gains(found.fitted.selection)) == pytest.approx(expected.vine.loglik, rel=1e-3)
    np.testing.assert_allclose(found.model.quantiles(x, LEVELS), expected.quantiles(x, LEVELS), atol=0.01)


@pytest.mark.parametrize("kind", ["C", "D"])
@pytest.mark.parametrize("pair_copulas", ["tll", "adaptive", "parametric"])
def test_likelihood_and_quantiles_are_those_of_the_same_vinecop(kind, pair_copulas):
    sample = on_copula_scale(*table())
    steps = select(sample, kind, Options.paper(pair_copulas=pair_copulas, lookahead=1))
    vine = Vine(kind, tuple(step.links for step in steps), tuple(step.pair for step in steps))
    predictors, oracle = (
        sample.predictors[[step.predictor for step in steps]],
        pv.Vinecop.from_json(to_vinecop(vine).to_json()),
    )
    conditioned, u = vine.condition(predictors), np.column_stack([sample.response, predictors.T])

    # Without the response's pairs, what is left of the vine is the density of the predictors.
    trees = [[pv.Bicop(), *tree[1:]] for tree in oracle.pair_copulas]
    marginal = pv.Vinecop.from_structure(structure=oracle.structure, pair_copulas=trees)
    expected = np.log(oracle.pdf(u) / marginal.pdf(u))
    np.testing.assert_allclose(np.log(vine.forward(conditioned, sample.response[None])[1][0]), expected, atol=1e-6)
    # An adaptive pair's gain is computed on its bins, before it has a grid.
    assert sum(step.fit.loglik for step in steps) == pytest.approx(
        expected.sum(), rel=0.1 if pair_copulas == "adaptive" else 1e-6
    )

    u[:, 0] = vine.quantiles(conditioned, np.full((1, len(u)), 0.8))[0]
    np.testing.assert_allclose(oracle.rosenblatt(u)[:, 0], 0.8, atol=1e-6)


@pytest.mark.parametrize(
    "options", [Options.paper(), Options.paper(vine="D", pair_copulas="parametric", order=(0, 1)), Options(**QUICK)]
)
def test_quantiles_approach_those_of_a_multivariate_normal(options):
    generator, covariance = np.random.default_rng(1), np.array([[1, 0.4, 0.7], [0.4, 1, -0.2], [0.7, -0.2, 1]])
    data, x = generator.multivariate_normal(np.zeros(3), covariance, 2000), 0.7 * generator.normal(size=(200, 2))
    slopes = np.linalg.solve(covariance[:2, :2], covariance[:2, 2])
    exact = (x @ slopes)[:, None] + np.sqrt(1 - slopes @ covariance[:2, 2]) * norm.ppf(LEVELS)
    assert np.abs(fit(dataset(data[:, :2], data[:, 2]), options).model.quantiles(x, LEVELS) - exact).mean() < 0.05


@pytest.mark.parametrize("kind", ["C", "D"])
def test_two_steps_find_the_pair_that_one_step_misses(kind):
    shared, difference, noise, blur = np.random.default_rng(0).normal(size=(4, 300))
    y = difference + 0.1 * noise
    data = dataset(np.column_stack([y + 1.5 * blur, shared + 0.25 * difference, shared - 0.25 * difference]), y)
    one, two = (fit(data, Options.paper(vine=kind, lookahead=steps, max_features=2)) for steps in (1, 2))
    assert order_of(one)[0] == 0
    assert set(order_of(two)) == {1, 2}
    gains = [sum(step.fit.loglik for step in found.fitted.selection.steps) for found in (one, two)]
    assert gains[1] > 2 * gains[0]


@pytest.mark.parametrize("kind", ["C", "D"])
def test_no_pair_is_fitted_twice_and_threads_change_nothing(kind, monkeypatch):
    fitted, original = [], LibraryEstimator._fit_one

    def noting(self, first, second):
        fitted.append(frozenset([first.tobytes(), second.tobytes()]))
        return original(self, first, second)

    sample = on_copula_scale(*table(60, 5))
    alone = select(sample, kind, Options.paper())
    monkeypatch.setattr(LibraryEstimator, "_fit_one", noting)
    together = select(sample, kind, Options.paper(), Threads(3))
    assert len(set(fitted)) == len(fitted) > 30
    assert [(step.predictor, step.fit.loglik) for step in alone] == [
        (step.predictor, step.fit.loglik) for step in together
    ]


def test_aic_and_bic_stop_where_the_paper_goes_on():
    x, y = table(300, 6)
    lengths = {
        stop: len(fit(dataset(x, y), Options.paper(stop=stop, lookahead=1)).fitted.selection.steps)
        for stop in ("none", "aic", "bic")
    }
    assert lengths["none"] == 6 > lengths["aic"] >= lengths["bic"] >= 1


@pytest.mark.parametrize("shares", [(0.2, 0.0), (0.0, 0.2), (0.1, 0.1)])
def test_the_reduced_second_step_works_with_more_columns_than_rows(shares):
    generator = np.random.default_rng(0)
    x = generator.normal(size=(25, 40))
    options = Options.paper(
        candidates=2, lookahead_top=shares[0], lookahead_random=shares[1], pair_copulas="adaptive", max_features=30
    )
    found = fit(dataset(x, x[:, 7] + 0.2 * generator.normal(size=25)), options)
    assert 7 in order_of(found)[:2]
    assert len(set(order_of(found))) == 30
    assert np.isfinite(found.model.quantiles(np.ascontiguousarray(x[:, found.model.features]), LEVELS)).all()


def test_a_fixed_order_is_kept():
    assert order_of(fit(dataset(*table()), Options(order=(2, 0, 3)))) == [2, 0, 3]


@pytest.mark.slow
def test_the_median_on_concrete_is_as_good_as_the_papers(public):
    data, losses, threads = np.loadtxt(public("concrete.csv").splitlines(), delimiter=",", skiprows=1), [], Threads(2)
    for seed in range(10):
        test, train = np.split(np.random.default_rng(seed).permutation(data), [200])
        model = fit(dataset(train[:, :-1], train[:, -1].copy()), Options.paper(), threads).model
        losses.append(pinball(test[:, -1], model.quantiles(test[:, :-1].copy(), LEVELS), LEVELS)[:, 1].mean())
    assert np.mean(losses) <= 2.75
