"""A fitted model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from vinequant.regression.dataset import FEW_VALUES
from vinequant.regression.model.dependence import Dependence, ErrorCopula, own_error
from vinequant.regression.model.distribution import Distribution, Joined
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.exposure import COUNTS, Exposure
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.memory import Memory
from vinequant.regression.model.monotone import Monotone, Rearranged
from vinequant.regression.model.vine_model import Answer, VineModel, chunks_of
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.vine import Vine

CHUNK_LEVELS = 20_000


class Later(Protocol):
    """The model of rows past the training table's times. Its rows may have further columns after their features."""

    @property
    def is_compiled(self) -> bool: ...

    def is_later(self, x: Floats) -> Flags: ...

    def are_slow(self, x: Floats) -> Flags: ...

    def quantiles(self, x: Floats, levels: Floats) -> Floats: ...

    def distribution(self, x: Floats) -> Distribution: ...

    def copula(self, x: Floats, groups: Ints | None) -> ErrorCopula: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """`within` answers rows like the training rows. `memory` is what a recalibrated model keeps of its batches.

    With an `exposure`, the centre of `within` is the logarithm of the rate, and its vine is empty.
    """

    within: VineModel
    later: Later | None = None
    memory: Memory | None = None
    exposure: Exposure | None = None
    monotone: Monotone | None = None
    knows_new_labels: bool = True

    @property
    def features(self) -> Ints:
        """The positions, in the training table, of the columns that its rows begin with."""
        return self.within.features

    @property
    def vine(self) -> Vine:
        return self.within.vine

    @property
    def imputer(self) -> Imputer:
        return self.within.imputer

    @property
    def new_label(self) -> float:
        """The code of a label that training never saw. To the first format and the paper preset it is missing."""
        return NEW_LABEL if self.knows_new_labels else math.nan

    @cached_property
    def is_compiled(self) -> bool:
        is_direct = not (self.exposure or self.monotone)
        return is_direct and self.within.is_compiled and (not self.later or self.later.is_compiled)

    @cached_property
    def free(self) -> "Model":
        """Without its monotone features."""
        return replace(self, monotone=None)

    @property
    def is_whole(self) -> bool:
        return self.exposure.family == COUNTS if self.exposure else self.within.output_map.whole

    @property
    def is_discrete(self) -> bool:
        """Whether the target takes only whole numbers, or only a few values."""
        has_few = np.count_nonzero(np.diff(self.within.output_map.scale.y)) < FEW_VALUES
        return bool(self.is_whole or (has_few and not self.exposure))

    def is_later(self, x: Floats) -> Flags:
        return self.later.is_later(x) if self.later else np.zeros(len(x), bool)

    def are_slow(self, x: Floats) -> Flags:
        """The rows that take far longer than others, mostly because they lack something."""
        within = self.within.are_slow(x[:, : len(self.features)])
        return np.where(self.later.is_later(x), self.later.are_slow(x), within) if self.later else within

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        if self.monotone or self.exposure:
            return np.concatenate(self.in_chunks(x, len(levels), lambda some, _: some.quantiles(levels)))
        if not self.later:
            return self.within.quantiles(x, levels)
        later = self.later.is_later(x)
        if (count := np.count_nonzero(later)) in (0, len(x)):
            return (
                self.later.quantiles(x, levels) if count else self.within.quantiles(x[:, : len(self.features)], levels)
            )
        quantiles = np.empty((len(x), len(levels)))
        quantiles[later] = self.later.quantiles(x[later], levels)
        quantiles[~later] = self.within.quantiles(x[~later, : len(self.features)], levels)
        return quantiles

    def distribution(self, x: Floats) -> Distribution:
        if self.monotone:
            return Rearranged(self.monotone, self.free.distribution, x, self.is_whole, self.is_discrete)
        if self.exposure:
            x = np.ascontiguousarray(x)
            return self.exposure.distribution(x, self.within.centres(x))
        if not self.later or not (later := self.is_later(x)).any():
            return self.within.distribution(x[:, : len(self.features)])
        within = [] if later.all() else [(np.flatnonzero(~later), self.distribution(x[~later]))]
        return Joined(len(x), [*within, (np.flatnonzero(later), self.later.distribution(x[later]))])

    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        """These rows under the later model's dependence if any of them is later.

        A model that was not validated, or is of the first format, knows only that it has an error of its own.
        """
        if self.later and self.later.is_later(x).any():
            return self.later.copula(x, groups)
        dependence = self.within.dependence or Dependence(np.array([own_error(training_rows)]), np.zeros(1))
        groups = np.arange(len(x)) if groups is None else groups
        return ErrorCopula(dependence=dependence, rates=np.zeros(1), times=np.zeros(len(x)), groups=groups)

    def in_chunks(self, x: Floats, width: int, answer: Callable[[Distribution, slice], Answer]) -> list[Answer]:
        """Answer for a few rows at a time, where each row takes `width` values."""
        # SciPy's distributions take far longer for a value than a vine does.
        chunks = chunks_of(x, width * (10 if self.exposure else 1))
        return [answer(self.distribution(x[chunk]), chunk) for chunk in chunks]

    def to_values(self, x: Floats, levels: Floats) -> Floats:
        """Replace each row's own levels by its quantiles there. A row may have millions."""
        for chunk in chunks_of(x, levels.shape[1]):
            distribution = self.distribution(x[chunk])
            for start in range(0, levels.shape[1], CHUNK_LEVELS):
                checkpoint()
                some = levels[chunk, start : start + CHUNK_LEVELS]
                some[:] = distribution.quantiles(some)
        return levels
