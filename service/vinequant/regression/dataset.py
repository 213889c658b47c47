"""A training table as numbers."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from vinequant.regression.numerics.arrays import Flags, Floats, Ints

Kind = Literal["continuous", "discrete", "categorical", "ordinal", "datetime"]
HOUR, DAY = 3600.0, 86_400.0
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
class Response:
    """The target's values, and its `bounds`. The user has stated the `stated` ones, and `declared` its type or any."""

    y: Floats
    bounds: tuple[float, float] = (-math.inf, math.inf)
    stated: tuple[float, ...] = ()
    discrete: bool = False
    declared: bool = False

    def take(self, rows: Ints | Flags) -> "Response":
        return replace(self, y=self.y[rows])


class Dataset(NamedTuple):
    """`x` has a column for each feature. Weights are positive.

    With `groups`, which numbers each row's from 0, the model is for new groups.
    """

    x: Floats
    response: Response
    weights: Floats
    features: tuple[Feature, ...]
    groups: Ints | None = None

    @property
    def y(self) -> Floats:
        return self.response.y

    def take(self, rows: Ints) -> "Dataset":
        groups = None if self.groups is None else self.groups[rows]
        return self._replace(
            x=self.x[rows], response=self.response.take(rows), weights=self.weights[rows], groups=groups
        )
