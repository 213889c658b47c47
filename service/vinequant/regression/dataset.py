"""A training table as numbers."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from vinequant.regression.numerics.arrays import Flags, Floats, Ints

Kind = Literal["continuous", "discrete", "categorical", "ordinal", "datetime", "text"]
HOUR, DAY = 3600.0, 86_400.0
# With this many missing values a model learns what missing means. Otherwise it averages over the possible values.
LEARNED_MISSING = 15
# A discrete target with this few values, each well repeated, takes no others. More make a run of whole numbers.
FEW_VALUES, REPEATS = 12, 5


@dataclass(frozen=True)
class Feature:
    """A categorical or ordinal value is the position of its label, a datetime is in seconds, and NaN is missing.

    The quantiles rise with a feature whose `direction` is 1, and fall with one whose is -1. A time that
    `is_cyclic` acts only through its places in the calendar.
    """

    kind: Kind = "continuous"
    labels: int = 0
    declared: bool = False
    direction: int = 0
    is_cyclic: bool = False


class Imputed(NamedTuple):
    """What is really known of values that were drawn: the least and the greatest that each may be, in its `ends`.

    The learners take a row's `working` value, with its weight times its `information`, as in a Newton step.
    Their scale has at least the `normal_share` of the target's normal scores.
    """

    ends: Floats
    working: Floats
    information: Floats
    normal_share: float = 0.0

    def take(self, rows: Ints | Flags) -> "Imputed":
        return Imputed(self.ends[rows], self.working[rows], self.information[rows], self.normal_share)


@dataclass(frozen=True)
class Response:
    """The target's values, and its `bounds`. The user has stated the `stated` ones, and `declared` its type or any.

    The true value lies above a row's `y` where `censored` is 1, and below it where that is -1. The mean is in
    proportion to the feature at `exposure`.
    """

    y: Floats
    bounds: tuple[float, float] = (-math.inf, math.inf)
    stated: tuple[float, ...] = ()
    discrete: bool = False
    declared: bool = False
    censored: Ints | None = None
    exposure: int | None = None
    imputed: Imputed | None = None

    @property
    def is_whole(self) -> bool:
        return self.discrete and bool((self.y == self.y.round()).all())

    def take(self, rows: Ints | Flags) -> "Response":
        censored = None if self.censored is None else self.censored[rows]
        return replace(self, y=self.y[rows], censored=censored, imputed=self.imputed and self.imputed.take(rows))


class Dataset(NamedTuple):
    """`x` has a column for each feature. Weights are positive.

    With `groups`, which numbers each row's from 0, the model is for new groups. `numbers` are the rows' own in the
    user's table.
    """

    x: Floats
    response: Response
    weights: Floats
    features: tuple[Feature, ...]
    groups: Ints | None = None
    numbers: Ints | None = None

    @property
    def y(self) -> Floats:
        return self.response.y

    def take(self, rows: Ints) -> "Dataset":
        groups, numbers = (None if part is None else part[rows] for part in (self.groups, self.numbers))
        return self._replace(
            x=self.x[rows],
            response=self.response.take(rows),
            weights=self.weights[rows],
            groups=groups,
            numbers=numbers,
        )
