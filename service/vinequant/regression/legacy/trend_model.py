"""Format 2's model of a table with a time. An update moves its trend's heights, and its origin to the batch's end."""

from dataclasses import dataclass, replace

import numpy as np

from vinequant.regression.feedback.location import Batch
from vinequant.regression.feedback.recalibration import Correction, Moved, blank_memory, blank_tracker, thinned
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.legacy.filters import LEAST_OWN, follow_series, follow_shared
from vinequant.regression.legacy.trend import TrendVine
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.memory import Tracker
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import Clock, Costs, StoredForm, WithTime, with_part
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

# How far the logarithm of the stretch may be off at first, and how far it may move in a horizon.
FIRST_DEVIATION, RANDOM_WALK = 0.2, 0.25


@dataclass(frozen=True, eq=False)
class TrendModel(WithTime):
    """The second of its memory's trackers is that of the `later` vine."""

    inner: TabularModel
    later: TrendVine

    @property
    def clock(self) -> Clock:
        return Clock(self.later.trend.time, self.later.trend.origin)

    @property
    def costs(self) -> Costs:
        return self.inner.costs._replace(nbytes=self.inner.costs.nbytes + self.later.nbytes)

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

    def updated(self, outcomes: Outcomes, fresh: Flags) -> "TrendModel":
        later, is_later = self.later, self.is_later(outcomes.x)
        inner = self.inner.updated(outcomes.of_span(len(self.features), ~is_later), fresh)
        memory = inner.memory or blank_memory(later)
        tracker = (*memory.trackers, blank_tracker(later, len(later.trend.rates), len(later.trend.keys)))[1]
        if len(rows := thinned(fresh & is_later)):
            some = outcomes.take(rows[np.argsort(outcomes.x[rows, later.trend.time], kind="stable")])
            correction = TrendCorrection(later, later.copula(some.x, some.groups), True, FIRST_DEVIATION, some.horizon)
            later, tracker = correction.apply(tracker, some)
        return TrendModel(replace(inner, remembered=memory._replace(trackers=(memory.trackers[0], tracker))), later)

    def stored(self) -> StoredForm:
        return with_part(self.inner.stored(), "later", self.later.parts())


@dataclass(frozen=True)
class TrendCorrection(Correction[TrendVine]):
    horizon: float = np.inf

    def widths(self) -> Floats:
        """What grows with the distance is the variance of the location, which the filter has on its own."""
        return self.model.trend.widths(np.maximum(self.copula.times, 0))

    def first(self, tracker: Tracker, batch: Batch, rows: int) -> Tracker:
        variances = np.full(len(tracker.series_variances), batch.variance * (self.copula.dependence.own[0] + LEAST_OWN))
        return super().first(tracker, batch, rows)._replace(series_variances=variances)

    def moved(self, tracker: Tracker, batch: Batch, x: Floats) -> Moved[TrendVine]:
        times = np.maximum(self.copula.times, 0)
        batch = batch._replace(copula=replace(self.copula, times=times))
        shared = follow_shared(batch, self.horizon, tracker.covariance, tracker.cusums[0])
        trend = self.model.trend.from_origin(self.model.trend.origin + times[-1])
        trend, tracker = (
            trend._replace(shared=trend.shared + shared.change),
            tracker._replace(covariance=shared.covariance),
        )
        if len(trend.keys):
            left, series = batch.errors - shared.seen, self.model.series_of(x)
            changes, variances = follow_series(batch, self.horizon, left, series, tracker.series_variances)
            trend.own[:, 0] += changes
            tracker = tracker._replace(series_variances=variances)
        # A row at or before the origin came too late to show how the model errs ahead.
        drift = RANDOM_WALK**2 * min(times[-1] / self.horizon, 1.0)
        return Moved(replace(self.model, trend=trend), tracker, shared.jumps, times > 0, drift)
