"""Drawing the true values of censored rows, by stochastic EM in a transformation model.

    h(y) = centre(x) + deviation * a standard normal error

h takes the completed target to its normal scores, so the margin is Kaplan-Meier's where the features say nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr, ndtri, ndtri_exp

from vinequant.regression.dataset import Dataset
from vinequant.regression.learners.blend import RIDGE_SIZE, learn_centre
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.learners.task import FeatureMask, Task, scaling_of
from vinequant.regression.model.regressor import scale_inputs
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits, folds_of
from vinequant.regression.training.inputs import derive_inputs
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.transformers import Supervision

# Rounds with a linear centre come first. Then each of a few fits of the learners is followed by rounds without them.
LINEAR_ROUNDS, LEARNT_ROUNDS, SETTLING_ROUNDS, FOLDS = 40, 2, 8, 4
# The tail past the last uncensored value goes on as the last so many normal scores before it do.
TAIL_SCORES = 1.0
# A drawn value is at most this many times the range past the recorded ones.
FARTHEST = 1000.0


class _Completion:
    """`scores` are h of each recorded value, and `drawn` of each true one."""

    def __init__(self, y: Floats, sides: Ints, weights: Floats, generator: np.random.Generator) -> None:
        self.sides, self.weights, self._generator, self.deviation = sides, weights / weights.mean(), generator, 1.0
        # Among equal values, one that is censored lies on its own side of the others.
        self.order = np.lexsort([generator.random(len(y)), sides, y])
        self.scores = np.empty(len(y))
        self.scores[self.order] = np.arange(len(y))
        self.drawn = self.scores.copy()
        self._rank()

    def _rank(self) -> None:
        order = np.argsort(self.drawn)
        levels = (np.cumsum(self.weights[order]) - self.weights[order] / 2) / self.weights.sum()
        self.scores = np.interp(self.scores, self.drawn[order], ndtri(levels))
        self.drawn[order] = ndtri(levels)

    def _tails(self, centres: Floats) -> tuple[Floats, Floats]:
        """Each bound in deviations toward its open side, and the logarithm of the chance beyond it."""
        bounds = self.sides * (self.scores - centres) / self.deviation
        return bounds, log_ndtr(-bounds)

    def redraw(self, centres: Floats) -> None:
        self.deviation = max(float(np.average(np.square(self.drawn - centres), weights=self.weights)) ** 0.5, 1e-3)
        errors = -ndtri_exp(self._tails(centres)[1] - self._generator.exponential(size=len(centres)))
        self.drawn = np.where(self.sides, centres + self.sides * self.deviation * errors, self.scores)
        self._rank()

    def expected(self, centres: Floats) -> Floats:
        """The mean of the draws, from which the learners learn with less noise."""
        bounds, logs = self._tails(centres)
        errors = np.exp(-(bounds**2) / 2 - logs) / (2 * np.pi) ** 0.5
        return np.where(self.sides, centres + self.sides * self.deviation * errors, self.scores)


def completed(data: Dataset, sides: Ints, options: Options, threads: Threads) -> Dataset:
    """With a draw of its true value in place of each censored one."""
    generator = generator_for(options.seed, Stream.CENSORED)
    completion, centres = _Completion(data.y, sides, data.weights, generator), np.zeros(len(sides))
    splits = Splits.of(len(sides), data.groups, FOLDS, generator)
    splits = replace(splits, folds=folds_of(splits.parts))
    effort = EFFORTS["quick"]._replace(has_gaussian_process=EFFORTS[options.effort].has_gaussian_process)
    for turn in range(1 + LEARNT_ROUNDS * bool(options.boost and data.features)):
        target = completion.expected(centres)
        inputs = derive_inputs(data, Supervision(target, data.weights, splits.parts), False).without_gaps()
        scaled = scale_inputs(scaling_of(inputs.values, np.arange(len(inputs.values)), inputs.masks), inputs.values)
        task = Task(scaled, inputs.masks, target, data.weights, splits, options.seed, effort)
        design = scaled[:, task.inputs_of(FeatureMask.RIDGE)][:, :RIDGE_SIZE].astype(np.float64)
        if turn:
            design = np.empty((len(target), 1))
            design[splits.held, 0] = learn_centre(task, threads, lambda share: None).predictions
        project = _projection(design, completion.weights)
        for _ in range(SETTLING_ROUNDS if turn else LINEAR_ROUNDS):
            completion.redraw(centres := project(completion.expected(centres)))
    return data._replace(response=replace(data.response, y=_on_target_scale(data, completion)))


def _projection(design: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """Onto a ridge regression, as each row would be predicted without itself."""
    design = np.column_stack([design - design.mean(axis=0), np.ones(len(weights))])
    penalties = np.append(np.full(design.shape[1] - 1, design.shape[1] - 0.999), 1e-6)
    solver = linalg.solve((design.T * weights) @ design + np.diag(penalties), design.T * weights, assume_a="pos")
    leverages = np.einsum("ri,ir->r", design, solver).clip(max=0.9)
    return lambda target: np.asarray((design @ (solver @ target) - leverages * target) / (1 - leverages))


def _on_target_scale(data: Dataset, completion: _Completion) -> Floats:
    """h is inverted between the uncensored values. Past them a positive target's logarithm goes on in a line."""
    y, sides, (low, high) = data.y, completion.sides, data.response.bounds
    known = completion.order[sides[completion.order] == 0]
    shift = float(np.quantile(y[y > 0], 0.01)) * (y.min() == 0) if low >= 0 else None
    values = y if shift is None else np.log(y + shift)
    scores, own = completion.scores[known], values[known]
    found = np.interp(completion.drawn, scores, own)
    for end, side in ((0, -1), (-1, 1)):
        rise = abs(own[end] - np.interp(scores[end] - side * TAIL_SCORES, scores, own)) or float(own.std() or 1.0)
        # Rows that were followed past the last uncensored value start from their own bounds.
        start = np.where(side * (values - own[end]) > 0, values, own[end])
        past = side * (completion.drawn - scores[end]) * rise / min(TAIL_SCORES, np.ptp(scores) + 1e-9)
        found = np.where(past > 0, start + side * np.minimum(past, 30.0 if shift is not None else np.inf), found)
    found = (found if shift is None else np.exp(found) - shift).clip(
        *(np.array([y.min(), y.max()]) + FARTHEST * np.ptp(y) * np.array([-1, 1]))
    )
    gap = float(data.response.discrete and np.all(y == y.round()))
    found = np.where(sides > 0, np.maximum(found, y + gap), np.minimum(found, y - gap))
    if gap:
        found = found.round()
    return np.where(sides == 0, y, found.clip(low, high))
