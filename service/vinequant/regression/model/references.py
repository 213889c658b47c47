"""What takes a row's exposure out of its target, and leaves a variable that a vine can model for rows of any size.

For a count that is its normal score under a reference distribution. For an amount it is its relative size, if above 0.
Points have a row for each row, and `knots` are that variable's quantiles at KNOT_LEVELS.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import scipy

from vinequant.regression.model.conditional import KNOT_MASSES
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import expit
from vinequant.regression.numerics.normal import ndtri
from vinequant.regression.numerics.supervision import checkpoint

# A score beyond this has a chance that double precision can't hold.
FARTHEST_SCORE = 37.0
# The shift that gives a count its mean is found by so many bisections within this reach.
BISECTIONS, FARTHEST_SHIFT = 12, 4.0


class Reference(Protocol):
    @property
    def positive(self) -> Floats:
        """Each row's chance that the variable decides its target, which is 0 otherwise."""

    def values(self, points: Floats) -> Floats:
        """The targets."""

    def points(self, values: Floats) -> Floats:
        """The highest that give at most these targets."""

    def moments(self, knots: Floats) -> tuple[Floats, Floats]:
        """The target's mean and standard deviation."""

    def matched(self, knots: Floats, means: Floats) -> Self:
        """Moved so that the target has these means."""


@dataclass(frozen=True)
class Amounts:
    """target = size * point ** power. A larger exposure adds up more claims, and so has a lower power."""

    positive: Floats
    sizes: Floats
    powers: Floats

    def values(self, points: Floats) -> Floats:
        return np.asarray(self.sizes[:, None] * points.clip(0, 1e30) ** self.powers[:, None])

    def points(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(((values.clip(0) / self.sizes[:, None]) ** (1 / self.powers[:, None])).clip(max=1e300))

    def moments(self, knots: Floats) -> tuple[Floats, Floats]:
        relative = knots.clip(0, 1e30) ** self.powers[:, None]
        first, second = (self.positive * (relative**order @ KNOT_MASSES) for order in (1, 2))
        return self.sizes * first, self.sizes * np.sqrt((second - first**2).clip(0))

    def matched(self, knots: Floats, means: Floats) -> Self:
        found = self.moments(knots)[0]
        return replace(
            self, sizes=self.sizes * np.divide(means, found, out=np.ones(len(found)), where=(found > 0) & (means > 0))
        )


@dataclass(frozen=True)
class Counts:
    """Negative binomial with the variance mean * (1 + excess), or binomial if there are `trials`."""

    means: Floats
    excess: Floats
    trials: Floats | None
    shifts: Floats
    positive: Floats

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self.means * (1 + self.excess if self.trials is None else 1 - self.means / self.trials))

    def _scores(self, counts: Floats, rows: Any) -> Floats:
        """Of P(Y <= count), by the incomplete beta function of the smaller tail."""
        means, own = self.means[rows], counts.clip(0, 1e15) + 1
        if self.trials is None:
            other, chance = means / self.excess[rows], self.excess[rows] / (1 + self.excess[rows])
        else:
            other, chance = (self.trials[rows] - own + 1).clip(1e-300), means / self.trials[rows]
        is_upper = own > means
        tails = scipy.special.betainc(
            np.where(is_upper, own, other), np.where(is_upper, other, own), np.where(is_upper, chance, 1 - chance)
        )
        scores = (np.where(is_upper, -1, 1) * ndtri(tails)).clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        return np.where(counts < 0, -np.inf, scores)

    def points(self, values: Floats) -> Floats:
        rows = np.arange(len(self.means))[:, None]
        return np.asarray(self._scores(np.floor(values), rows) - self.shifts[:, None])

    def values(self, points: Floats) -> Floats:
        """By bisection between Bernstein's bounds."""
        scores = (points + self.shifts[:, None]).clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        reach, rows = np.abs(scores) + 1, np.broadcast_to(np.arange(len(scores))[:, None], scores.shape)
        spread = self.deviations[:, None] * reach + (1 + self.excess[:, None]) * reach**2 / 2
        low = np.floor(self.means[:, None] - spread).clip(-1, 1e15)
        high = np.ceil(self.means[:, None] + spread).clip(max=1e15 if self.trials is None else self.trials[:, None])
        while (is_open := high - low > 1).any():
            checkpoint()
            middle = np.floor((low[is_open] + high[is_open]) / 2)
            is_enough = self._scores(middle, rows[is_open]) >= scores[is_open]
            low[is_open], high[is_open] = (
                np.where(is_enough, low[is_open], middle),
                np.where(is_enough, middle, high[is_open]),
            )
        return np.asarray(high)

    def _cells(self, knots: Floats) -> tuple[Floats, Floats]:
        """The counts in cells that end at their quantiles: each cell's middle, and the point at which it ends."""
        places = np.arange(knots.shape[1], dtype=np.float64)
        ends = np.maximum.accumulate(self.values(knots) - places, axis=1) + places
        return np.column_stack([ends[:, 0], (ends[:, :-1] + 1 + ends[:, 1:]) / 2]), self.points(ends)

    def moments(self, knots: Floats) -> tuple[Floats, Floats]:
        middles, ends = self._cells(knots)
        means = ((masses := _masses(knots, ends)) * middles).sum(axis=1)
        variances = (masses * np.square(middles - means[:, None])).sum(axis=1) + (1 - self.positive) * means**2
        return self.positive * means, np.sqrt(self.positive * variances)

    def matched(self, knots: Floats, means: Floats) -> Self:
        (middles, ends), shifts, reach = self._cells(knots), np.zeros(len(means)), FARTHEST_SHIFT
        for _ in range(BISECTIONS):
            reach /= 2
            shifts += np.where(
                (_masses(knots, ends - shifts[:, None]) * middles).sum(axis=1) < means / self.positive, reach, -reach
            )
        return replace(self, shifts=self.shifts + shifts)


def _masses(knots: Floats, ends: Floats) -> Floats:
    core.levels_at(knots, logits := ends.copy())
    return np.diff(expit(logits[:, :-1]), prepend=0.0, append=1.0)
