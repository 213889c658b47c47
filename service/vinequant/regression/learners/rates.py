"""Learning the logarithm of a rate under Tweedie's deviance: a linear model, and trees with and without it.

A task's target is each row's own rate over the overall one, and its weights are in proportion to the exposure.
"""

from itertools import combinations

import numpy as np

from vinequant.regression.learners.bins import Bins
from vinequant.regression.learners.blend import RIDGE_SIZE, Blend
from vinequant.regression.learners.booster import Booster, Settings, Shape
from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.ridge import Ridge
from vinequant.regression.numerics.threads import Threads

# A rate lies within this of the overall one, as a logarithm. No Newton step of a row is longer than the second.
LARGEST_LOG_RATE, LONGEST_STEP = 12.0, 1e4
# The prior standard deviations that are tried for the linear model's coefficients.
DEVIATIONS, NEWTON_STEPS = (0.01, 0.03, 0.1, 0.3, 1.0), 7
RATE, LEAVES, STRIDE, MOST_STRIDES, PATIENCE = 0.06, 6, 5, 100, 6


def deviances(rates: Floats, logs: Floats, power: float) -> Floats:
    """Up to a term that the prediction doesn't change."""
    logs = logs.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)
    own = logs if power == 1 else np.exp((1 - power) * logs) / (1 - power)
    return np.asarray(np.exp((2 - power) * logs) / (2 - power) - rates * own)


def learn_rate(task: Task, power: float, threads: Threads) -> Blend:
    """The mean of those learners whose mean has the least deviance out of fold."""
    linear = _tune_linear(task, power)
    learners = [linear, *threads.map(lambda start: _tune_trees(task, power, start), [linear, Tuned.zero(task)])]
    choices = [own for count in (3, 2, 1) for own in combinations(learners, count)]
    best = min(choices, key=lambda own: _loss(task, np.mean([item.predictions for item in own], axis=0), power))
    return Blend(task, list(best), [1 / len(best)] * len(best))


def _loss(task: Task, logs: Floats, power: float) -> float:
    return float(deviances(task.target[task.splits.held], logs, power) @ task.weights[task.splits.held])


def _newton(task: Task, rows: Ints, logs: Floats, power: float) -> tuple[Floats, Floats]:
    """Each row's step under Fisher scoring, and its weight."""
    rates = np.exp(logs.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE))
    return np.minimum(task.target[rows] / rates - 1, LONGEST_STEP), task.weights[rows] * rates ** (2 - power)


def _tune_linear(task: Task, power: float) -> Tuned:
    used = np.flatnonzero(task.inputs_of(FeatureMask.RIDGE))[:RIDGE_SIZE]
    design = np.column_stack([task.scaled[:, used], np.ones(len(task.target), np.float32)])
    dispersion = float(np.mean(task.weights * np.square(task.target - 1))) + 1e-12

    def fit(rows: Ints, deviation: float) -> Terms:
        own, slopes = design[rows], np.zeros(len(used) + 1)
        penalties = np.append(np.full(len(used), dispersion / deviation**2), 1e-3 * dispersion)
        for _ in range(NEWTON_STEPS):
            steps, weights = _newton(task, rows, own @ slopes, power)
            weighted = own.T * weights.astype(np.float32)
            gram = (weighted @ own).astype(np.float64)
            change = Ridge(gram, penalties + 1e-5 * np.diag(gram)).solve(weighted @ steps - penalties * slopes)
            slopes += change / max(float(np.abs(own @ change).max()) / 2, 1.0)
        terms = Terms.constant(float(slopes[-1]), task.scaled.shape[1])
        terms.coefficients[used] = slopes[:-1]
        return terms

    folds = task.splits.folds
    tried = [np.concatenate([fit(rows, own)(task.scaled[held]) for rows, held in folds]) for own in DEVIATIONS]
    best = int(np.argmin([_loss(task, logs, power) for logs in tried]))
    return Tuned(tried[best], tried, lambda rows: fit(rows, DEVIATIONS[best]))


def _tune_trees(task: Task, power: float, start: Tuned) -> Tuned:
    """On what the `start` leaves, stopped early on all folds at once."""
    if not len(inputs := np.flatnonzero(task.inputs_of(FeatureMask.TREES))):
        return start
    bins, least = Bins.of(task.scaled, inputs, inputs[:0], 63), int(np.clip(len(task.target) // 200, 5, 300))
    settings = Settings(Shape(LEAVES, 4, least, least / 2, False), RATE, (0.4, 0.8), 0.7)

    def begun(rows: Ints, held: Ints) -> tuple[Booster, Ints, Floats, Terms]:
        terms, zeros = start.fit(rows), np.zeros(len(task.target))
        return (
            Booster(bins, settings, zeros, task.weights, rows, held, task.seed),
            rows,
            terms(task.scaled[rows]),
            terms,
        )

    def grow(run: Booster, rows: Ints, logs: Floats, _: Terms) -> Floats:
        run.aim(*_newton(task, rows, logs + run.fitted(), power))
        run.grow(STRIDE, 1e9)
        return run.watched()

    runs, tried, kept = [begun(*fold) for fold in task.splits.folds], [start.predictions], 0
    while len(tried) <= min(MOST_STRIDES, kept + PATIENCE):
        tried.append(start.predictions + np.concatenate([grow(*run) for run in runs]))
        kept = len(tried) - 1 if _loss(task, tried[-1], power) < _loss(task, tried[kept], power) else kept

    def fit(rows: Ints) -> Terms:
        run = begun(rows, rows[:0])
        for _ in range(kept):
            grow(*run)
        return run[3]._replace(forest=run[0].forest(kept))

    return Tuned(tried[kept], tried, fit)
