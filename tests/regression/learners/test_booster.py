import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import GradientBoostingRegressor

from vinequant.regression.learners.bins import Bins
from vinequant.regression.learners.booster import Booster, Settings, Shape
from vinequant.regression.model.regressor import Terms

SQUARED = 1e12


def booster_of(x, y, settings, weights=None, watched=0, labelled=0):
    bins, rows = Bins.of(x, np.arange(x.shape[1]), np.arange(labelled), 255), np.arange(len(y))
    return Booster(
        bins, settings, y, np.ones(len(y)) if weights is None else weights, rows[watched:], rows[:watched], 0
    )


def predictions(booster, strides, x):
    return Terms.constant(booster.start, x.shape[1])._replace(forest=booster.forest(strides))(x)


@pytest.mark.parametrize("leaves", [2, 12])
def test_greedy_trees_are_those_of_scikit_learn(leaves):
    generator = np.random.default_rng(0)
    x, weights = generator.normal(size=(250, 4)).astype(np.float32), generator.uniform(0.5, 2, 250)
    y = x[:, 0] * x[:, 1] + x[:, 2] + generator.normal(size=250)
    booster = booster_of(x, y, Settings(Shape(leaves, 30, 1, 1e-9, False), 0.3, (1.0, 1.0), 1.0), weights)
    booster.grow(8, SQUARED)
    peer = GradientBoostingRegressor(
        n_estimators=8, learning_rate=0.3, max_leaf_nodes=leaves, max_depth=None, init="zero", random_state=0
    ).fit(x, y - booster.start, weights)
    np.testing.assert_allclose(predictions(booster, 1, x), booster.start + peer.predict(x), atol=1e-4)


@given(
    rows=st.integers(3, 400),
    values=st.sampled_from([1, 2, 7, 10_000]),
    size=st.sampled_from([0.0, 1e-6, 1.0, 1e6]),
    labelled=st.integers(0, 2),
    random_splits=st.booleans(),
    row_share=st.sampled_from([0.01, 0.7, 1.0]),
)
def test_the_stored_trees_give_what_was_watched(rows, values, size, labelled, random_splits, row_share):
    generator = np.random.default_rng(rows)
    x, y = generator.integers(values, size=(rows, 3)).astype(np.float32), size * generator.standard_cauchy(rows)
    settings = Settings(Shape(9, 4, 2, 0.5, random_splits), 0.2, (0.1, 0.9), row_share)
    booster = booster_of(x, y, settings, generator.exponential(size=rows) ** 4, watched=rows // 3, labelled=labelled)
    booster.grow(25, size + 1e-6)
    watched = booster.watched()
    booster.grow(5, size + 1e-6)
    np.testing.assert_allclose(predictions(booster, 1, x[: rows // 3]), watched, atol=1e-5 * size)


def test_two_columns_that_act_only_together_are_found_among_sixty():
    x = np.random.default_rng(0).uniform(-1, 1, size=(3000, 60)).astype(np.float32)
    y = (x[:, 7] * np.sin(4 * x[:, 31])).astype(np.float64)

    def error(input_shares):
        booster = booster_of(x, y, Settings(Shape(30, 16, 2, 0.5, False), 0.12, input_shares, 1.0), watched=1000)
        booster.grow(200, SQUARED)
        return np.std(booster.watched() - y[:1000]) / y.std()

    assert error((0.15, 0.9)) < 0.5 < error((0.15, 0.15))
