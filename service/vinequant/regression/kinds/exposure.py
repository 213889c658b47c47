"""The model of a target with an exposure: a learnt rate, and a vine on what its reference distribution leaves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vinequant.regression.dataset import Response
from vinequant.regression.feedback.rates import credible_factor
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.model.conditional import KNOT_LEVELS
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.exposed import Exposed
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import LIBRARY_FACTOR, Costs, Decorator, StoredForm, with_part
from vinequant.regression.model.rates import AMOUNTS, LARGEST_LOG, Expectations, Family, Rates
from vinequant.regression.model.references import Reference
from vinequant.regression.model.storage import flattened
from vinequant.regression.model.stored_parts import Reader, require
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.normal import ndtr, ndtri

KEYS: dict[type, str] = {
    Rates: "column usual mean claims elasticity encoding frequency size",
    Family: "kind own common inflation",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ExposureModel(Decorator):
    """It takes all features, and its `inner` model some of them. That may be the reference's own, `is_standard`.

    The target keeps within its `bounds`, and if it `counts_trials`, below its exposure.
    """

    inner: TabularModel
    rates: Rates
    family: Family
    own_imputer: Imputer
    bounds: tuple[float, float]
    is_standard: bool = False
    counts_trials: bool = False

    @classmethod
    def read(cls, metadata: Any, read: Reader, inner: TabularModel, features: int) -> "ExposureModel":
        def number(name: str, least: float, most: float) -> float:
            return float(read.sizes(name, 1, least=least, largest=max(most, -least))[0])

        encoding = read.encoding(features)
        frequency, size = (read.regressor(name, len(encoding.sources)) for name in ("frequency", "size"))
        require(np.abs([frequency.limits, size.limits]).max() <= LARGEST_LOG, "rates")
        require(np.isfinite(encoding.fills).all() and isinstance(metadata, dict), "rates")
        low, high = read.sizes("bounds", 2, largest=1e300).tolist()
        return cls(
            inner=inner,
            rates=Rates(
                column=int(read.indices("column", 1, features)[0]),
                usual=number("usual", 1e-200, 1e200),
                mean=number("mean", 1e-200, 1e200),
                claims=number("claims", -LARGEST_LOG, LARGEST_LOG),
                elasticity=number("elasticity", 0.0, 2.0),
                encoding=encoding,
                frequency=frequency,
                size=size,
            ),
            family=Family(
                int(read.indices("family.kind", 1, AMOUNTS + 1)[0]),
                number("family.own", 0.0, 1e12),
                number("family.common", 0.0, 1e12),
                number("family.inflation", 0.0, 0.99),
            ),
            own_imputer=read.imputer(features, encoding),
            bounds=(low, high),
            is_standard=metadata.get("standard") is True,
            counts_trials=metadata.get("trials") is True,
        )

    def stored(self) -> StoredForm:
        parts = {"": self.rates, "family": self.family, "imputer": self.own_imputer}
        arrays = {key: array for name, part in parts.items() for key, array in flattened(name, part, KEYS).items()}
        flags = {"standard": self.is_standard, "trials": self.counts_trials}
        return with_part(
            self.inner.stored(), "rates", (flags, arrays | {"bounds": np.array(self.bounds).clip(max=1e300)})
        )

    @property
    def features(self) -> Ints:
        return np.arange(len(self.own_imputer.quantiles))

    @property
    def imputer(self) -> Imputer:
        return self.own_imputer

    @property
    def new_label(self) -> float:
        return NEW_LABEL

    @property
    def is_whole(self) -> bool:
        return self.family.kind != AMOUNTS

    @property
    def is_discrete(self) -> bool:
        return self.is_whole

    @property
    def costs(self) -> Costs:
        return self.inner.costs._replace(factor=LIBRARY_FACTOR)

    def unknown(self, x: Floats) -> Flags:
        found = np.zeros((len(x), len(self.features)), bool)
        found[:, self.inner.features] = self.inner.unknown(self._own(x))
        return found

    def are_slow(self, x: Floats) -> Flags:
        return self.inner.are_slow(self._own(x))

    def _own(self, x: Floats) -> Floats:
        return np.ascontiguousarray(x[:, self.inner.features])

    def distribution(self, x: Floats) -> Exposed:
        return self.around(self.inner.distribution(self._own(x)), self.rates(x), x[:, self.rates.column])

    def around(self, inner: Distribution, expected: Expectations, exposures: Floats) -> Exposed:
        means = expected.means
        reference: Reference = self.family.reference(self.rates, expected)
        highest = np.where(exposures > 0, self.bounds[1], 0.0)
        if self.counts_trials:
            means, highest = np.minimum(means, exposures), np.minimum(highest, np.ceil(exposures))
        if not (self.is_standard and self.is_whole):
            reference = reference.matched(inner.quantiles(KNOT_LEVELS), means)
        return Exposed(len(means), reference, inner, means * (exposures > 0), self.bounds[0], highest, self.is_whole)

    def points_of(self, reference: Reference, y: Floats, generator: np.random.Generator) -> Floats:
        """The inner model's targets, or NaN for a 0 that isn't its own. A count's is drawn within its scores."""
        if not self.is_whole:
            return np.where(y > 0, reference.points(y[:, None])[:, 0], np.nan)
        ends = reference.points(y[:, None] - np.array([1.0, 0.0]))
        signs = np.where(ends[:, 0] > 0, -1.0, 1.0)
        start, end = ndtr(signs * ends.T)
        points = signs * ndtri((start + (end - start) * generator.random(len(y))).clip(1e-300, 1 - 1e-16))
        is_inflated = (y == 0) & (
            generator.random(len(y)) * (1 - reference.positive * (1 - end)) < 1 - reference.positive
        )
        return np.where(is_inflated, np.nan, points)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> "ExposureModel":
        """The overall rate moves as far as the batch is credible, and then the inner model follows what is left."""
        x, y, child = outcomes.x, outcomes.y, self
        if (rows := fresh & outcomes.instructive & (x[:, self.rates.column] > 0)).any():
            factor = credible_factor(self.rates(x[rows]).means, y[rows], outcomes.weights[rows], self.is_whole)
            child = replace(self, rates=self.rates._replace(mean=self.rates.mean * factor))
        reference = self.family.reference(child.rates, child.rates(x))
        points = self.points_of(reference, y, np.random.default_rng(outcomes.digest + 1))
        response = Response(points, (-np.inf if self.is_whole else 0.0, np.inf))
        instructive = rows & ~np.isnan(points) & (not self.is_standard)
        inner = self.inner.updated(replace(outcomes, x=self._own(x), response=response, instructive=instructive), fresh)
        return replace(child, inner=inner)
