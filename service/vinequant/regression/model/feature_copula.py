"""How a table's features go together: a mixture of normal distributions on their normal scores.

Unlike one normal distribution, a mixture can have features that peak together. Given some features it is again a
mixture, from which the others are drawn.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import Curve, Curves
from vinequant.regression.numerics.normal import ndtr, ndtri

# One unknown feature takes half as many.
DRAWS = 128
# A row of such draws takes as long as so many quantiles of a whole row.
DRAWN_WORK = 20 * DRAWS
# Along the direction in which the target grows, draws are spread this many times too wide, and weighted to make up for
# it. So some reach far into the tails.
REACH = 1.6
REMEMBERED_PATTERNS = 64
_SCORES = np.linspace(-3.1, 3.1, 125)


class _Conditional(NamedTuple):
    """The known features lead to their normal `scores`, and those of the unknown ones to their `values`.

    With d the distance of the known scores from a component's means, its weight is exp(log - |d whitening|^2 / 2). A
    draw is mean + d slopes + a * direction + shock, where a is `along` at its level, and weighs exp(-damping a^2).
    """

    scores: Curves
    values: Curves
    along: Curve
    damping: float
    logs: Floats
    known_means: Floats
    unknown_means: Floats
    whitening: Floats
    slopes: Floats
    directions: Floats
    shocks: Floats


@dataclass(frozen=True, eq=False)
class FeatureCopula:
    """Of the training table's `features`, and after them the target. Its own margin is the last of the `margins`.

    A margin leads from a normal score to a value. That of a label is its place among the feature's `labels`.
    The scores of a feature's tied values vary about their middle with the variance `ties`.
    """

    features: Ints
    margins: Curves
    labels: tuple[Floats, ...]
    ties: Floats
    weights: Floats
    means: Floats
    covariances: Floats
    _conditionals: dict[tuple[bytes, ...], core.Conditional] = field(default_factory=dict, init=False)

    def margin(self, place: int) -> Curve:
        own = slice(*self.margins.offsets[place : place + 2])
        return Curve(self.margins.x[own], self.margins.y[own])

    def levels(self, place: int, values: Floats) -> tuple[Floats, Floats]:
        """The shares of the training rows below each of a feature's values, and up to it."""
        if len(labels := self.labels[place]):
            codes = np.where((values >= 0) & (values < len(labels)), values, -1).astype(np.int64)
            values = np.append(np.argsort(labels), np.nan)[codes]
        inverse, known = self.margin(place).inverse(), np.nan_to_num(values)
        start, end = (ndtr(inverse(own)) + 0 * values for own in (known, np.nextafter(known, np.inf)))
        return start, end

    def _to_scores(self, place: int) -> Curve:
        """Tied values stand in their middle."""
        marks = np.unique(self.margin(place).y)
        points = np.unique([np.nextafter(marks, -np.inf), marks, np.nextafter(marks, np.inf)])
        if count := len(self.labels[place]):
            points = np.append(NEW_LABEL, np.arange(count))
            # A curve can't fall, except by a jump.
            return Curve(np.repeat(points, 2) + np.tile([-0.5, 0.5], count + 1), self._middles(place, points).repeat(2))
        return Curve(points, self._middles(place, points))

    def _middles(self, place: int, values: Floats) -> Floats:
        start, end = self.levels(place, values)
        return np.asarray(ndtri(np.nan_to_num((start + end) / 2, nan=0.5).clip(1e-5, 1 - 1e-5)))

    def _to_values(self, place: int) -> Curve:
        margin, labels = self.margin(place), self.labels[place]
        if not len(labels):
            return margin
        steps = np.concatenate([margin.x[:1], margin.x[1:-1].repeat(2), margin.x[-1:]])
        return Curve(steps, labels[((margin.y[:-1] + margin.y[1:]) / 2).round().astype(np.int64)].repeat(2))

    def given(self, features: Ints, known: Flags, wanted: Ints, missing: Flags) -> core.Conditional:
        """For rows of these `features`, of which some are `known`. It draws the `missing` ones among the `wanted`."""
        key = features.tobytes(), known.tobytes(), wanted.tobytes(), missing.tobytes()
        if not (found := self._conditionals.get(key)):
            if len(self._conditionals) >= REMEMBERED_PATTERNS:
                self._conditionals.clear()
            given, unknown = features[known], wanted[missing]
            scores = Curves.of(np.flatnonzero(known).tolist(), list(map(self._to_scores, given.tolist())))
            values = Curves.of(np.flatnonzero(missing).tolist(), list(map(self._to_values, unknown.tolist())))
            found = self._conditionals[key] = core.Conditional(self._conditional(given, unknown, scores, values))
        return found

    def _conditional(self, given: Ints, unknown: Ints, scores: Curves, values: Curves) -> _Conditional:
        asked, ties = np.append(unknown, -1), np.diag(self.ties[given])
        among, between = self.covariances[:, given[:, None], given], self.covariances[:, given[:, None], asked]
        slopes, root = np.linalg.solve(among, between), np.linalg.cholesky(among + ties)
        left = self.covariances[:, asked[:, None], asked] - between.mT @ slopes + slopes.mT @ ties @ slopes
        factor = np.linalg.cholesky(left[:, :-1, :-1])
        toward = np.linalg.solve(factor, left[:, :-1, -1:]) + 1e-9
        toward /= np.linalg.norm(toward, axis=1, keepdims=True)
        shocks = _shocks(len(unknown), DRAWS if len(unknown) > 1 else DRAWS // 2)
        return _Conditional(
            scores=scores,
            values=values,
            along=Curve(ndtr(_SCORES), REACH * _SCORES),
            damping=(1 - REACH**-2) / 2,
            logs=np.log(self.weights) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1),
            known_means=self.means[:, given],
            unknown_means=self.means[:, unknown],
            whitening=np.linalg.inv(root).mT,
            slopes=np.asarray(slopes[:, :, :-1], np.float64),
            directions=(factor @ toward)[:, :, 0],
            shocks=(shocks - shocks @ toward @ toward.mT) @ factor.mT,
        )


def _shocks(count: int, draws: int) -> Floats:
    """The same serve every row, so an answer never depends on its batch. Any run of them is spread evenly."""
    root = 2.0
    for _ in range(40):
        # The generalised golden ratio, whose powers step through the unit cube with low discrepancy.
        root = (1 + root) ** (1 / (count + 1))
    steps = root ** -np.arange(1.0, count + 1) if count < 4 else np.random.default_rng(0).random(count)
    halves = ndtri(((np.arange(draws // 2)[:, None] + 1) * steps + 0.5) % 1)
    return np.asarray(np.stack([halves, -halves], axis=1).reshape(draws, count))
