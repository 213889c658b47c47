"""What every kind of model offers: distributions, their dependence, an update, its costs and its stored form."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.distribution import Distribution, Joined
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.feature_copula import FeatureCopula
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.memory import Memory
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.stored_parts import Arrays
from vinequant.regression.model.vine_model import Answer, chunks_of
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.vine import Vine

if TYPE_CHECKING:
    from vinequant.regression.forecasting.forecaster import Forecaster

CHUNK_LEVELS = 20_000
# Parametric pairs and distributions are evaluated by their libraries, which take this many times as long as the core.
LIBRARY_FACTOR = 20
StoredForm = tuple[dict[str, Any], Arrays]


class Costs(NamedTuple):
    """A quantile takes `factor` times as long as a plain vine's, and a chance as long as so many `quantiles`.

    A slow row takes as long as `mixture` quantiles, and as `search` more to look through a history. The loaded model
    takes `nbytes` beside its stored arrays.
    """

    factor: float = 1.0
    quantiles: int = 1
    mixture: int = 150
    search: int = 0
    nbytes: int = 0


class Clock(NamedTuple):
    """The `column` in which a model's rows have their time, and the `last` time that it has seen."""

    column: int
    last: float


class QuantileModel(ABC):
    """Its rows `x` begin with its `features`, and a kind may add columns of its own."""

    @property
    @abstractmethod
    def features(self) -> Ints:
        """Their positions in the training table."""

    @property
    @abstractmethod
    def vine(self) -> Vine:
        """The one that answers rows like the training rows."""

    @property
    @abstractmethod
    def imputer(self) -> Imputer: ...

    @property
    @abstractmethod
    def memory(self) -> Memory | None:
        """What it keeps of the batches that it was updated with."""

    @property
    @abstractmethod
    def is_whole(self) -> bool: ...

    @property
    @abstractmethod
    def costs(self) -> Costs: ...

    @abstractmethod
    def distribution(self, x: Floats) -> Distribution: ...

    @abstractmethod
    def unknown(self, x: Floats) -> Flags:
        """The cells that it averages over, in rows within the training span."""

    @abstractmethod
    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        """How these rows' errors go together."""

    @abstractmethod
    def updated(self, outcomes: Outcomes, fresh: Flags) -> "QuantileModel":
        """Its child, which has learnt from the `fresh` ones among these rows, and remembers them."""

    @abstractmethod
    def stored(self) -> StoredForm:
        """As JSON and named arrays."""

    @property
    def is_discrete(self) -> bool:
        """Whether the target takes only whole numbers, or only a few values."""
        return self.is_whole

    @property
    def feature_copula(self) -> FeatureCopula | None:
        return None

    @property
    def own_margin(self) -> "QuantileModel | None":
        """The model of the target given no features, if it has one."""
        return None

    @property
    def new_label(self) -> float:
        """The code of a label that training never saw."""
        return NEW_LABEL

    @property
    def clock(self) -> Clock | None:
        """None unless it tells later rows from those within the training span."""
        return None

    @property
    def span(self) -> "QuantileModel":
        """The model of rows within the training span, which takes the features alone."""
        return self

    @property
    def forecaster(self) -> "Forecaster | None":
        """What has the histories of its series, if it keeps any."""
        return None

    def with_forecaster(self, forecaster: "Forecaster") -> "QuantileModel":
        raise RuntimeError("The model keeps no histories.")

    def history_values(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """These rows' targets as its histories keep them, and what that multiplies their weights by."""
        return y, np.ones(len(y))

    def unconditioned(self, x: Floats) -> tuple["QuantileModel", Floats]:
        """The model and its rows, without what a query knows of their targets."""
        return self, x

    def is_later(self, x: Floats) -> Flags:
        return np.zeros(len(x), bool)

    def are_slow(self, x: Floats) -> Flags:
        """The rows that take far longer than others, mostly because they lack something."""
        return np.asarray(self.unknown(x).any(axis=1))

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        return np.concatenate(self.in_chunks(x, len(levels), lambda some, _: some.quantiles(levels)))

    def in_chunks(self, x: Floats, width: int, answer: Callable[[Distribution, slice], Answer]) -> list[Answer]:
        """Answer for a few rows at a time, where each row takes `width` values."""
        chunks = chunks_of(x, width * math.ceil(min(self.costs.factor, 10)))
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


class Decorator(QuantileModel):
    """A kind that is built around an `inner` model, and is like it wherever it says nothing else."""

    inner: QuantileModel

    @property
    def features(self) -> Ints:
        return self.inner.features

    @property
    def vine(self) -> Vine:
        return self.inner.vine

    @property
    def imputer(self) -> Imputer:
        return self.inner.imputer

    @property
    def memory(self) -> Memory | None:
        return self.inner.memory

    @property
    def is_whole(self) -> bool:
        return self.inner.is_whole

    @property
    def is_discrete(self) -> bool:
        return self.inner.is_discrete

    @property
    def feature_copula(self) -> FeatureCopula | None:
        return self.inner.feature_copula

    @property
    def new_label(self) -> float:
        return self.inner.new_label

    @property
    def costs(self) -> Costs:
        return self.inner.costs

    @property
    def clock(self) -> Clock | None:
        return self.inner.clock

    @property
    def forecaster(self) -> "Forecaster | None":
        return self.inner.forecaster

    def is_later(self, x: Floats) -> Flags:
        return self.inner.is_later(x)

    def unknown(self, x: Floats) -> Flags:
        return self.inner.unknown(x[:, : len(self.features)])

    def are_slow(self, x: Floats) -> Flags:
        return self.inner.are_slow(x)

    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        return self.inner.copula(x, training_rows, groups)


class WithTime(Decorator):
    """Its `inner` model answers the rows within the training span. A kind says how later rows are answered."""

    @abstractmethod
    def later_distribution(self, x: Floats) -> Distribution: ...

    @abstractmethod
    def later_quantiles(self, x: Floats, levels: Floats) -> Floats: ...

    @abstractmethod
    def later_copula(self, x: Floats, groups: Ints | None) -> ErrorCopula: ...

    @abstractmethod
    def later_are_slow(self, x: Floats) -> Flags: ...

    @property
    def span(self) -> QuantileModel:
        return self.inner

    def own_features(self, x: Floats) -> Floats:
        return x[:, : len(self.features)]

    def are_slow(self, x: Floats) -> Flags:
        return np.where(self.is_later(x), self.later_are_slow(x), self.inner.are_slow(self.own_features(x)))

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        later = self.is_later(x)
        if (count := np.count_nonzero(later)) in (0, len(x)):
            return self.later_quantiles(x, levels) if count else self.inner.quantiles(self.own_features(x), levels)
        quantiles = np.empty((len(x), len(levels)))
        quantiles[later] = self.later_quantiles(x[later], levels)
        quantiles[~later] = self.inner.quantiles(self.own_features(x[~later]), levels)
        return quantiles

    def distribution(self, x: Floats) -> Distribution:
        if not (later := self.is_later(x)).any():
            return self.inner.distribution(self.own_features(x))
        if later.all():
            return self.later_distribution(x)
        parts = [(np.flatnonzero(own), self.distribution(x[own])) for own in (~later, later)]
        return Joined(len(x), parts)

    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        """That of later rows, if any of them is one."""
        return self.later_copula(x, groups) if self.is_later(x).any() else self.inner.copula(x, training_rows, groups)

    def span_updated(self, outcomes: Outcomes, fresh: Flags) -> QuantileModel:
        """By the rows within the span. Since it may have been fitted to them, they can't narrow it."""
        return self.inner.updated(outcomes.of_span(len(self.features), ~self.is_later(outcomes.x)), fresh)


def with_part(whole: StoredForm, name: str, part: StoredForm) -> StoredForm:
    """The part's name goes before those of its arrays."""
    return {**whole[0], name: part[0]}, whole[1] | {f"{name}.{key}": array for key, array in part[1].items()}
