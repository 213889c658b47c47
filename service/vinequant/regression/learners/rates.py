"""Learning the logarithm of a rate by Fisher scoring: a linear model, and trees with and without it."""

from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from vinequant.regression.learners.bins import Bins
from vinequant.regression.learners.blend import RIDGE_SIZE, Blend, learn_centre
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
# Where rows miss their rates by less than this share on average, each shows its own, and finer learners are tried.
LONGEST_MEAN_STEP = 0.3
RATE, LEAVES, STRIDE, MOST_STRIDES, PATIENCE = 0.06, 6, 5, 100, 6


class Likelihood(Protocol):
    """Of some `rows` of a task, at the logarithms of their rates."""

    def dispersion(self, task: Task) -> float: ...

    def deviances(self, task: Task, rows: Ints, logs: Floats) -> Floats:
        """Up to a term that the prediction doesn't change."""

    def newton(self, task: Task, rows: Ints, logs: Floats) -> tuple[Floats, Floats]:
        """Each row's step, and its information."""


class Tweedie(NamedTuple):
    """The task's target is each row's own rate over the overall one. Its variance grows as this `power` of its mean."""

    power: float

    def dispersion(self, task: Task) -> float:
        weights = task.weights[task.weights > 0]
        return float(task.weights @ np.square(task.target - 1)) / len(weights) + 1e-12

    def deviances(self, task: Task, rows: Ints, logs: Floats) -> Floats:
        return tweedie_deviances(task.target[rows], logs, self.power)

    def newton(self, task: Task, rows: Ints, logs: Floats) -> tuple[Floats, Floats]:
        rates = np.exp(logs)
        return np.minimum(task.target[rows] / rates - 1, LONGEST_STEP), rates ** (2 - self.power)


class Occurrence(NamedTuple):
    """The task's target is 1 with the chance 1 - exp(-exp(offset + log)), and otherwise 0."""

    offsets: Floats

    def dispersion(self, task: Task) -> float:
        return float(task.weights.mean())

    def deviances(self, task: Task, rows: Ints, logs: Floats) -> Floats:
        return occurrence_deviances(task.target[rows], self.offsets[rows] + logs)

    def newton(self, task: Task, rows: Ints, logs: Floats) -> tuple[Floats, Floats]:
        claims = np.exp((self.offsets[rows] + logs).clip(-30.0, 2.5))
        chances, slopes = -np.expm1(-claims), claims * np.exp(-claims)
        return ((task.target[rows] - chances) / slopes).clip(-LONGEST_STEP, LONGEST_STEP), slopes * claims / chances


def tweedie_deviances(rates: Floats, logs: Floats, power: float) -> Floats:
    first, second = (logs if power == order else np.exp((order - power) * logs) / (order - power) for order in (1, 2))
    return np.asarray(second - rates * first)


def occurrence_deviances(happened: Floats, logs: Floats) -> Floats:
    claims = np.exp(logs.clip(-30.0, 5.0))
    return np.asarray(np.where(happened > 0, -np.log(-np.expm1(-claims)), claims))


def learn_rate(task: Task, likelihood: Likelihood, threads: Threads) -> Blend:
    """The mean of those learners whose mean has the least deviance out of fold."""
    linear = _tune_linear(task, likelihood)
    learners = [linear, *threads.map(lambda start: _tune_trees(task, likelihood, start), [linear, Tuned.zero(task)])]
    best = _best_mean(task, learners, likelihood)
    steps, weights = _newton(task, task.splits.held, best.predictions, likelihood)
    if not isinstance(likelihood, Tweedie) or np.average(np.abs(steps), weights=weights) > LONGEST_MEAN_STEP:
        return best
    return _best_mean(task, [*learners, _tune_centre(task, likelihood, best, threads)], likelihood)


def _best_mean(task: Task, learners: list[Tuned], likelihood: Likelihood) -> Blend:
    choices = [own for count in (3, 2, 1) for own in combinations(learners, count)]
    best = min(choices, key=lambda own: _loss(task, np.mean([item.predictions for item in own], axis=0), likelihood))
    return Blend(task, list(best), [1 / len(best)] * len(best))


def _tune_centre(task: Task, likelihood: Tweedie, start: Blend, threads: Threads) -> Tuned:
    """The learners of a boosted centre, on each row's own rate as a logarithm.

    That is taken about the `start`, by a square root, so that a 0 has one too. A constant restores the total.
    """
    rows, held = task.splits.everything, task.splits.held
    logs = start.fit([rows], threads)[0](task.scaled).clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)
    weights, own = _newton(task, rows, logs, likelihood)[1], logs + 2 * (np.sqrt(task.target / np.exp(logs)) - 1)
    blend = learn_centre(task._replace(target=own, weights=weights), threads, lambda _: None)
    shift = float(np.log(np.average(task.target[held] / np.exp(blend.predictions), weights=weights[held])))

    def fit(some: Ints) -> Terms:
        (terms,) = blend.fit([some], threads)
        return terms._replace(intercept=terms.intercept + shift)

    return Tuned(blend.predictions + shift, [blend.predictions + shift], fit)


def _loss(task: Task, logs: Floats, likelihood: Likelihood) -> float:
    held = task.splits.held
    return float(likelihood.deviances(task, held, logs.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)) @ task.weights[held])


def _newton(task: Task, rows: Ints, logs: Floats, likelihood: Likelihood) -> tuple[Floats, Floats]:
    steps, information = likelihood.newton(task, rows, logs.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE))
    return steps, task.weights[rows] * information + 1e-12


def _tune_linear(task: Task, likelihood: Likelihood) -> Tuned:
    used = np.flatnonzero(task.inputs_of(FeatureMask.RIDGE | FeatureMask.RAMP))[:RIDGE_SIZE]
    design = np.column_stack([task.scaled[:, used], np.ones(len(task.target), np.float32)])
    dispersion, signs = likelihood.dispersion(task), np.append(task.directions[used], 0.0)

    def fit(rows: Ints, deviation: float) -> Terms:
        own, slopes = design[rows], np.zeros(len(used) + 1)
        penalties = np.append(np.full(len(used), dispersion / deviation**2), 1e-3 * dispersion)
        for _ in range(NEWTON_STEPS):
            steps, weights = _newton(task, rows, own @ slopes, likelihood)
            weighted = own.T * weights.astype(np.float32)
            gram = (weighted @ own).astype(np.float64)
            ridge = Ridge(gram, penalties + 1e-5 * np.diag(gram), signs)
            change = ridge.solve(weighted @ steps + gram @ slopes) - slopes
            slopes += change / max(float(np.abs(own @ change).max()) / 2, 1.0)
        terms = Terms.constant(float(slopes[-1]), task.scaled.shape[1])
        terms.coefficients[used] = slopes[:-1]
        return terms

    folds = task.splits.folds
    tried = [np.concatenate([fit(rows, own)(task.scaled[held]) for rows, held in folds]) for own in DEVIATIONS]
    best = int(np.argmin([_loss(task, logs, likelihood) for logs in tried]))
    return Tuned(tried[best], tried, lambda rows: fit(rows, DEVIATIONS[best]))


def _tune_trees(task: Task, likelihood: Likelihood, start: Tuned) -> Tuned:
    """On what the `start` leaves, stopped early on all folds at once."""
    if not len(inputs := np.flatnonzero(task.inputs_of(FeatureMask.TREES))):
        return start
    bins, least = (
        Bins.of(task.scaled, inputs, inputs[:0], 63, task.directions),
        int(np.clip(len(task.target) // 200, 5, 300)),
    )
    settings = Settings(Shape(LEAVES, 4, least, least / 2, False), RATE, (0.4, 0.8), 0.7)

    def begun(rows: Ints, held: Ints) -> tuple[Booster, Ints, Floats, Terms]:
        terms, zeros = start.fit(rows), np.zeros(len(task.target))
        return (
            Booster(bins, settings, zeros, zeros + 1, rows, held, task.seed),
            rows,
            terms(task.scaled[rows]),
            terms,
        )

    def grow(run: Booster, rows: Ints, logs: Floats, _: Terms) -> Floats:
        run.aim(*_newton(task, rows, logs + run.fitted(), likelihood))
        run.grow(STRIDE, 1e9)
        return run.watched()

    runs, tried, kept = [begun(*fold) for fold in task.splits.folds], [start.predictions], 0
    while len(tried) <= min(MOST_STRIDES, kept + PATIENCE):
        tried.append(start.predictions + np.concatenate([grow(*run) for run in runs]))
        kept = len(tried) - 1 if _loss(task, tried[-1], likelihood) < _loss(task, tried[kept], likelihood) else kept

    def fit(rows: Ints) -> Terms:
        run = begun(rows, rows[:0])
        for _ in range(kept):
            grow(*run)
        return run[3]._replace(forest=run[0].forest(kept))

    return Tuned(tried[kept], tried, fit)
