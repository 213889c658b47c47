"""Drawing the true values of censored rows, by stochastic EM in a transformation model.

    h(y) = centre(x) + deviation * a standard normal error

h takes the completed target's ranks to those of the right side, so the margin is Kaplan-Meier's where the features say
nothing. The draws give a fit its margins and its start. It then draws again, from its own errors and its own vine.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from vinequant.regression.dataset import Dataset, Imputed
from vinequant.regression.learners.blend import RIDGE_SIZE, learn_centre
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.learners.task import FeatureMask, Task, scaling_of
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.ridge import Ridge
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits, folds_of
from vinequant.regression.training.inputs import derive_inputs
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.transformers import Supervision

# Rounds with a linear centre come first. If the learners then find a better one, more rounds follow with that.
LINEAR_ROUNDS, LEARNT_ROUNDS, FOLDS = 40, 8, 4
LEAST_INFORMATION = 0.02
# The tail past the last uncensored value goes on as the last stretch of this length before it does.
TAIL_SCORES = 1.0
# A drawn value is at most this many times the range past the recorded ones.
FARTHEST = 1000.0


class _Completion:
    """`scores` are h of each recorded value, and `drawn` of each true one, which has a variance of 1."""

    def __init__(self, y: Floats, sides: Ints, weights: Floats, generator: np.random.Generator) -> None:
        self.sides, self.weights, self._generator = sides, weights / weights.mean(), generator
        self.centres, self.deviation = np.zeros(len(y)), 1.0
        # Among equal values, one that is censored lies on its own side of the others.
        self.order = np.lexsort([generator.random(len(y)), sides, y])
        self.scores = np.argsort(self.order).astype(np.float64)
        self.drawn = self.scores.copy()
        self._transform()

    def _transform(self) -> None:
        order, usual = np.argsort(self.drawn), np.quantile(self.centres, np.linspace(0.005, 0.995, 100))
        self.normal_scores = np.empty(len(order))
        weights = self.weights[order]
        self.normal_scores[order] = ndtri((np.cumsum(weights) - weights / 2) / weights.sum())
        grid = np.linspace(usual[0] - 6 * self.deviation, usual[-1] + 6 * self.deviation, 200)
        reached = ndtri(ndtr((grid[:, None] - usual) / self.deviation).mean(axis=1))
        drawn = np.interp(self.normal_scores, reached, grid)
        drawn = (drawn - drawn.mean()) / drawn.std()
        self.scores, self.drawn = np.interp(self.scores, self.drawn[order], drawn[order]), drawn

    def _tails(self) -> tuple[Floats, Floats, Floats]:
        """Each bound in deviations toward its open side, the logarithm of the chance beyond it, and the mean there."""
        bounds = self.sides * (self.scores - self.centres) / self.deviation
        logs = log_ndtr(-bounds)
        return bounds, logs, np.exp(-(bounds**2) / 2 - logs) / (2 * np.pi) ** 0.5

    def _with(self, errors: Floats) -> Floats:
        return np.where(self.sides, self.centres + self.sides * self.deviation * errors, self.scores)

    def settle(self, design: Floats, rounds: int) -> None:
        """With a centre that is linear in the design. It learns from the mean of the draws, which has less noise."""
        project = _projection(design, self.weights)
        for _ in range(rounds):
            self.centres = project(self._with(self._tails()[2]))
            variance = float(np.average(np.square(self.drawn - self.centres), weights=self.weights))
            self.deviation = max(variance**0.5, 1e-3)
            self.drawn = self._with(-ndtri_exp(self._tails()[1] - self._generator.exponential(size=len(design))))
            self._transform()

    def newton_step(self) -> tuple[Floats, Floats]:
        """Working values, and the information in each. A bound that falls far short of its centre has nearly none."""
        bounds, _, means = self._tails()
        information = np.clip(means * (means - bounds), LEAST_INFORMATION, 1.0)
        return self._with(means / information), np.where(self.sides, information, 1.0)


def completed(data: Dataset, sides: Ints, options: Options, threads: Threads) -> Dataset:
    """With a draw of its true value in place of each censored one."""
    generator = generator_for(options.seed, Stream.CENSORED)
    completion = _Completion(data.y, sides, data.weights, generator)
    splits = Splits.of(len(sides), data.groups, FOLDS, generator)
    splits = replace(splits, folds=folds_of(splits.parts))
    task = _task(data, completion, splits, options)
    design = task.scaled[:, task.inputs_of(FeatureMask.RIDGE)][:, :RIDGE_SIZE]
    completion.settle(design.astype(np.float64), LINEAR_ROUNDS)
    if options.boost and data.features:
        task, learnt = _task(data, completion, splits, options), np.empty(len(sides))
        learnt[splits.held] = learn_centre(task, threads, lambda share: None).predictions
        gains = np.square(task.target - completion.centres) - np.square(task.target - learnt)
        if np.average(gains, weights=task.weights) > splits.standard_error(gains, task.weights):
            completion.settle(learnt[:, None], LEARNT_ROUNDS)
    ends, (working, information) = _ends(data, sides), completion.newton_step()
    y, working = (_on_target_scale(data, completion, own, ends) for own in (completion.drawn, working))
    imputed = Imputed(ends, working, information, _normal_share(y, completion))
    return data._replace(response=replace(data.response, y=y, imputed=imputed))


def _task(data: Dataset, completion: _Completion, splits: Splits, options: Options) -> Task:
    working, information = completion.newton_step()
    weights = data.weights * information
    inputs = derive_inputs(data, Supervision(working, weights, splits.parts), False).without_gaps()
    scaled = core.scale_inputs(scaling_of(inputs.values, np.arange(len(inputs.values)), inputs.masks), inputs.values)
    effort = EFFORTS["quick"]._replace(has_gaussian_process=EFFORTS[options.effort].has_gaussian_process)
    return Task(scaled, inputs.masks, working, weights, splits, options.seed, effort)


def _projection(design: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """Onto a ridge regression, as each row would be predicted without itself."""
    design = np.column_stack([design - design.mean(axis=0), np.ones(len(weights))])
    penalties = np.append(np.full(design.shape[1] - 1, design.shape[1] - 0.999), 1e-6)
    solver = Ridge((design.T * weights) @ design, penalties).solve(design.T * weights)
    leverages = np.einsum("ri,ir->r", design, solver).clip(max=0.9)
    return lambda target: np.asarray((design @ (solver @ target) - leverages * target) / (1 - leverages))


def _ends(data: Dataset, sides: Ints) -> Floats:
    y, room = data.y, FARTHEST * np.ptp(data.y)
    nearest = y + sides * data.response.is_whole
    ends = np.where(sides[:, None] == [-1, 1], [y.min() - room, y.max() + room], nearest[:, None])
    return np.asarray(ends.clip(*data.response.bounds))


def _on_target_scale(data: Dataset, completion: _Completion, points: Floats, ends: Floats) -> Floats:
    """h is inverted between the uncensored values. Past them a positive target's logarithm goes on in a line."""
    y, known = data.y, completion.order[completion.sides[completion.order] == 0]
    shift = float(np.quantile(y[y > 0], 0.01)) * (y.min() == 0) if data.response.bounds[0] >= 0 else None
    values = y if shift is None else np.log(y + shift)
    scores, own = completion.scores[known], values[known]
    found = np.interp(points, scores, own)
    for end, side in ((0, -1), (-1, 1)):
        rise = abs(own[end] - np.interp(scores[end] - side * TAIL_SCORES, scores, own)) or float(own.std() or 1.0)
        # Rows that were followed past the last uncensored value start from their own bounds.
        start = np.where(side * (values - own[end]) > 0, values, own[end])
        past = side * (points - scores[end]) * rise / min(TAIL_SCORES, np.ptp(scores) + 1e-9)
        found = np.where(past > 0, start + side * np.minimum(past, 30.0 if shift is not None else np.inf), found)
    found = (found if shift is None else np.exp(found) - shift).clip(*ends.T)
    return np.asarray(found.round() if data.response.is_whole else found)


def _normal_share(y: Floats, completion: _Completion) -> float:
    """How much h is like the target's normal scores, and not like the target itself."""
    scales = np.column_stack([completion.normal_scores, (y - y.mean()) / (y.std() or 1.0)])
    weights = optimize.nnls(scales, completion.drawn)[0]
    return float(weights[0] / weights.sum())
