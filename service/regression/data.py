"""A training table as numbers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from service.regression.arrays import Floats

Kind = Literal["continuous", "discrete", "categorical", "ordinal", "datetime"]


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
