"""What the search needs of a way to fit pair copulas."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.vines.pairs.copulas import Pair


class PairFit(NamedTuple):
    """The outcome of a fit. It is small: the search makes thousands, and needs the copula of few."""

    loglik: float
    edf: float
    family: str
    estimate: Any


class Batch(NamedTuple):
    """Pairs that share one variable, `anchor`. The other variables are the `rows` of `columns`.

    A pair is always estimated with its variables in the same order, so that (a, b) can serve as (b, a).
    `swapped` is 1 where that order has the anchor second.
    """

    anchor: Floats
    columns: Floats
    rows: Ints
    swapped: Ints

    def variables(self, position: int) -> tuple[Floats, Floats]:
        other = self.columns[self.rows[position]]
        return (other, self.anchor) if self.swapped[position] else (self.anchor, other)


class Estimator(Protocol):
    def fit(self, batch: Batch) -> list[PairFit]: ...

    def condition(self, batch: Batch, fits: Sequence[PairFit]) -> Floats:
        """h(other | anchor), a row for each pair."""

    def copula(self, first: Floats, second: Floats, fit: PairFit) -> Pair: ...
