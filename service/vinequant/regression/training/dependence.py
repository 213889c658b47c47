"""Learning how the rows' errors depend on each other, from those of the validation."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.dependence import ALONE, Dependence, PortableDependence
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.ridge import Ridge

# Each row keeps this much of its error to itself.
LEAST_NOISE = 0.005


class ResidualIndex(NamedTuple):
    """Of each validated row: the origin of its prediction, its time and its group. Errors fade at the `rates`.

    Further `groupings` have a row each. A row counts by its size, since large rows make most of a total's variance.
    """

    origins: Ints
    times: Floats
    groups: Ints
    rates: Floats
    groupings: Ints
    sizes: Floats

    @classmethod
    def of_groups(cls, groups: Ints) -> "ResidualIndex":
        nothing = np.zeros(len(groups))
        return cls(0 * groups, nothing, groups, np.zeros(1), np.empty((0, len(groups)), np.int64), nothing + 1)

    def cells(self, groups: Ints) -> Ints:
        """The same for the rows of one origin and group."""
        return np.unique(self.origins * (groups.max() + 1) + groups, return_inverse=True)[1]


def _pairs(groups: Ints, times: Floats, generator: np.random.Generator) -> tuple[Ints, Ints]:
    """Rows of one group, from neighbours in time to far apart."""
    order = np.lexsort([generator.random(len(groups)), times, groups])
    lags = np.unique(np.geomspace(1, np.bincount(groups).max(), 24).astype(np.int64))
    first, second = (np.concatenate(side) for side in zip(*((order[:-lag], order[lag:]) for lag in lags), strict=True))
    together = groups[first] == groups[second]
    return first[together], second[together]


def learn_variances(scores: Floats, index: ResidualIndex, common: float, generator: np.random.Generator) -> Floats:
    """A row for what all share, one for each further grouping, and one for the groups, with a column for each rate.

    They come from non-negative least squares on the products of pairs of normal scores. What all validated rows share
    went into the residuals' margin, and can't be seen. `common` is its variance.
    """
    others = np.where(index.groupings == ALONE, index.groupings.max(initial=0) + 1 + index.groups, index.groupings)
    parts, has_time = [0 * index.groups, *others, index.groups], len(index.rates) > 1
    is_learnt = np.array([has_time, *[True] * len(others), np.ptp(index.groups) > 0])
    variances = np.zeros((len(parts), len(index.rates)))
    first, second = np.hstack([_pairs(index.cells(own), index.times, generator) for own in parts[not has_time :]])
    if len(first):
        scores, apart = scores.clip(-3.5, 3.5), np.abs(index.times[first] - index.times[second])
        # Pairs that are as far apart, and share the same parts, have the same row in the design.
        kinds = apart.astype(np.int64)
        for groups in parts:
            kinds = 2 * kinds + (groups[first] == groups[second])
        _, examples, kinds = np.unique(kinds, return_index=True, return_inverse=True)
        shares = np.column_stack([own[first[examples]] == own[second[examples]] for own in parts]) & is_learnt
        design = (shares[:, :, None] * np.exp(-apart[examples, None, None] * index.rates)).reshape(len(examples), -1)
        weights = index.sizes[first] * index.sizes[second]
        weights /= weights.mean()
        products = weights * scores[first] * scores[second] / np.average(scores**2, weights=index.sizes)
        # A small ridge shares a variance among the rates that the pairs can't tell apart.
        ridge = Ridge(design.T * np.bincount(kinds, weights) @ design, 1e-4 * len(first) + 1, np.ones(variances.size))
        variances = ridge.solve(design.T @ np.bincount(kinds, products)).reshape(variances.shape)
    variances *= 1 - common
    variances[0, 0] += common
    return variances * min((1 - LEAST_NOISE) / float(variances.sum()), 1.0)


def learn_dependence(scores: Floats, groups: Ints, common: float, generator: np.random.Generator) -> Dependence:
    """Of rows without a time."""
    return PortableDependence(*learn_variances(scores, ResidualIndex.of_groups(groups), common, generator))
