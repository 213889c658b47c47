"""Learning how the rows' errors depend on each other, from those of the validation."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.dependence import Dependence, PortableDependence
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.ridge import Ridge

# Each row keeps this much of its error to itself.
LEAST_NOISE = 0.005


class ResidualIndex(NamedTuple):
    """Of each validated row: the origin of its prediction, its time and its group. Errors fade at the `rates`."""

    origins: Ints
    times: Floats
    groups: Ints
    rates: Floats

    @classmethod
    def of_groups(cls, groups: Ints) -> "ResidualIndex":
        return cls(np.zeros(len(groups), np.int64), np.zeros(len(groups)), groups, np.zeros(1))

    @property
    def cells(self) -> Ints:
        """The same for the rows of one origin and group."""
        return np.unique(self.origins * (self.groups.max() + 1) + self.groups, return_inverse=True)[1]


def _pairs(groups: Ints, times: Floats, generator: np.random.Generator) -> tuple[Ints, Ints]:
    """Rows of one group, from neighbours in time to far apart."""
    order = np.lexsort([generator.random(len(groups)), times, groups])
    lags = np.unique(np.geomspace(1, np.bincount(groups).max(), 24).astype(np.int64))
    first, second = (np.concatenate(side) for side in zip(*((order[:-lag], order[lag:]) for lag in lags), strict=True))
    together = groups[first] == groups[second]
    return first[together], second[together]


def learn_dependence(scores: Floats, index: ResidualIndex, common: float, generator: np.random.Generator) -> Dependence:
    """Non-negative least squares on the products of pairs of normal scores.

    What all validated rows share went into the residuals' margin, and can't be seen. `common` is its variance.
    """
    count = len(index.rates)
    variances, has_groups = np.zeros(2 * count), np.ptp(index.groups) > 0
    groupings = [index.cells] if count == 1 else [index.origins, index.cells]
    first, second = np.concatenate([_pairs(groups, index.times, generator) for groups in groupings], axis=1)
    if len(first):
        scores = scores.clip(-3.5, 3.5)
        fades = np.exp(-np.abs(index.times[first] - index.times[second])[:, None] * index.rates)
        of_one_group = has_groups & (index.groups[first] == index.groups[second])
        design = np.hstack([fades * (count > 1), fades * of_one_group[:, None]])
        products = scores[first] * scores[second] / np.mean(scores**2)
        # A small ridge shares a variance among the rates that the pairs can't tell apart.
        variances = Ridge(design.T @ design, 1e-4 * len(first) + 1, np.ones(2 * count)).solve(design.T @ products)
    variances *= 1 - common
    variances[0] += common
    variances *= min((1 - LEAST_NOISE) / variances.sum(), 1.0)
    return PortableDependence(variances[:count], variances[count:])
