"""The bookkeeping that keeps any pair from being fitted twice, on any number of threads."""

import threading
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.vines.pairs.copulas import Pair
from vinequant.regression.vines.pairs.estimator import Batch, Estimator, PairFit

RESPONSE = -1
Given = tuple[int, ...]


class Variable(NamedTuple):
    """The response or a predictor on the copula scale, conditioned on the predictors `given`."""

    name: int
    given: Given
    values: Floats


class Predictors(NamedTuple):
    """Predictors under one condition. The values of `names[i]` are the row `rows[i]` of `matrix`."""

    names: Ints
    matrix: Floats
    rows: Ints

    @classmethod
    def of(cls, names: Ints, matrix: Floats) -> "Predictors":
        return cls(names, matrix, np.arange(len(names)))

    def take(self, positions: Ints | Sequence[int]) -> "Predictors":
        return Predictors(self.names[positions], self.matrix, self.rows[positions])


def _batch(anchor: Variable, others: Predictors) -> Batch:
    return Batch(anchor.values, others.matrix, others.rows, (others.names < anchor.name).astype(np.int64))


def _keys(anchor: Variable, names: Ints) -> list[tuple[int, int]]:
    name = anchor.name
    return [(name, other) if name < other else (other, name) for other in names.tolist()]


class PairCache:
    """Fits by their two variables and their condition. (a, b) and (b, a) are one pair."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._fits: defaultdict[Given, dict[tuple[int, int], PairFit | None]] = defaultdict(dict)
        self._changed = threading.Condition()
        self._failed = False

    def known(self, anchor: Variable, names: Ints) -> list[PairFit] | None:
        """The pairs of the anchor with these variables, if all have been fitted."""
        fitted = self._fits.get(anchor.given, {})
        fits = [fit for key in _keys(anchor, names) if (fit := fitted.get(key))]
        return fits if len(fits) == len(names) else None

    def fits(self, anchor: Variable, others: Predictors) -> list[PairFit]:
        """The pair of the anchor with each of the others. A thread fits those that no other has claimed."""
        keys = _keys(anchor, others.names)
        with self._changed:
            known = self._fits[anchor.given]
            claimed = [position for position, key in enumerate(keys) if key not in known]
            known.update((keys[position], None) for position in claimed)
        try:
            fitted = self._estimator.fit(_batch(anchor, others.take(claimed))) if claimed else []
        except BaseException:
            with self._changed:
                self._failed = True
                self._changed.notify_all()
            raise
        with self._changed:
            known.update(zip((keys[position] for position in claimed), fitted, strict=True))
            self._changed.notify_all()
            while len(fits := [fit for key in keys if (fit := known[key])]) < len(keys):
                if self._failed:
                    raise RuntimeError("A pair copula failed to fit on another thread.")
                self._changed.wait()
        return fits

    def condition(self, anchor: Variable, others: Predictors) -> Predictors:
        """The others, conditioned on the anchor as well."""
        conditioned = self._estimator.condition(_batch(anchor, others), self.fits(anchor, others))
        return Predictors.of(others.names, conditioned)

    def copula(self, anchor: Variable, other: Variable) -> tuple[Pair, PairFit]:
        """The copula with the anchor as its first variable."""
        single = Predictors.of(np.array([other.name]), other.values[None])
        (fit,) = self.known(anchor, single.names) or self.fits(anchor, single)
        if other.name < anchor.name:
            return self._estimator.copula(other.values, anchor.values, fit).flipped(), fit
        return self._estimator.copula(anchor.values, other.values, fit), fit

    def keep_only(self, conditions: Collection[Given]) -> None:
        for given in self._fits.keys() - conditions:
            del self._fits[given]
