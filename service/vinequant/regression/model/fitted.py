"""A fitted model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import FEW_VALUES
from vinequant.regression.model.dependence import Dependence, ErrorCopula, own_error
from vinequant.regression.model.distribution import Distribution, Joined
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.memory import Memory
from vinequant.regression.model.outlook import NO_TIME
from vinequant.regression.model.vine_model import Answer, VineModel, chunks_of
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes
from vinequant.regression.vines.vine import Vine


class Later(NamedTuple):
    """The model of rows whose time is past the training table's `last`."""

    model: VineModel
    last: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """`within` answers rows like the training rows. Both it and the later model take the same columns.

    `memory` is what a recalibrated model keeps of the rows that it was given.
    """

    within: VineModel
    later: Later | None = None
    memory: Memory | None = None
    knows_new_labels: bool = True

    @property
    def features(self) -> Ints:
        """The positions, in the training table, of the columns that its methods take."""
        return self.within.features

    @property
    def vine(self) -> Vine:
        return self.within.vine

    @property
    def imputer(self) -> Imputer:
        return self.within.imputer

    @property
    def parts(self) -> list[VineModel]:
        return [self.within, self.later.model] if self.later else [self.within]

    @property
    def new_label(self) -> float:
        """The code of a label that training never saw. To the first format and the paper preset it is missing."""
        return NEW_LABEL if self.knows_new_labels else math.nan

    @cached_property
    def is_compiled(self) -> bool:
        return all(part.is_compiled for part in self.parts)

    @property
    def is_discrete(self) -> bool:
        """Whether the target takes only whole numbers, or only a few values."""
        _, _, scale, whole, _ = self.within.output_map
        return bool(whole or np.count_nonzero(np.diff(scale.y)) < FEW_VALUES)

    def is_later(self, x: Floats) -> Flags:
        if not self.later:
            return np.zeros(len(x), bool)
        return x[:, self.later.model.input_map.outlook.time] > self.later.last

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        # A lone row is sorted without arrays, which would take half as long as its prediction.
        if self.later and len(x) == 1:
            is_later = x.item(self.later.model.input_map.outlook.time) > self.later.last
            return self.parts[is_later].quantiles(x, levels)
        if not self.later or not (count := np.count_nonzero(later := self.is_later(x))):
            return self.within.quantiles(x, levels)
        if count == len(x):
            return self.later.model.quantiles(x, levels)
        quantiles = np.empty((len(x), len(levels)))
        quantiles[later] = self.later.model.quantiles(x[later], levels)
        quantiles[~later] = self.within.quantiles(x[~later], levels)
        return quantiles

    def distribution(self, x: Floats) -> Distribution:
        if not self.later or not (later := self.is_later(x)).any():
            return self.within.distribution(x)
        shares = zip((~later, later), self.parts, strict=True)
        return Joined(len(x), [(np.flatnonzero(own), part.distribution(x[own])) for own, part in shares if own.any()])

    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        """These rows under the later model's dependence if any of them is later. `groups` are those of `groups`.

        A model that was not validated, or is of the first format, knows only that it has an error of its own.
        """
        part = self.parts[bool(self.is_later(x).any())]
        outlook = part.input_map.outlook
        dependence = part.dependence or Dependence(np.array([own_error(training_rows)]), np.zeros(1))
        times = np.zeros(len(x)) if outlook.time == NO_TIME else np.nan_to_num(x[:, outlook.time] - outlook.origin)
        if len(outlook.groups):
            groups = np.unique(row_hashes(x[:, outlook.groups].T), return_inverse=True)[1]
        groups = np.arange(len(x)) if groups is None else groups
        return ErrorCopula(dependence=dependence, rates=outlook.rates, times=times, groups=groups)

    def in_chunks(self, x: Floats, width: int, answer: Callable[[Distribution, slice], Answer]) -> list[Answer]:
        """Answer for a few rows at a time, where each row takes `width` values."""
        return [answer(self.distribution(x[chunk]), chunk) for chunk in chunks_of(x, width)]
