"""The centre and the spread of a boosted model, each learnt out of fold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vinequant.regression.learners.networks import suits_networks, train, tune_networks
from vinequant.regression.learners.smooth import tune_gaussian_process, tune_ridge
from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.learners.trees import (
    DETAILED,
    GREEDY,
    LARGE,
    RANDOM,
    SHALLOW,
    STURDY,
    ran_out_of_rounds,
    suits_large_trees,
    tune_trees,
)
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.threads import Threads

BLEND_PARTS = 12
GAUSSIAN_PROCESS_INPUTS, RIDGE_SIZE = 200, 1500
# Fitting on all rows shrinks the errors, as the learning curve foretells, but never by more than this.
LEAST_SHRINKAGE = 0.85


@dataclass(frozen=True)
class Blend:
    """`predictions` are out of fold, for the task's held rows. Tuning made their errors `optimism` times too small."""

    task: Task
    learners: list[Tuned]
    weights: list[float]
    optimism: float = 1.0

    @property
    def predictions(self) -> Floats:
        parts: Floats = np.array([learner.predictions for learner in self.learners])
        return np.array(self.weights, np.float64) @ parts

    def fit(self, samples: list[Ints], threads: Threads) -> list[Terms]:
        jobs = [(learner, rows) for rows in samples for learner in self.learners]
        parts = iter(threads.map(lambda job: job[0].fit(job[1]), jobs))
        return [Terms.sum_of([next(parts) for _ in self.learners], self.weights) for _ in samples]

    def final(self, threads: Threads) -> tuple[Terms, float]:
        """The fit on all rows, and how large its errors are expected to be beside the out-of-fold ones.

        Fits that leave out two folds show how fast errors fall with the rows, and that rate is carried on.
        """
        folds, everything = self.task.splits.folds, self.task.splits.everything
        if len(folds) < 4 or self.task.splits.is_dependent:
            return self.fit([everything], threads)[0], self.optimism
        left_out = [np.concatenate([folds[at].held, folds[at + 1].held]) for at in (0, 2)]
        final, *smaller = self.fit([everything, *(np.setdiff1d(everything, rows) for rows in left_out)], threads)
        rows = np.concatenate(left_out)
        coarse = np.concatenate([terms(self.task.scaled[some]) for terms, some in zip(smaller, left_out, strict=True)])
        fall = _error_ratio(self.task, rows, self.predictions[: len(rows)], coarse)
        count = len(folds)
        reach = np.log(count / (count - 1)) / np.log((count - 1) / (count - 2))
        return final, self.optimism * float(np.clip(fall**reach, LEAST_SHRINKAGE, 1.0))


def _error_ratio(task: Task, rows: Ints, first: Floats, second: Floats) -> float:
    """Square roots keep a few large errors from deciding."""
    sizes = [np.sqrt(np.abs(task.target[rows] - predictions)) @ task.weights[rows] for predictions in (first, second)]
    return float((sizes[0] / sizes[1]) ** 2) if sizes[1] else 1.0


def smooth_jobs(task: Task) -> list[Callable[[], Tuned]]:
    """The Gaussian process and the ridge regression, where the table is not too wide for them."""
    jobs: list[Callable[[], Tuned]] = []
    if (
        task.effort.has_gaussian_process
        and 0 < task.inputs_of(FeatureMask.GAUSSIAN_PROCESS).sum() <= GAUSSIAN_PROCESS_INPUTS
    ):
        jobs.append(lambda: tune_gaussian_process(task))
    if 0 < min(len(task.scaled), task.inputs_of(FeatureMask.RIDGE).sum()) <= RIDGE_SIZE:
        jobs.append(lambda: tune_ridge(task))
    return jobs


def learn_centre(task: Task, threads: Threads, progress: Callable[[float], None]) -> Blend:
    styles = (RANDOM, GREEDY, STURDY)[: task.effort.styles]
    jobs: list[Callable[[], Tuned | Terms]] = [partial(tune_trees, task, style, threads) for style in styles]
    jobs += smooth_jobs(task)[::-1]
    if suits_networks(task):
        jobs.append(partial(train, task, task.splits.folds[0].training, 0))
    done: list[Tuned | Terms] = []

    def run(job: Callable[[], Tuned | Terms]) -> Tuned | Terms:
        done.append(result := job())
        progress(len(done) / (len(jobs) + 1))
        return result

    # The trees go last, since an idle thread can help with their folds.
    found = threads.map(run, jobs[::-1])[::-1]
    learners = [item for item in found if isinstance(item, Tuned)]
    if suits_large_trees(task) and ran_out_of_rounds(task, RANDOM, learners[0]):
        learners += threads.map(lambda style: tune_trees(task, style, threads), LARGE)
    blend = _blend(task, learners)
    if isinstance(found[-1], Terms) and (networks := tune_networks(task, found[-1], blend.predictions, threads)):
        return _blend(task, [*learners, networks])
    return blend


def _blend(task: Task, learners: list[Tuned]) -> Blend:
    parts = [learner.predictions for learner in learners]
    weights = _weights(task, parts)
    kept = np.flatnonzero(weights)
    optimism = (
        _error_ratio(task, task.splits.held, _retuned(task, learners), weights @ parts)
        if len(task.splits.folds) > 1
        else 1.0
    )
    return Blend(task, [learners[at] for at in kept], weights[kept].tolist(), max(optimism, 1.0))


def _weights(task: Task, parts: list[Floats], among: Flags | bool = True) -> Floats:
    """Add one equal part at a time, each time of the learner that lowers the absolute error most."""
    stacked, counts, total = np.array(parts), np.zeros(len(parts)), np.zeros(len(task.splits.held))
    for count in range(1, BLEND_PARTS + 1):
        best = task.best((total + stacked) / count, among)
        counts[best] += 1
        total += parts[best]
    return counts / BLEND_PARTS


def _retuned(task: Task, learners: list[Tuned]) -> Floats:
    """Each fold's predictions with the settings and the weights that the other folds choose."""
    folds = np.repeat(np.arange(len(task.splits.folds)), [len(held) for _, held in task.splits.folds])
    predictions = np.empty(len(folds))
    for fold in range(len(task.splits.folds)):
        others = folds != fold
        parts = [learner.tried[task.best(learner.tried, others)] for learner in learners]
        predictions[~others] = (_weights(task, parts, others) @ parts)[~others]
    return predictions


def learn_spread(task: Task, threads: Threads) -> Blend:
    """`task` has the centre's errors as its target. The spread is the logarithm of their size.

    It sees no monotone input, or some quantile would go the wrong way with that.
    """
    sizes = np.abs(task.target)
    logs = np.log(sizes + 0.2 * np.median(sizes) + 0.01 * sizes.mean() + 1e-300)
    task = task._replace(target=logs - logs.mean(), masks=task.masks * (task.directions == 0))
    style = DETAILED if suits_large_trees(task) else SHALLOW
    learner = tune_trees(task, style, threads) if task.inputs_of(FeatureMask.TREES).any() else Tuned.zero(task)
    return Blend(task, [learner], [1.0])
