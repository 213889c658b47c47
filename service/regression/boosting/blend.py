"""The centre and the spread of a boosted model, each learnt out of fold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service.regression.arrays import Flags, Floats, Ints
from service.regression.boosting.learner import Task, Tuned
from service.regression.boosting.smooth import tune_plane, tune_surface
from service.regression.boosting.trees import GREEDY, RANDOM, SHALLOW, tune_trees
from service.regression.regressor import Terms
from service.regression.threads import Threads

BLEND_PARTS = 12
SURFACE_INPUTS, PLANE_SIZE = 200, 1500
# Fitting on all rows shrinks the errors, as the learning curve foretells, but never by more than this.
LEAST_SHRINKAGE = 0.85


@dataclass(frozen=True)
class Blend:
    """`predictions` are out of fold, for the task's held rows."""

    task: Task
    learners: list[Tuned]
    weights: list[float]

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
        folds, everything = self.task.folds, np.arange(len(self.task.target))
        if len(folds) < 4:
            return self.fit([everything], threads)[0], 1.0
        left_out = [np.concatenate([folds[at][1], folds[at + 1][1]]) for at in (0, 2)]
        final, *smaller = self.fit([everything, *(np.setdiff1d(everything, rows) for rows in left_out)], threads)
        rows = np.concatenate(left_out)
        coarse = np.concatenate([terms(self.task.scaled[some]) for terms, some in zip(smaller, left_out, strict=True)])
        # Square roots keep a few large errors from deciding.
        sizes = [
            np.average(np.sqrt(np.abs(self.task.target[rows] - predictions)), weights=self.task.weights[rows]) ** 2
            for predictions in (self.predictions[: len(rows)], coarse)
        ]
        count = len(folds)
        reach = np.log(count / (count - 1)) / np.log((count - 1) / (count - 2))
        return final, float(np.clip((sizes[0] / (sizes[1] + 1e-300)) ** reach, LEAST_SHRINKAGE, 1.0))


def learn_centre(task: Task, smooth_inputs: Flags, threads: Threads, progress: Callable[[float], None]) -> Blend:
    jobs: list[Callable[[], Tuned]] = []
    if smooth_inputs.sum() <= SURFACE_INPUTS:
        jobs.append(lambda: tune_surface(task, smooth_inputs))
    if min(task.scaled.shape) <= PLANE_SIZE:
        jobs.append(lambda: tune_plane(task))
    jobs += [lambda: tune_trees(task, GREEDY, Threads()), lambda: tune_trees(task, RANDOM, Threads())]
    learners: list[Tuned] = []

    def run(job: Callable[[], Tuned]) -> Tuned:
        learners.append(tuned := job())
        progress(len(learners) / len(jobs))
        return tuned

    return _blend(task, threads.map(run, jobs[::-1]))


def _blend(task: Task, learners: list[Tuned]) -> Blend:
    """Add one equal part at a time, each time of the learner that lowers the absolute error most."""
    counts, total = np.zeros(len(learners)), np.zeros(len(task.held))
    for parts in range(1, BLEND_PARTS + 1):
        best = int(np.argmin([task.loss((total + learner.predictions) / parts) for learner in learners]))
        counts[best] += 1
        total += learners[best].predictions
    kept = np.flatnonzero(counts)
    return Blend(task, [learners[at] for at in kept], (counts[kept] / BLEND_PARTS).tolist())


def learn_spread(task: Task, threads: Threads) -> Blend:
    """`task` has the centre's errors as its target. The spread is the logarithm of their size."""
    sizes = np.abs(task.target)
    logs = np.log(sizes + 0.2 * np.median(sizes) + 0.01 * sizes.mean() + 1e-300)
    task = task._replace(target=logs - logs.mean())
    return Blend(task, [tune_trees(task, SHALLOW, threads)], [1.0])
