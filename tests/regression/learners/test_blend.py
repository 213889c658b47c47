from dataclasses import replace

import numpy as np

from vinequant.regression.learners.blend import learn_centre
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.learners.task import FeatureMask, Task
from vinequant.regression.learners.trees import RANDOM
from vinequant.regression.numerics.threads import ONE_THREAD
from vinequant.regression.splits import Splits

ROWS = 6100


def centre_of(noise, scheme="random"):
    """Of rows in tight clusters, each with a level of its own. Gives the loss, and the most leaves of a tree."""
    generator = np.random.default_rng(0)
    clusters = generator.integers(1500, size=ROWS)
    x = generator.normal(size=(1500, 4))[clusters] + 0.003 * generator.normal(size=(ROWS, 4))
    y = generator.normal(size=1500)[clusters] + noise * generator.normal(size=ROWS)
    splits = Splits.at_random(ROWS, 5, generator)
    splits = replace(splits, scheme=scheme, folds=splits.folds[:1])
    effort = EFFORTS["normal"]._replace(styles=1, width=0)
    task = Task(x.astype(np.float32), np.full(4, int(FeatureMask.TREES)), y, np.ones(ROWS), splits, 0, effort)
    blend = learn_centre(task, ONE_THREAD, lambda _: None)
    forests = [learner.fit(splits.folds[0].training).forest for learner in blend.learners]
    nodes = max(np.diff([*forest.roots, len(forest.nodes)]).max(initial=1) for forest in forests)
    return task.loss(blend.predictions), (nodes + 1) // 2


def test_large_trees_follow_only_where_the_others_run_out_of_rounds_on_independent_rows():
    (large, leaves), (usual, dependent_leaves) = centre_of(0.0), centre_of(0.0, "groups")
    assert leaves > RANDOM.most_leaves >= dependent_leaves
    assert large < 0.9 * usual
    assert centre_of(3.0)[1] <= RANDOM.most_leaves
