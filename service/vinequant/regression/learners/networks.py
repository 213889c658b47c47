"""Small neural networks, for smooth interactions of high order. Adam trains them under the pseudo-Huber loss."""

import math

import numpy as np

from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.model.network import Networks
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.threads import Threads

LEAST_ROWS, MOST_INPUTS = 700, 100
BATCH, RATE, DECAY, WARMING = 128, 0.08, 0.015, 0.1
# The loss turns from squared to absolute at this many mean errors.
HUBER_SCALE = 1.5
MOMENTUM, SMOOTHING = 0.9, 0.98
# The first fold's network must lower that fold's error by this share, when mixed in, for the others to be trained.
LEAST_GAIN = 0.012


def suits_networks(task: Task) -> bool:
    rows, inputs = len(task.splits.everything), task.inputs_of(FeatureMask.RIDGE).sum()
    return bool(task.effort.width and rows >= LEAST_ROWS and 0 < inputs <= MOST_INPUTS)


@kernel
def activate(sums: Singles, biases: Singles, out: Singles) -> None:
    """`out` gets g(a) - 1, which is about centred, and `sums` is replaced by the slope of g. g is the networks' own."""
    one = np.float32(1)
    for row in range(len(sums)):
        for unit in range(len(biases)):
            total = sums[row, unit] + biases[unit]
            root = np.sqrt(total * total + one)
            out[row, unit], sums[row, unit] = total + root - one, one + total / root


@kernel
def adam_step(weights: Singles, slopes: Singles, means: Singles, squares: Singles, rate: float, kept: float) -> None:
    fast, slow, step, shrink = np.float32(1 - MOMENTUM), np.float32(1 - SMOOTHING), np.float32(rate), np.float32(kept)
    for at in range(len(weights)):
        means[at] += fast * (slopes[at] - means[at])
        squares[at] += slow * (slopes[at] * slopes[at] + np.float32(1e-16) - squares[at])
        weights[at] = shrink * weights[at] - step * means[at] / np.sqrt(squares[at])


class Trainer:
    """One network. A layer's sums are divided by the root of its inputs, so that one rate suits all layers."""

    def __init__(
        self, inputs: int, width: int, generator: np.random.Generator, huber_scale: float = HUBER_SCALE
    ) -> None:
        shapes = [(inputs,), (inputs + 1, width), (width + 1, width), (width + 1,)]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        self._all, self._slopes, self._means, self._squares = np.zeros((4, ends[-1]), np.float32)
        self._weights, self._by_weight = (
            [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)]
            for flat in (self._all, self._slopes)
        )
        gates, first, second, _ = self._weights
        gates[:], first[:], second[:] = 1.0, generator.normal(size=first.shape), generator.normal(size=second.shape)
        self._sizes = np.float32(inputs**-0.5), np.float32(0.7 * width**-0.5), np.float32(1 / width)
        self._error, self._huber_scale = 1.0, huber_scale

    def step(self, x: Singles, y: Singles, weights: Singles, rate: float) -> None:
        (gates, first, second, last), (of_x, of_lower, of_upper) = self._weights, self._sizes
        gated = x * (gates * of_x)
        lower_slopes = gated @ first[:-1]
        activate(lower_slopes, first[-1], lower := np.empty_like(lower_slopes))
        lower *= of_lower
        upper_slopes = lower @ second[:-1]
        activate(upper_slopes, second[-1], upper := np.empty_like(upper_slopes))
        errors = upper @ last[:-1] * of_upper + last[-1] - y
        self._error += 0.05 * (float(np.abs(errors).sum()) / len(y) - self._error)
        gradients = (
            weights * errors / np.sqrt(errors * errors + np.float32(self._huber_scale * self._error + 1e-6) ** 2)
        )
        (by_gates, by_first, by_second, by_last), ones = self._by_weight, np.ones_like(y)
        by_last[:-1], by_last[-1] = gradients @ upper, gradients.sum()
        upper_slopes *= np.multiply.outer(gradients, last[:-1] * of_upper)
        by_second[:-1], by_second[-1] = lower.T @ upper_slopes, ones @ upper_slopes
        lower_slopes *= upper_slopes @ second[:-1].T
        by_first[:-1], by_first[-1] = x.T @ lower_slopes, ones @ lower_slopes
        by_gates[:] = (by_first[:-1] * first[:-1]).sum(axis=1)
        by_first[:-1] *= gates[:, None]
        adam_step(self._all, self._slopes, self._means, self._squares, rate, 1 - rate * DECAY)

    def terms(self, used: Ints, inputs: int, middle: float, unit: float) -> Terms:
        """With the gates, the sizes and the centring folded into the weights."""
        (gates, first, second, last), (of_x, of_lower, of_upper) = self._weights, self._sizes
        wide = np.zeros((inputs + 1, first.shape[1]), np.float32)
        wide[used], wide[-1] = first[:-1] * (gates * of_x)[:, None], first[-1]
        inner, outer = second[:-1] * of_lower, last[:-1] * of_upper * np.float32(unit)
        networks = Networks(wide[None], np.vstack([inner, second[-1] - inner.sum(axis=0)])[None], outer[None])
        return Terms.constant(middle + unit * float(last[-1]) - float(outer.sum()), inputs)._replace(networks=networks)


def train(task: Task, rows: Ints, number: int) -> Terms:
    generator, used = np.random.default_rng([task.seed, number]), np.flatnonzero(task.inputs_of(FeatureMask.RIDGE))
    batch = int(np.clip(len(rows) // 100, BATCH, 2 * BATCH))
    sizes = task.effort.width, batch, min(task.effort.passes * len(rows) // batch, task.effort.steps)
    return fit_network(task.scaled, used, task.target, task.weights, rows, sizes, HUBER_SCALE, generator)


def fit_network(
    scaled: Singles,
    used: Ints,
    target: Floats,
    weights: Floats,
    rows: Ints,
    sizes: tuple[int, int, int],
    huber_scale: float,
    generator: np.random.Generator,
) -> Terms:
    """`sizes` are the width, the batch and the steps. The rate warms up, and then falls to nothing along a cosine."""
    (width, batch, steps), middle, unit = sizes, float(target[rows].mean()), float(target[rows].std()) or 1.0
    trainer, done = Trainer(len(used), width, generator, huber_scale), 0
    while done < steps:
        order = generator.permutation(rows)[: batch * (steps - done)]
        x, y = scaled[order].take(used, axis=1), ((target[order] - middle) / unit).astype(np.float32)
        shares = (weights[order] / weights[order].mean()).astype(np.float32)
        for start in range(0, max(len(order) - batch, 0) + 1, batch):
            done, some = done + 1, slice(start, start + batch)
            rate = RATE * min(done / (WARMING * steps), 1.0) * (1 + math.cos(math.pi * min(done / steps, 1.0)))
            trainer.step(x[some], y[some], shares[some], rate)
    return trainer.terms(used, scaled.shape[1], middle, unit)


def _ensemble(members: list[Terms]) -> Terms:
    first, second, last = (
        np.concatenate(parts) for parts in zip(*(member.networks for member in members), strict=True)
    )
    networks = Networks(first, second, last / np.float32(len(members)))
    return members[0]._replace(intercept=float(np.mean([member.intercept for member in members])), networks=networks)


def tune_networks(task: Task, first: Terms, others: Floats, threads: Threads) -> Tuned | None:
    """None unless the `first` fold's first network adds to the out-of-fold predictions of the `others`.

    The fit on all rows is the folds' networks together, which costs nothing and errs less than one more would.
    """
    folds, count = task.splits.folds, task.effort.members
    held = folds[0].held
    own, theirs = first(task.scaled[held]), others[: len(held)]
    losses = [
        np.abs(task.target[held] - theirs - share * (own - theirs)) @ task.weights[held] for share in (0, 0.3, 0.7)
    ]
    if not min(losses[1:]) < (1 - LEAST_GAIN * (count == 1)) * losses[0]:
        return None
    jobs = range(1, count * len(folds))
    members = [first, *threads.map(lambda number: train(task, folds[number // count].training, number), jobs)]
    of_folds = [_ensemble(members[at * count : (at + 1) * count]) for at in range(len(folds))]
    predictions = np.concatenate([terms(task.scaled[fold.held]) for terms, fold in zip(of_folds, folds, strict=True)])

    def fit(rows: Ints) -> Terms:
        if len(rows) == len(task.splits.everything):
            return _ensemble(members)
        return _ensemble([train(task, rows, len(members) + number) for number in range(count)])

    return Tuned(predictions=predictions, tried=[predictions], fit=fit)
