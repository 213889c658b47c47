import lightgbm
import numpy as np
import pytest

from service.regression.learners.trees import forest_of
from service.regression.model.forest import BATCH_NODES, BATCH_ROWS, FEWEST_BATCHED, add_forest


def sums(forest, rows):
    out = np.zeros(len(rows))
    add_forest(forest, rows, out)
    return out


@pytest.mark.parametrize("leaves", [2, 30, BATCH_NODES])
def test_trees_give_lightgbms_sums_and_the_same_bits_in_any_batch(leaves):
    x = np.random.default_rng(0).normal(size=(2 * BATCH_ROWS + FEWEST_BATCHED, 4)).astype(np.float32)
    parameters = {"num_leaves": leaves, "min_data_in_leaf": 1, "num_threads": 1, "verbose": -1}
    booster = lightgbm.train(parameters, lightgbm.Dataset(x, x[:, 0] * x[:, 1] + x[:, 2]), 70)
    forest = forest_of(booster.model_to_string())
    together = sums(forest, x)
    np.testing.assert_allclose(together, booster.predict(x), atol=1e-6)
    assert together.tolist() == [sums(forest, row[None])[0] for row in x]
