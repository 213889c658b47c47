"""Boosted trees under a robust loss, stopped early on all folds at once."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.bins import Bins
from vinequant.regression.learners.booster import Booster, Settings, Shape
from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Ints
from vinequant.regression.numerics.threads import Threads

STRIDE = 20
PATIENCE = 2
# Past this many inputs, those that have gained little are seldom offered to a tree.
WIDE, WIDE_SHARE = 20, 0.15
# Between these numbers of rows, trees get more rounds. Past them time matters more, and a tree sees a sample.
LONG_ROWS, TREE_ROWS = (6000, 200_000), 300_000
PENALTY, MOST_LABELLED = 0.5, 12


class Style(NamedTuple):
    """`huber_scale` is where the loss turns from squared to absolute, in median out-of-fold errors.

    A tree has `size` times the root of the rows as leaves, up to `most_leaves`. Without `least_rows`, a leaf's
    least rows grow with the table. A stride must lower the out-of-fold loss by the share `least_gain`, or be followed
    by one that does.
    """

    random_splits: bool
    rate: float
    huber_scale: float
    size: float
    most_leaves: int
    input_shares: tuple[float, float]
    least_rows: int | None = None
    row_share: float = 1.0
    splits_labels: bool = True
    rounds: int = 500
    depth: int = 16
    least_gain: float = 0.0015


GREEDY = Style(False, rate=0.12, huber_scale=2.0, size=0.6, most_leaves=96, input_shares=(0.5, 0.9), least_rows=2)
RANDOM = Style(True, rate=0.14, huber_scale=2.0, size=2.0, most_leaves=96, input_shares=(0.7, 1.0), least_rows=1)
STURDY = Style(
    False,
    rate=0.12,
    huber_scale=0.7,
    size=0.25,
    most_leaves=32,
    input_shares=(0.5, 0.9),
    row_share=0.7,
    splits_labels=False,
)
SHALLOW = Style(
    True, rate=0.1, huber_scale=100.0, size=1.0, most_leaves=8, input_shares=(1.0, 1.0), splits_labels=False, rounds=120
)
# Styles for long tables: the centre's where the others run out of rounds, and the spread's.
LARGE = (
    RANDOM._replace(most_leaves=core.BYTE_VALUES, depth=40, least_gain=0.0005),
    GREEDY._replace(rate=0.06, size=1.5, most_leaves=core.BYTE_VALUES, row_share=0.7, depth=40, least_gain=0.0005),
)
DETAILED = SHALLOW._replace(rate=0.05, most_leaves=64, rounds=250)


def tune_trees(task: Task, style: Style, threads: Threads) -> Tuned:
    most_bins = int(np.clip(len(task.splits.everything) // 8, 31, 255))
    labelled = np.flatnonzero(task.inputs_of(FeatureMask.LABELS))[: MOST_LABELLED * style.splits_labels]
    bins = Bins.of(task.scaled, np.flatnonzero(task.inputs_of(FeatureMask.TREES)), labelled, most_bins, task.directions)
    settings = _settings(task, style)
    runs = [Booster(bins, settings, task.target, task.weights, *fold, task.seed) for fold in task.splits.folds]
    truth = task.target[task.splits.held]
    tried = [np.concatenate([run.watched() for run in runs])]
    huber_scales: list[float] = []
    kept, least = 0, task.loss(tried[0])
    stride, most_strides = _schedule(task, style)
    while len(huber_scales) < most_strides and len(huber_scales) - kept < PATIENCE:
        errors = np.abs(truth - tried[-1])
        huber_scales.append(style.huber_scale * max(float(np.median(errors)), 0.1 * float(errors.mean()), 1e-6))
        threads.map(lambda run: run.grow(stride, huber_scales[-1]), runs)
        tried.append(np.concatenate([run.watched() for run in runs]))
        if (loss := task.loss(tried[-1])) < (1 - style.least_gain) * least:
            kept, least = len(huber_scales), loss

    def fit(rows: Ints) -> Terms:
        run = Booster(bins, settings, task.target, task.weights, rows, rows[:0], task.seed)
        for huber_scale in huber_scales[:kept]:
            run.grow(stride, huber_scale)
        return Terms.constant(run.start, task.scaled.shape[1])._replace(forest=run.forest(kept))

    return Tuned(tried[kept], tried, fit)


def suits_large_trees(task: Task) -> bool:
    """Where rows depend on each other, large trees would overfit the groups' random effects."""
    return _grows(task) and task.effort.rate_factor <= 1 and not task.splits.is_dependent


def ran_out_of_rounds(task: Task, style: Style, tuned: Tuned) -> bool:
    return len(tuned.tried) > _schedule(task, style)[1]


def _schedule(task: Task, style: Style) -> tuple[int, float]:
    """The rounds of a stride, and the most strides."""
    stride = max(round(STRIDE / task.effort.rate_factor), STRIDE)
    return stride, style.rounds * (1 + _grows(task)) / task.effort.rate_factor / stride


def _grows(task: Task) -> bool:
    rows = len(task.splits.everything)
    return rows > LONG_ROWS[0] and (rows <= LONG_ROWS[1] or task.effort.rate_factor < 1)


def _settings(task: Task, style: Style) -> Settings:
    rows, (least_share, most_share) = len(task.splits.everything), style.input_shares
    # A leaf of a row or two would overfit a group's random effect.
    least_rows = None if task.splits.is_dependent else style.least_rows
    shape = Shape(
        leaves=int(np.clip(style.size * rows**0.5, 4, min(style.most_leaves * task.effort.leaves, core.BYTE_VALUES))),
        depth=style.depth,
        least_rows=least_rows + rows // 20_000 if least_rows else int(np.clip(rows // 200, 2, 20)),
        penalty=PENALTY,
        random_splits=style.random_splits,
    )
    return Settings(
        shape=shape,
        rate=style.rate * task.effort.rate_factor,
        input_shares=(WIDE_SHARE if task.inputs_of(FeatureMask.TREES).sum() > WIDE else least_share, most_share),
        row_share=min(style.row_share, TREE_ROWS / rows),
    )
