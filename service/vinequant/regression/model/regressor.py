"""Trees, a radial basis, a linear term and networks as flat arrays."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.forest import Forest
from vinequant.regression.model.network import Networks
from vinequant.regression.model.radial_basis import RadialBasis
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.curves import Curves


class Terms(NamedTuple):
    """intercept + coefficients . s + radial_basis(s) + forest(s) + networks(s)."""

    intercept: float
    coefficients: Floats
    radial_basis: RadialBasis
    forest: Forest
    networks: Networks

    @classmethod
    def constant(cls, value: float, inputs: int) -> "Terms":
        return cls(value, np.zeros(inputs), RadialBasis.none(inputs), Forest.empty(), Networks.none(inputs))

    @classmethod
    def sum_of(cls, parts: list["Terms"], weights: list[float]) -> "Terms":
        """At most one part has a radial basis, and one networks."""
        weighted = list(zip(parts, weights, strict=True))
        radial, height = max(weighted, key=lambda item: len(item[0].radial_basis.heights))
        neural, size = max(weighted, key=lambda item: len(item[0].networks.last))
        return cls(
            float(sum(part.intercept * weight for part, weight in weighted)),
            np.sum([part.coefficients * weight for part, weight in weighted], axis=0),
            radial.radial_basis._replace(heights=radial.radial_basis.heights * height),
            Forest.sum_of([part.forest for part in parts], weights, len(parts[0].coefficients)),
            neural.networks._replace(last=neural.networks.last * np.float32(size)),
        )

    def __call__(self, scaled: Singles) -> Floats:
        return core.evaluate_terms(self, scaled)


class Regressor(NamedTuple):
    """Terms of the inputs after their `scaling`. The result is held within its own training range, `limits`."""

    scaling: Curves
    terms: Terms
    limits: Floats

    def __call__(self, inputs: Floats) -> Floats:
        """From a row for each input."""
        return self.terms(core.scale_inputs(self.scaling, inputs)).clip(self.limits[0], self.limits[1])

    @classmethod
    def zero(cls) -> "Regressor":
        return cls(Curves.of([], []), Terms.constant(0.0, 0), np.zeros(2))
