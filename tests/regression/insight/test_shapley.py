"""Shapley values, against their definition."""

from itertools import permutations

import numpy as np
import pytest

from vinequant.regression.insight import shapley
from vinequant.regression.insight.shapley import (
    Enumeration,
    Quadrature,
    Walks,
    independent_rows,
    plan_for,
    shapley_values,
)


def tangled(x):
    return np.column_stack([x[:, 0] * x[:, 1] * x[:, 2] + np.exp(x.sum(axis=1) / 4), np.abs(x).max(axis=1) + x[:, -1]])


def rows_of(count, features):
    return np.random.default_rng(count).normal(size=(count, features))


def test_enumeration_is_the_mean_over_all_orders_whatever_the_chunks(monkeypatch):
    (row,), background, expected = rows_of(1, 4), rows_of(7, 4), np.zeros((4, 2))
    for order in permutations(range(4)):
        mixed = background.copy()
        for at in order:
            before = tangled(mixed).mean(axis=0)
            mixed[:, at] = row[at]
            expected[at] += (tangled(mixed).mean(axis=0) - before) / 24
    monkeypatch.setattr(shapley, "CHUNK_VALUES", 30)
    base, values = shapley_values(tangled, row[None], background, plan_for(4, 7))
    np.testing.assert_allclose(base, tangled(background).mean(axis=0))
    np.testing.assert_allclose(values[0], expected)


@pytest.mark.parametrize(("plan", "error"), [(plan_for(12, 64), 0.01), (Walks(features=12, backgrounds=64), 0.05)])
def test_a_sample_is_close_to_enumeration_with_12_features(plan, error):
    x, background = rows_of(3, 12), rows_of(64, 12)
    assert plan.size < 64 * 2**12 / 10
    exact = shapley_values(tangled, x, background, Enumeration(features=12, backgrounds=64))[1]
    assert np.abs(shapley_values(tangled, x, background, plan)[1] - exact).mean() < error * np.abs(exact).mean()


@pytest.mark.parametrize(("features", "kind"), [(9, Quadrature), (30, Quadrature), (70, Walks)])
def test_sampled_values_add_up_and_are_the_same_alone_and_in_a_batch(features, kind):
    x, background = rows_of(3, features), rows_of(40, features)
    plan = plan_for(features, 40)
    assert isinstance(plan, kind)
    base, values = shapley_values(tangled, x, background, plan)
    np.testing.assert_allclose(base + values.sum(axis=1), tangled(x), rtol=1e-11)
    np.testing.assert_array_equal(shapley_values(tangled, x[2:], background, plan)[1], values[2:])


def test_independent_rows_keep_each_margin_and_are_nearly_uncorrelated():
    margins = np.sort(rows_of(64, 6), axis=0)
    rows = independent_rows(margins)
    np.testing.assert_array_equal(np.sort(rows, axis=0), margins)
    assert np.corrcoef(rows.T) == pytest.approx(np.eye(6), abs=0.15)
