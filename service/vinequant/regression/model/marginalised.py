"""A model that is given only some of the features. A row is the mixture over plausible values of the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vinequant.regression.model.distribution import Distribution, Joined
from vinequant.regression.model.feature_copula import DRAWN_WORK
from vinequant.regression.model.imputation import LEVELS, Imputer, patterns_of
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import Costs, Decorator, QuantileModel, StoredForm
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.normal import ndtri


@dataclass(frozen=True, eq=False)
class Marginalised(Decorator):
    """Its rows have the `given` features of the training table, whether the `inner` model uses them or not."""

    inner: QuantileModel
    given: Ints

    @property
    def features(self) -> Ints:
        return self.given

    @cached_property
    def imputer(self) -> Imputer:
        """With the margins of the given features, and no dependence."""
        quantiles, (used, own) = np.zeros((len(self.given), len(LEVELS))), self._places
        if copula := self.feature_copula:
            for at, feature in enumerate(self.given.tolist()):
                values, labels = copula.margin(feature)(ndtri(LEVELS)), copula.labels[feature]
                quantiles[at] = np.sort(labels[values.round().astype(np.int64)]) if len(labels) else values
        quantiles[own] = self.inner.imputer.quantiles[used]
        return Imputer(np.zeros((len(self.given), 1)), quantiles)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """Of the features that both have: among the inner model's, and among its own."""
        _, used, own = np.intersect1d(self.inner.features, self.given, return_indices=True)
        return used, own

    @property
    def costs(self) -> Costs:
        return self.inner.costs._replace(mixture=DRAWN_WORK)

    def _rows(self, x: Floats) -> tuple[Floats, Flags]:
        """The inner model's, and the cells that are unknown in them."""
        (used, own), rows = self._places, np.full((len(x), len(self.inner.features)), np.nan)
        rows[:, used], unknown = x[:, own], np.ones(rows.shape, bool)
        unknown[:, used] = self.inner.unknown(rows)[:, used]
        return rows, unknown

    def unknown(self, x: Floats) -> Flags:
        return np.zeros(x.shape, bool)

    def are_slow(self, x: Floats) -> Flags:
        return np.asarray(self._rows(x)[1].any(axis=1))

    def distribution(self, x: Floats) -> Distribution:
        if not len(self.given) and (margin := self.inner.own_margin):
            return margin.distribution(x)
        rows, unknown = self._rows(x)
        whole = np.flatnonzero(~unknown.any(axis=1))
        parts = [(whole, self.inner.distribution(rows[whole]))] if len(whole) else []
        for some, missing in patterns_of(unknown):
            copies, weights = self._completions(x[some], rows[some], missing)
            parts.append((some, self.inner.distribution(copies).mixed(weights, self.is_whole)))
        return parts[0][1] if len(parts) == 1 else Joined(len(x), parts)

    def _completions(self, x: Floats, rows: Floats, missing: Flags) -> tuple[Floats, Floats]:
        """Copies of each row in turn, with plausible values for what it lacks, and their weights."""
        if not (copula := self.feature_copula):
            return core.completed(self.inner.imputer.plan(missing), rows), np.full((len(x), core.DRAWS), 1 / core.DRAWS)
        known = ~np.isin(self.given, self.inner.features[missing])
        return copula.given(self.given, known, self.inner.features, missing).completed(x, rows)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> QuantileModel:
        raise RuntimeError("Only the whole model is updated.")

    def stored(self) -> StoredForm:
        return self.inner.stored()
