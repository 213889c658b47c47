import numpy as np
import pytest
from sklearn.tree import ExtraTreeRegressor

from vinequant.regression.model.forest import Forest
from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.model.regressor import Terms


def sums(forest, rows):
    return Terms.constant(0.0, rows.shape[1])._replace(forest=forest)(rows)


def forest_of(model):
    """scikit-learn numbers a split's children next to each other when it grows the best leaf first."""
    tree, is_leaf = model.tree_, model.tree_.children_left < 0
    nodes = np.column_stack([tree.feature.clip(0), np.where(is_leaf, np.arange(tree.node_count), tree.children_left)])
    thresholds = np.where(is_leaf, np.inf, np.floor(tree.threshold)).astype(np.float32)
    values = tree.value.ravel().astype(np.float32)
    return Forest(np.zeros(1, np.int64), nodes.astype(np.uint32), thresholds, values, LabelOrders.of([]))


@pytest.mark.parametrize(("leaves", "values"), [(2, 9), (30, 256), (256, 9), (257, 9), (60, 999)])
def test_trees_give_scikit_learns_sums_and_the_same_bits_in_any_batch(leaves, values):
    """Batches take bytes, which the last two forests' leaves and thresholds are too many for."""
    x = np.random.default_rng(0).integers(values, size=(531, 4)).astype(np.float32)
    y = np.sin(x[:, 0] * x[:, 1]) + x[:, 2] / values + x[:, 3] % 2
    trees = [ExtraTreeRegressor(max_leaf_nodes=leaves, random_state=seed).fit(x, y) for seed in range(70)]
    trees.append(ExtraTreeRegressor(max_leaf_nodes=2).fit(x, np.ones(len(x))))
    forest = Forest.sum_of([forest_of(tree) for tree in trees], [0.5] * len(trees), 4)
    together = sums(forest, x)
    np.testing.assert_allclose(together, sum(tree.predict(x) for tree in trees) / 2, atol=1e-5)
    assert together.tolist() == [sums(forest, row[None])[0] for row in x]
