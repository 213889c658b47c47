"""A vine model's child, corrected in location, spread and tails by rows whose targets are now known."""

import zlib
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from vinequant.regression.feedback.errors import Errors
from vinequant.regression.feedback.location import WINDOW_ROWS, Batch, follow_location
from vinequant.regression.feedback.spread import SIZE_VARIANCE, follow_spread, follow_tails
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.memory import REMEMBERED_BATCHES, REMEMBERED_ROWS, SCORE_EDGES, Memory, Tracker
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.scale import bounds_kept, link_of, opened
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import IDENTITY

Corrected = TypeVar("Corrected", bound=VineModel)
# How far the logarithm of the stretch may be off at first.
FIRST_DEVIATION = 0.06
WIDEST_STRETCH = 1e4
# A longer batch is thinned to this many rows.
MOST_ROWS = 20_000


def thinned(flags: Flags) -> Ints:
    rows = np.flatnonzero(flags)
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_ROWS)).round().astype(np.int64)]


def movable(model: VineModel, bounds: tuple[float, float]) -> VineModel:
    """The same model on a latent scale that goes on past the training range. A plain vine gets a boosted model's."""
    output_map = model.output_map
    if np.array_equal(output_map.residual, IDENTITY):
        output_map = output_map.on_scale(link_of(output_map.scale))
    scale = opened(output_map.scale, *bounds_kept(output_map.scale, *bounds))
    return replace(model, output_map=output_map._replace(scale=scale))


def blank_tracker(model: VineModel, heights: int = 1, series: int = 0) -> Tracker:
    """A variance of 0 is not yet set."""
    scores = np.zeros(len(SCORE_EDGES) + 1)
    return Tracker(
        np.zeros((heights, heights)), np.zeros(series), 0.0, np.zeros((2, 2)), scores, model.output_map.calibration
    )


def blank_memory(model: VineModel) -> Memory:
    """Its hashes are random, so that the artifact is as large as it will ever be."""
    generator, sizes = np.random.default_rng(0), (REMEMBERED_ROWS, REMEMBERED_BATCHES)
    return Memory((blank_tracker(model),), *(generator.integers(2**32, size=size, dtype=np.uint32) for size in sizes))


class Moved(NamedTuple, Generic[Corrected]):
    """A model with its location corrected. The rows that are `counted` for its spread are taken without their `shifts`.

    `drift` is what the variance of the stretch's logarithm has gained since the last batch, beyond the usual.
    """

    model: Corrected
    tracker: Tracker
    shifts: Floats
    counted: Flags
    drift: float = 0.0


@dataclass(frozen=True)
class Correction(Generic[Corrected]):
    """Of one vine model by one batch. Rows that it may have been fitted to can't narrow it."""

    model: Corrected
    copula: ErrorCopula
    may_narrow: bool
    first_deviation: float = FIRST_DEVIATION

    def apply(self, tracker: Tracker, outcomes: Outcomes) -> tuple[Corrected, Tracker]:
        output_map, weights = self.model.output_map, outcomes.weights
        errors = Errors.of(self.model, outcomes.x, outcomes.y, np.random.default_rng(zlib.crc32(outcomes.y.tobytes())))
        variances = np.square(errors.spreads / self.widths())
        variance = float(1 / np.mean(1 / variances))
        precisions = variance / variances * weights * weights.sum() / np.square(weights).sum()
        batch = Batch(errors.sizes.clip(-1e6, 1e6), precisions, variance, self.copula)
        tracker = (
            tracker._replace(cusums=tracker.cusums.copy())
            if tracker.stretch_variance
            else self.first(tracker, batch, outcomes.training_rows)
        )
        model, tracker, shifts, counted, drift = self.moved(tracker, batch, outcomes.x)
        if (weights := weights * counted).any():
            rows = self.copula.independent_rows()[1] * weights.sum() ** 2 / (np.square(weights).sum() * len(weights))
            variance = tracker.stretch_variance + SIZE_VARIANCE * rows / WINDOW_ROWS**2 + drift
            factor, variance = follow_spread(errors, shifts, weights, rows, variance, tracker.cusums[1])
            if self.may_narrow:
                levels = errors.levels(shifts, factor)
                scores, curve = follow_tails(
                    tracker.scores, levels, weights, rows, tracker.calibration, output_map.calibration
                )
                tracker, output_map = tracker._replace(scores=scores), output_map._replace(calibration=curve)
            if self.may_narrow or factor > 1:
                stretch = float(np.clip(output_map.stretch * factor, 1 / WIDEST_STRETCH, WIDEST_STRETCH))
                tracker, output_map = tracker._replace(stretch_variance=variance), output_map._replace(stretch=stretch)
        return replace(model, output_map=output_map), tracker

    def widths(self) -> Floats:
        return np.ones(len(self.copula.times))

    def first(self, tracker: Tracker, batch: Batch, rows: int) -> Tracker:
        return tracker._replace(
            covariance=np.diag(batch.variance * self.copula.dependence.shared),
            stretch_variance=self.first_deviation**2 + SIZE_VARIANCE / rows,
            cusums=np.zeros((2, 2)),
        )

    def moved(self, tracker: Tracker, batch: Batch, x: Floats) -> Moved[Corrected]:
        change, variance = follow_location(batch, float(tracker.covariance[0, 0]), tracker.cusums[0])
        model = replace(self.model, input_map=self.model.input_map._replace(shift=self.model.input_map.shift + change))
        return Moved(
            model, tracker._replace(covariance=np.array([[variance]])), np.full(len(x), change), np.ones(len(x), bool)
        )
