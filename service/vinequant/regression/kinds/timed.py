"""The model of a table with a time: that of its span, and a forecaster for later rows."""

from dataclasses import dataclass, replace
from functools import cached_property

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.storage import forecaster_parts
from vinequant.regression.forecasting.timeline import TIME
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import (
    LIBRARY_FACTOR,
    Clock,
    Costs,
    QuantileModel,
    StoredForm,
    WithTime,
    with_part,
)
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

# A forecaster's cleaned history and its batched trees take about this many times its stored arrays.
FORECASTER_FACTOR = 2


@dataclass(frozen=True, eq=False)
class TimedModel(WithTime):
    inner: QuantileModel
    later: Forecaster

    @property
    def clock(self) -> Clock:
        return Clock(TIME, self.later.last)

    @property
    def forecaster(self) -> Forecaster:
        return self.later

    def with_forecaster(self, forecaster: Forecaster) -> "TimedModel":
        return replace(self, later=forecaster)

    @cached_property
    def costs(self) -> Costs:
        costs, panel = self.inner.costs, self.later.observed
        arrays = sum(array.nbytes for array in forecaster_parts(self.later)[1].values())
        factor = max(costs.factor, 1 if self.later.is_compiled else LIBRARY_FACTOR)
        return costs._replace(
            factor=factor, searched=panel.window + len(panel.groups), nbytes=costs.nbytes + FORECASTER_FACTOR * arrays
        )

    def is_later(self, x: Floats) -> Flags:
        return self.later.is_later(x)

    def later_distribution(self, x: Floats) -> Distribution:
        return self.later.distribution(x)

    def later_quantiles(self, x: Floats, levels: Floats) -> Floats:
        return self.later.quantiles(x, levels)

    def later_copula(self, x: Floats, groups: Ints | None) -> ErrorCopula:
        return self.later.copula(x, groups)

    def later_are_slow(self, x: Floats) -> Flags:
        return self.later.are_slow(x)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> "TimedModel":
        """Later rows reach the histories through `with_forecaster`."""
        return replace(self, inner=self.span_updated(outcomes, fresh))

    def stored(self) -> StoredForm:
        return with_part(self.inner.stored(), "forecaster", forecaster_parts(self.later))
