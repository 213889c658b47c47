"""A training table as numbers."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from service.regression.numerics.arrays import Floats, Ints

Kind = Literal["continuous", "discrete", "categorical", "ordinal", "datetime"]
# With this many missing values a model learns what missing means. Otherwise it averages over the possible values.
LEARNED_MISSING = 15
# A discrete target with this few values, each well repeated, takes no others. More make a run of whole numbers.
FEW_VALUES, REPEATS = 12, 5


@dataclass(frozen=True)
class Feature:
    """A categorical or ordinal value is the position of its label, a datetime is in seconds, and NaN is missing."""

    kind: Kind = "continuous"
    labels: int = 0
    declared: bool = False


@dataclass(frozen=True)
class Target:
    discrete: bool = False
    low: float | None = None
    high: float | None = None
    declared: bool = False

    def bounds(self, least: float, most: float) -> tuple[float, float]:
        """Those that were declared. Otherwise a target that never changed its sign is taken to be one that can't."""
        low = self.low if self.low is not None else 0.0 if least >= 0 else -math.inf
        return low, self.high if self.high is not None else 0.0 if most <= 0 else math.inf


@dataclass(frozen=True, kw_only=True)
class Time:
    """The feature that orders the rows, and how far past its end the caller means to predict."""

    feature: int
    horizon: float


class Dataset(NamedTuple):
    """`x` has a column for each feature. Weights are positive.

    With `units`, which numbers each row's from 0, the model is for new units.
    """

    x: Floats
    y: Floats
    weights: Floats
    features: tuple[Feature, ...]
    target: Target
    time: Time | None = None
    units: Ints | None = None

    def take(self, rows: Ints) -> "Dataset":
        units = None if self.units is None else self.units[rows]
        return self._replace(x=self.x[rows], y=self.y[rows], weights=self.weights[rows], units=units)
