"""Trees, a radial basis, a linear term and networks as flat arrays."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.forest import Forest, add_forest
from vinequant.regression.model.network import Networks, add_networks
from vinequant.regression.model.radial_basis import RadialBasis, add_radial_basis
from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.curves import Curves, interpolate_all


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
        out = np.empty(len(scaled))
        add_terms(self, scaled, out)
        return out


class Regressor(NamedTuple):
    """Terms of the inputs after their `scaling`. The result is held within its own training range, `limits`."""

    scaling: Curves
    terms: Terms
    limits: Floats

    @classmethod
    def zero(cls) -> "Regressor":
        return cls(Curves.of([], []), Terms.constant(0.0, 0), np.zeros(2))


@kernel
def add_terms(terms: Terms, scaled: Singles, out: Floats) -> None:
    for row in range(len(out)):
        total = terms.intercept
        for at in range(len(terms.coefficients)):
            total += terms.coefficients[at] * scaled[row, at]
        out[row] = total
    add_radial_basis(terms.radial_basis, scaled, out)
    add_forest(terms.forest, scaled, out)
    add_networks(terms.networks, scaled, out)


@kernel
def scale_inputs(scaling: Curves, inputs: Floats) -> Singles:
    """`inputs` has a row for each input, and the result a row for each row of the table."""
    mapped = interpolate_all(scaling, inputs)
    scaled = np.empty((mapped.shape[1], mapped.shape[0]), np.float32)
    for at in range(len(mapped)):
        for row in range(len(scaled)):
            scaled[row, at] = mapped[at, row]
    return scaled


@kernel
def regress(regressor: Regressor, inputs: Floats, out: Floats) -> None:
    add_terms(regressor.terms, scale_inputs(regressor.scaling, inputs), out)
    for row in range(len(out)):
        # Written so that a sum which has overflowed to NaN is held too.
        out[row] = min(out[row], regressor.limits[1]) if out[row] > regressor.limits[0] else regressor.limits[0]
