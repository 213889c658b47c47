"""Learning how the rows' errors depend on each other, from those of the validation."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from service.regression.model.dependence import Dependence
from service.regression.numerics.arrays import Floats, Ints

# Each row keeps this much of its error to itself.
LEAST_NOISE = 0.005


class Circumstances(NamedTuple):
    """Of each validated row: the origin of its prediction, its time and its unit. The rates are the outlook's."""

    windows: Ints
    times: Floats
    units: Ints
    rates: Floats

    @classmethod
    def of_units(cls, units: Ints) -> "Circumstances":
        return cls(np.zeros(len(units), np.int64), np.zeros(len(units)), units, np.zeros(1))

    @property
    def cells(self) -> Ints:
        """The same for the rows of one origin and unit."""
        return np.unique(self.windows * (self.units.max() + 1) + self.units, return_inverse=True)[1]


def _pairs(groups: Ints, times: Floats, generator: np.random.Generator) -> tuple[Ints, Ints]:
    """Rows of one group, from neighbours in time to far apart."""
    order = np.lexsort([generator.random(len(groups)), times, groups])
    lags = np.unique(np.geomspace(1, np.bincount(groups).max(), 24).astype(np.int64))
    first, second = (np.concatenate(side) for side in zip(*((order[:-lag], order[lag:]) for lag in lags), strict=True))
    together = groups[first] == groups[second]
    return first[together], second[together]


def learn_dependence(scores: Floats, where: Circumstances, common: float, generator: np.random.Generator) -> Dependence:
    """Non-negative least squares on the products of pairs of normal scores.

    What all validated rows share went into the residuals' margin, and can't be seen. `common` is its variance.
    """
    count = len(where.rates)
    variances, has_units = np.zeros(2 * count), np.ptp(where.units) > 0
    groupings = [where.cells] if count == 1 else [where.windows, where.cells]
    first, second = np.concatenate([_pairs(groups, where.times, generator) for groups in groupings], axis=1)
    if len(first):
        scores = scores.clip(-3.5, 3.5)
        fades = np.exp(-np.abs(where.times[first] - where.times[second])[:, None] * where.rates)
        of_one_unit = has_units & (where.units[first] == where.units[second])
        design = np.hstack([fades * (count > 1), fades * of_one_unit[:, None]])
        products = scores[first] * scores[second] / np.mean(scores**2)
        # A small ridge shares a variance among the rates that the pairs can't tell apart.
        root = np.linalg.cholesky(design.T @ design + (1e-4 * len(first) + 1) * np.eye(2 * count)).T
        variances = optimize.nnls(root, np.linalg.solve(root.T, design.T @ products), maxiter=100 * count)[0]
    variances *= 1 - common
    variances[0] += common
    variances *= min((1 - LEAST_NOISE) / variances.sum(), 1.0)
    return Dependence(variances[:count], variances[count:])
