"""A training table as numbers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from service.regression.numerics.arrays import Floats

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


class Dataset(NamedTuple):
    """`x` has a column for each feature. Weights are positive."""

    x: Floats
    y: Floats
    weights: Floats
    features: tuple[Feature, ...]
    target: Target
