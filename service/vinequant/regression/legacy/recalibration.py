"""A trend model's child: its heights follow the errors, and its origin moves to the batch's end."""

from dataclasses import dataclass, replace

import numpy as np

from vinequant.regression.feedback.location import Batch
from vinequant.regression.feedback.recalibration import Correction, Moved, Outcomes, blank_tracker, thinned
from vinequant.regression.legacy.filters import LEAST_OWN, follow_series, follow_shared
from vinequant.regression.legacy.trend_model import TrendModel
from vinequant.regression.model.fitted import Model
from vinequant.regression.model.memory import Tracker
from vinequant.regression.numerics.arrays import Flags, Floats

# How far the logarithm of the stretch may be off at first, and how far it may move in a horizon.
FIRST_DEVIATION, RANDOM_WALK = 0.2, 0.25


def with_trend_corrected(child: Model, later: TrendModel, outcomes: Outcomes, fresh: Flags, horizon: float) -> Model:
    """`child` has learnt from the other rows, and has a memory."""
    if not (memory := child.memory):
        return child
    tracker = (
        memory.trackers[1]
        if len(memory.trackers) > 1
        else blank_tracker(later, len(later.trend.rates), len(later.trend.keys))
    )
    if len(rows := thinned(fresh & later.is_later(outcomes.x))):
        some = outcomes.take(rows[np.argsort(outcomes.x[rows, later.trend.time], kind="stable")])
        copula = later.copula(some.x, some.groups)
        correction = TrendCorrection(later, copula, True, FIRST_DEVIATION, horizon)
        later, tracker = correction.apply(tracker, some)
    return replace(child, later=later, memory=memory._replace(trackers=(memory.trackers[0], tracker)))


@dataclass(frozen=True)
class TrendCorrection(Correction[TrendModel]):
    horizon: float = np.inf

    def widths(self) -> Floats:
        """What grows with the distance is the variance of the location, which the filter has on its own."""
        return self.model.trend.widths(np.maximum(self.copula.times, 0))

    def first(self, tracker: Tracker, batch: Batch, rows: int) -> Tracker:
        variances = np.full(len(tracker.series_variances), batch.variance * (self.copula.dependence.own[0] + LEAST_OWN))
        return super().first(tracker, batch, rows)._replace(series_variances=variances)

    def moved(self, tracker: Tracker, batch: Batch, x: Floats) -> Moved[TrendModel]:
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
