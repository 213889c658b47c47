"""Small neural networks, for smooth interactions of high order. Adam trains them under the pseudo-Huber loss."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.model.network import Networks
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.threads import Threads

# A smaller table has the Gaussian process for its smooth interactions, except for those of a monotone input.
LEAST_ROWS, MOST_INPUTS = 700, 100
BATCH, RATE, DECAY, WARMING = 128, 0.08, 0.015, 0.1
# Signs restrain a monotone network already, and it trains for longer.
MONOTONE_DECAY = 0.003
# The loss turns from squared to absolute at this many mean errors.
HUBER_SCALE = 1.5
# The first fold's network must lower that fold's error by this share, when mixed in, for the others to be trained.
LEAST_GAIN = 0.012


def suits_networks(task: Task) -> bool:
    rows, inputs = len(task.splits.everything), task.inputs_of(FeatureMask.RIDGE).sum()
    return bool(task.effort.width and (rows >= LEAST_ROWS or task.directions.any()) and 0 < inputs <= MOST_INPUTS)


class Network(NamedTuple):
    """One in training. `weights` has a row of them, and then Adam's running means of their slopes and squared slopes.

    A layer's inputs are multiplied by its entry of `sizes`, so that one rate suits all layers. A monotone network's
    weights stay between the two rows of `bounds`.
    """

    inputs: int
    width: int
    weights: Singles
    sizes: Singles
    decay: float
    huber_scale: float
    bounds: Singles = np.zeros((2, 0), np.float32)

    @classmethod
    def drawn(cls, inputs: int, width: int, huber_scale: float, generator: np.random.Generator) -> "Network":
        weights = np.zeros((3, inputs + (inputs + width + 3) * width + 1), np.float32)
        sizes = np.array([inputs**-0.5, 0.7 * width**-0.5, 1 / width], np.float32)
        gates, first, second, _ = (network := cls(inputs, width, weights, sizes, DECAY, huber_scale)).layers()
        gates[:], first[:], second[:] = 1.0, generator.normal(size=first.shape), generator.normal(size=second.shape)
        return network

    def directed(self, directions: Floats) -> "Network":
        """Each unit rises or falls with the directed inputs, or doesn't see them. Its weights' signs ensure that.

        The activation is convex, and the falling units let the whole bend the other way too.
        """
        lower, upper = np.resize([1, -1, 0], self.width), np.resize([1, -1], self.width)
        signs = self._replace(weights=np.zeros_like(self.weights))
        gates, first, second, last = signs.layers()
        gates[:], first[:-1], second[:-1], last[:-1] = (
            directions != 0,
            np.outer(directions, lower),
            np.outer(lower, upper),
            upper,
        )
        bounds = np.where(
            [signs.weights[0] <= 0, signs.weights[0] >= 0], np.array([[-np.inf], [np.inf]], np.float32), np.float32(0)
        )
        for own in bounds:
            self._replace(weights=own[None]).layers()[1][:-1][np.outer(directions != 0, lower == 0)] = 0.0
        self.weights[0] = np.where(self.weights[0] * signs.weights[0] < 0, -self.weights[0], self.weights[0]).clip(
            *bounds
        )
        return self._replace(bounds=bounds, decay=MONOTONE_DECAY)

    def layers(self) -> tuple[Singles, Singles, Singles, Singles]:
        """A gate for each input, and then the three layers, each with a last row of biases."""
        counts = [(self.inputs + 1) * self.width, (self.width + 1) * self.width, self.width + 1]
        first, second, last, gates = np.split(self.weights[0], np.cumsum(counts))
        return gates, first.reshape(-1, self.width), second.reshape(-1, self.width), last

    def terms(self, used: Ints, inputs: int, middle: float, unit: float) -> Terms:
        """With the gates, the sizes and the centring folded into the weights."""
        (gates, first, second, last), (of_x, of_lower, of_upper) = self.layers(), self.sizes
        wide = np.zeros((inputs + 1, first.shape[1]), np.float32)
        wide[used], wide[-1] = first[:-1] * (gates * of_x)[:, None], first[-1]
        inner, outer = second[:-1] * of_lower, last[:-1] * of_upper * np.float32(unit)
        networks = Networks(wide[None], np.vstack([inner, second[-1] - inner.sum(axis=0)])[None], outer[None])
        return Terms.constant(middle + unit * float(last[-1]) - float(outer.sum()), inputs)._replace(networks=networks)


def train(task: Task, rows: Ints, number: int) -> Terms:
    generator, used = np.random.default_rng([task.seed, number]), np.flatnonzero(task.inputs_of(FeatureMask.RIDGE))
    batch = int(np.clip(len(rows) // 100, BATCH, 2 * BATCH))
    steps = min(task.effort.passes * len(rows) // batch, task.effort.steps)
    # Weights that are held to their signs settle slowly.
    sizes = task.effort.width, batch, task.effort.steps if task.directions.any() else steps
    return fit_network(
        task.scaled, used, task.target, task.weights, rows, sizes, HUBER_SCALE, generator, task.directions
    )


def fit_network(
    scaled: Singles,
    used: Ints,
    target: Floats,
    weights: Floats,
    rows: Ints,
    sizes: tuple[int, int, int],
    huber_scale: float,
    generator: np.random.Generator,
    directions: Floats | None = None,
) -> Terms:
    """`sizes` are the width, the batch and the steps. The rate warms up, and then falls to nothing along a cosine."""
    (width, batch, steps), middle, unit = sizes, float(target[rows].mean()), float(target[rows].std()) or 1.0
    network, done, error = Network.drawn(len(used), width, huber_scale, generator), 0, 1.0
    network = network.directed(directions[used]) if directions is not None and directions.any() else network
    progress = np.arange(1, steps + 1) / steps
    rates = RATE * np.minimum(progress / WARMING, 1.0) * (1 + np.cos(np.pi * progress))
    x, y = scaled[rows].take(used, axis=1), ((target[rows] - middle) / unit).astype(np.float32)
    shares, batch = (weights[rows] / weights[rows].mean()).astype(np.float32), min(batch, len(rows))
    while done < steps:
        order, own = generator.permutation(len(rows))[: batch * (steps - done)], rates[done : done + len(rows) // batch]
        error = core.train_steps(network, x.take(order, axis=0), y[order], shares[order], batch, own, error)
        done += len(own)
    return network.terms(used, scaled.shape[1], middle, unit)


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
