"""What the features that are known ahead add to a row, in multiples of its series' size."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.encoding import Encoding
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint

# The steps around a row whose effects may add to its own. A last coefficient is for all series at its step.
AROUND = ((-1,), (1,), (-3, -2, 2, 3), (-6, -5, -4, 4, 5, 6))
CHUNK_ROWS = 20_000


class FeatureEffects(NamedTuple):
    """`spread` is the logarithm of the factor by which the features change the size of a row's error."""

    encoding: Encoding
    regressor: Regressor
    spread: Regressor
    neighbours: Floats

    @classmethod
    def none(cls) -> "FeatureEffects":
        return cls(Encoding.none(), Regressor.zero(), Regressor.zero(), np.zeros(len(AROUND) + 1))

    def own(self, x: Floats) -> Floats:
        """Of each row's own features."""
        return np.asarray(self.with_spreads(x)[0])

    def with_spreads(self, x: Floats) -> Floats:
        found = [np.empty((2, 0))]
        for start in range(0, len(x), CHUNK_ROWS):
            checkpoint()
            found.append(core.own_effects(self, x[start : start + CHUNK_ROWS]))
        return np.hstack(found)

    def added(self, series: Ints, steps: Ints, own: Floats) -> Floats:
        """By the other rows among these."""
        return self.neighbours @ differences_around(series, steps, own) if self.neighbours.any() else np.zeros(len(own))


def differences_around(series: Ints, steps: Ints, effects: Floats) -> Floats:
    """The mean effect of each kind of neighbour, less the row's own. It is 0 where the rows have none of that kind."""
    distinct, places = np.unique(steps, return_inverse=True)
    keys = series * len(distinct) + places
    order, differences = np.argsort(keys, kind="stable"), []
    for offsets in AROUND:
        sums, counts = np.zeros(len(steps)), np.zeros(len(steps))
        for offset in offsets:
            checkpoint()
            place = np.searchsorted(distinct, distinct + offset).clip(max=len(distinct) - 1)[places]
            other = order[np.searchsorted(keys[order], series * len(distinct) + place).clip(max=len(keys) - 1)]
            is_there = (series[other] == series) & (steps[other] == steps + offset)
            sums, counts = sums + is_there * (effects[other] - effects), counts + is_there
        differences.append(sums / np.maximum(counts, 1))
    return np.array([*differences, (np.bincount(places, effects) / np.bincount(places))[places] - effects])
