"""What the learners share: the rows that they learn from, and the form of a tuned learner."""

from collections.abc import Callable, Sequence
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.effort import Effort
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, Singles
from vinequant.regression.numerics.curves import Curve, Curves
from vinequant.regression.splits import Splits
from vinequant.regression.vines.margins import rank_curve

# An input is this much its rank and otherwise its value, which tames skew and keeps a straight effect near straight.
RANK_SHARE = 0.4
SCALING_KNOTS = 24
SCALING_ROWS = 50_000
# A normal variable's standard deviation is 1 on this scale, whichever the share of its rank.
RANK_WIDTH = 12**0.5


class FeatureMask(IntFlag):
    """The models that may use an input. One for LABELS holds their codes for the trees, and is not scaled.

    A RAMP is a piece of a spline, for the smooth learners. A learner must rise with a RISING input, and fall with a
    FALLING one.
    """

    NONE = 0
    VINE, GAUSSIAN_PROCESS, RIDGE, TREES = 1, 2, 4, 8
    ALL = VINE | GAUSSIAN_PROCESS | RIDGE | TREES
    LABELS, RAMP, RISING, FALLING = 16, 32, 64, 128
    MONOTONE = RISING | FALLING


def directions_of(masks: Ints) -> Floats:
    return np.asarray((masks & FeatureMask.RISING != 0) * 1.0 - (masks & FeatureMask.FALLING != 0))


class Task(NamedTuple):
    """`scaled` has a row for each row, and `masks` an entry for each of its columns."""

    scaled: Singles
    masks: Ints
    target: Floats
    weights: Floats
    splits: Splits
    seed: int
    effort: Effort

    def inputs_of(self, user: FeatureMask) -> Flags:
        return np.asarray(self.masks & user != 0)

    @property
    def directions(self) -> Floats:
        return directions_of(self.masks)

    @property
    def undirected(self) -> Singles:
        """`scaled`, with 0 for each monotone input."""
        return np.where(self.directions != 0, np.float32(0), self.scaled) if self.directions.any() else self.scaled

    def loss(self, predictions: Floats) -> float:
        weights = self.weights[self.splits.held]
        return float(np.abs(self.target[self.splits.held] - predictions) @ weights / weights.sum())

    def best(self, tried: Sequence[Floats] | Floats, among: Flags | bool = True) -> int:
        """Of several out-of-fold predictions, by some of the held rows."""
        held = self.splits.held
        return int(np.argmin(np.abs(self.target[held] - np.asarray(tried)) @ (self.weights[held] * among)))


class Tuned(NamedTuple):
    """Out-of-fold predictions with the chosen setting and with each one tried, and the way to fit on any rows."""

    predictions: Floats
    tried: list[Floats]
    fit: Callable[[Ints], Terms]

    @classmethod
    def zero(cls, task: Task) -> "Tuned":
        terms, predictions = Terms.constant(0.0, task.scaled.shape[1]), np.zeros(len(task.splits.held))
        return cls(predictions=predictions, tried=[predictions], fit=lambda rows: terms)


def scaling_of(values: Floats, inputs: Ints, masks: Ints) -> Curves:
    """Maps to a standard scale, each constant beyond its input's training range."""
    stride = -(-values.shape[1] // SCALING_ROWS)

    def curve_of(column: Floats, mask: int) -> Curve:
        if mask & FeatureMask.LABELS:
            return Curve(*np.array([[0.0, column.max()]] * 2))
        return _straight(column) if mask & FeatureMask.RAMP else _standardising(column, column[::stride])

    return Curves.of(inputs.tolist(), [curve_of(values[at], masks[at]) for at in inputs])


def _straight(column: Floats) -> Curve:
    """For a piece of a spline. Nearly all rows lie at its ends, and those between must not be taken for outliers."""
    ends = np.array([column.min(), column.max()])
    shares = (column - ends[0]) / (np.ptp(ends) or 1.0)
    return Curve(ends, (np.array([0.0, shares.max()]) - shares.mean()) / (shares.std() or 1.0))


def _standardising(column: Floats, sample: Floats) -> Curve:
    inner = np.quantile(sample, np.linspace(0.01, 0.99, SCALING_KNOTS), method="inverted_cdf")
    reach = (inner[-1] - inner[0]) / 2 or np.inf
    low, high = max(column.min(), inner[0] - reach), min(column.max(), inner[-1] + reach)
    if low == high:
        return Curve(np.array([low, high]), np.zeros(2))
    knots, shares = np.unique([low, *inner, high]), (sample.clip(low, high) - low) / (high - low)
    plain = ((knots - low) / (high - low) - shares.mean()) / (shares.std() or 1.0)
    ranks = (rank_curve(sample, np.ones(len(sample)))(knots) - 0.5) * RANK_WIDTH
    scaled = (1 - RANK_SHARE) * plain + RANK_SHARE * ranks
    # Outliers keep their order, but only one more unit of room.
    ends = [scaled[0] - (column.min() < low), scaled[-1] + (column.max() > high)]
    return Curve(np.concatenate([[column.min()], knots, [column.max()]]), np.concatenate([ends[:1], scaled, ends[1:]]))
