import numpy as np
import pytest
from sklearn.tree import ExtraTreeRegressor

from vinequant.regression.model.batched_forest import BATCH_ROWS
from vinequant.regression.model.forest import FEWEST_BATCHED, Forest, add_forest
from vinequant.regression.model.label_orders import LabelOrders


def sums(forest, rows):
    out = np.zeros(len(rows))
    add_forest(forest, rows, out)
    return out


def forest_of(model):
    """scikit-learn numbers a split's children next to each other when it grows the best leaf first."""
    tree, is_leaf = model.tree_, model.tree_.children_left < 0
    nodes = np.column_stack([tree.feature.clip(0), np.where(is_leaf, np.arange(tree.node_count), tree.children_left)])
    thresholds = np.where(is_leaf, np.inf, np.floor(tree.threshold)).astype(np.float32)
    values = tree.value.ravel().astype(np.float32)
    return Forest.of(np.zeros(1, np.int64), nodes.astype(np.uint32), thresholds, values, LabelOrders.of([]))


@pytest.mark.parametrize(
    ("leaves", "values", "is_batched"),
    [(2, 9, True), (30, 256, True), (256, 9, True), (257, 9, False), (60, 999, False)],
)
def test_trees_give_scikit_learns_sums_and_the_same_bits_in_any_batch(leaves, values, is_batched):
    x = np.random.default_rng(0).integers(values, size=(2 * BATCH_ROWS + FEWEST_BATCHED + 3, 4)).astype(np.float32)
    y = np.sin(x[:, 0] * x[:, 1]) + x[:, 2] / values + x[:, 3] % 2
    trees = [ExtraTreeRegressor(max_leaf_nodes=leaves, random_state=seed).fit(x, y) for seed in range(70)]
    trees.append(ExtraTreeRegressor(max_leaf_nodes=2).fit(x, np.ones(len(x))))
    forest = Forest.sum_of([forest_of(tree) for tree in trees], [0.5] * len(trees), 4)
    together = sums(forest, x)
    assert (len(forest.batched.offsets) > 1) == is_batched
    np.testing.assert_allclose(together, sum(tree.predict(x) for tree in trees) / 2, atol=1e-5)
    assert together.tolist() == [sums(forest, row[None])[0] for row in x]
