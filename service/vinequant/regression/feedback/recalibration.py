"""A model's child, corrected in location, spread and tails by rows whose targets are now known."""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vinequant.regression.feedback.errors import Errors
from vinequant.regression.feedback.location import LEAST_OWN, WINDOW_ROWS, Batch, follow_shared, follow_units
from vinequant.regression.feedback.spread import SIZE_VARIANCE, follow_spread, follow_tails
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.fitted import Model
from vinequant.regression.model.memory import REMEMBERED_BATCHES, REMEMBERED_ROWS, SCORE_EDGES, Memory, Tracker
from vinequant.regression.model.outlook import NO_TIME, Outlook
from vinequant.regression.model.scale import bounds_kept, link_of, opened
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes
from vinequant.regression.numerics.curves import IDENTITY

# How far the logarithm of the stretch may be off at first, and how far it may move in a horizon.
FIRST_DEVIATION, FIRST_LATER_DEVIATION, RANDOM_WALK = 0.06, 0.2, 0.25
WIDEST_STRETCH = 1e4
# A longer batch is thinned to this many rows.
MOST_ROWS = 20_000


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """Rows with their targets. `identities` differ for rows that are not the same one twice, or are None.

    `groups` are those of `groups`, if the rows bring them.
    """

    x: Floats
    y: Floats
    weights: Floats
    identities: Ints | None
    groups: Ints | None


class Origins(NamedTuple):
    """What recalibration needs to know of the fit."""

    rows: int
    bounds: tuple[float, float]
    horizon: float


def seen_before(model: Model, outcomes: Outcomes) -> Flags:
    """The rows that an ancestor was given already, or that stand twice in this batch."""
    seen = np.full(len(outcomes.y), bool(model.memory and _digest(outcomes) in model.memory.batches))
    if outcomes.identities is not None:
        is_first = np.zeros(len(seen), bool)
        is_first[np.unique(outcomes.identities, return_index=True)[1]] = True
        seen |= ~is_first | np.isin(outcomes.identities.astype(np.uint32), model.memory.rows if model.memory else [])
    return seen


def _digest(outcomes: Outcomes) -> int:
    """Of a batch in any order. A few rows of few distinct values may well come twice, and get a digest of nothing."""
    if outcomes.identities is None and len(outcomes.y) < 10:
        return -1
    return zlib.crc32(np.sort(row_hashes(np.vstack([outcomes.x.T, outcomes.y]))).tobytes())


def recalibrate(model: Model, outcomes: Outcomes, fresh: Flags, origins: Origins) -> Model:
    """Only the `fresh` rows are learnt from. Later rows correct the later model, and the others that of the span."""
    parts = model.parts if model.memory else [_movable(part, origins.bounds) for part in model.parts]
    memory = model.memory or _blank_memory(model)
    trackers, later = list(memory.trackers), model.is_later(outcomes.x)
    for at, own in enumerate((~later, later)[: len(parts)]):
        if len(rows := np.flatnonzero(own & fresh)):
            rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_ROWS)).round().astype(np.int64)]
            if at:
                rows = rows[np.argsort(outcomes.x[rows, parts[at].input_map.outlook.time], kind="stable")]
            x, groups = outcomes.x[rows], None if outcomes.groups is None else outcomes.groups[rows]
            correction = _Correction(
                parts[at], model.copula(x, origins.rows, groups), origins, may_narrow=bool(at) or not model.later
            )
            parts[at], trackers[at] = correction.apply(trackers[at], x, outcomes.y[rows], outcomes.weights[rows])
    hashes = np.empty(0, np.uint32) if outcomes.identities is None else outcomes.identities[fresh].astype(np.uint32)
    digests = np.array([digest] if (digest := _digest(outcomes)) >= 0 and fresh.any() else [], np.uint32)
    memory = Memory(
        trackers=tuple(trackers),
        rows=np.append(memory.rows, hashes)[-REMEMBERED_ROWS:],
        batches=np.append(memory.batches, digests)[-REMEMBERED_BATCHES:],
    )
    return replace(model, within=parts[0], later=model.later and model.later._replace(model=parts[1]), memory=memory)


def _movable(model: VineModel, bounds: tuple[float, float]) -> VineModel:
    """The same model on a latent scale that goes on past the training range. A plain vine gets a boosted model's."""
    output_map = model.output_map
    if model.input_map.outlook.time != NO_TIME:
        return model
    if np.array_equal(output_map.residual, IDENTITY):
        output_map = output_map.on_scale(link_of(output_map.scale))
    scale = opened(output_map.scale, *bounds_kept(output_map.scale, *bounds))
    return replace(model, output_map=output_map._replace(scale=scale))


def _blank_memory(model: Model) -> Memory:
    """Its hashes are random, so that the artifact is as large as it will ever be. A variance of 0 is not yet set."""
    generator, trackers = np.random.default_rng(0), []
    for part in model.parts:
        outlook = part.input_map.outlook
        trackers.append(
            Tracker(
                covariance=np.zeros((len(outlook.rates),) * 2),
                unit_variances=np.zeros(len(outlook.keys)),
                stretch_variance=0.0,
                cusums=np.zeros((2, 2)),
                scores=np.zeros(len(SCORE_EDGES) + 1),
                calibration=part.output_map.calibration,
            )
        )
    rows, batches = (
        generator.integers(2**32, size=size, dtype=np.uint32) for size in (REMEMBERED_ROWS, REMEMBERED_BATCHES)
    )
    return Memory(tuple(trackers), rows, batches)


@dataclass(frozen=True)
class _Correction:
    """Of one vine model by one batch, whose rows are by time. Rows that it may have been fitted to can't narrow it."""

    model: VineModel
    copula: ErrorCopula
    origins: Origins
    may_narrow: bool

    def apply(self, tracker: Tracker, x: Floats, y: Floats, weights: Floats) -> tuple[VineModel, Tracker]:
        outlook, output_map = self.model.input_map.outlook, self.model.output_map
        errors = Errors.of(self.model, x, y, np.random.default_rng(zlib.crc32(y.tobytes())))
        batch = self._batch(errors, weights)
        tracker = (
            tracker._replace(cusums=tracker.cusums.copy()) if tracker.stretch_variance else self._first(tracker, batch)
        )
        shared = follow_shared(batch, tracker.covariance, tracker.cusums[0])
        moved = outlook.from_origin(outlook.origin + batch.copula.times[-1])
        moved, tracker = (
            moved._replace(shared=moved.shared + shared.change),
            tracker._replace(covariance=shared.covariance),
        )
        if len(outlook.keys):
            changes, variances = follow_units(
                batch, batch.errors - shared.seen, _units_of(outlook, x), tracker.unit_variances
            )
            moved.own[:, 0] += changes
            tracker = tracker._replace(unit_variances=variances)

        # A row at or before the origin came too late to show how the model errs ahead.
        has_time = outlook.time != NO_TIME
        weights = weights * (self.copula.times > 0 if has_time else 1)
        if weights.any():
            rows = self.copula.independent_rows()[1] * weights.sum() ** 2 / (np.square(weights).sum() * len(weights))
            shifts = shared.jumps if has_time else shared.seen
            variance = tracker.stretch_variance + SIZE_VARIANCE * rows / WINDOW_ROWS**2
            variance += RANDOM_WALK**2 * min(batch.copula.times[-1] / batch.horizon, 1.0)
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
        return replace(
            self.model, input_map=self.model.input_map._replace(outlook=moved), output_map=output_map
        ), tracker

    def _batch(self, errors: Errors, weights: Floats) -> Batch:
        copula = replace(self.copula, times=np.maximum(self.copula.times, 0))
        # What grows with the distance is the doubt about the location, which the filter has on its own.
        variances = np.square(errors.spreads / self.model.input_map.outlook.widths(copula.times))
        variance = float(1 / np.mean(1 / variances))
        precisions = variance / variances * weights * weights.sum() / np.square(weights).sum()
        return Batch(errors.sizes.clip(-1e6, 1e6), precisions, variance, copula, self.origins.horizon)

    def _first(self, tracker: Tracker, batch: Batch) -> Tracker:
        shared, own = self.copula.dependence
        variance = FIRST_DEVIATION if self.model.input_map.outlook.time == NO_TIME else FIRST_LATER_DEVIATION
        return tracker._replace(
            covariance=np.diag(batch.variance * shared),
            unit_variances=np.full(len(tracker.unit_variances), batch.variance * (own[0] + LEAST_OWN)),
            stretch_variance=variance**2 + SIZE_VARIANCE / self.origins.rows,
            cusums=np.zeros((2, 2)),
        )


def _units_of(outlook: Outlook, x: Floats) -> Ints:
    places = {key: at for at, key in enumerate(row_hashes(outlook.keys.T).tolist())}
    return np.array([places.get(key, len(places)) for key in row_hashes(x[:, outlook.groups].T).tolist()])
