"""The back-tests weigh the forecaster against the model without time, and against a plain level."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from vinequant.regression.dataset import Dataset, Response
from vinequant.regression.feedback.calibration import fit_calibration
from vinequant.regression.forecasting.combination import CONTENDERS, Combination
from vinequant.regression.forecasting.later_rates import MEMORY, WIDEST_POWER, LaterRates
from vinequant.regression.forecasting.plain_level import PlainLevels
from vinequant.regression.forecasting.stationarity import Stationarity
from vinequant.regression.forecasting.timeline import Timeline
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.kinds.timed import TimedModel
from vinequant.regression.model.conditional import KNOT_LEVELS, MixedRows
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import IDENTITY, logit
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.contest import NEAR
from vinequant.regression.training.exposure import is_count
from vinequant.regression.training.forecasting.backtests import Window, windows_of
from vinequant.regression.training.forecasting.dependence import with_dependence
from vinequant.regression.training.forecasting.fitting import ForecasterFit, fit_forecaster
from vinequant.regression.training.forecasting.refit import SIZE_POWER
from vinequant.regression.training.forecasting.timeless import can_fit, fit_timeless
from vinequant.regression.training.progress import Progress
from vinequant.regression.vines.margins import smooth_margin

WEIGHT_PARTS = 8
# A rival's loss may be this many times the forecaster's. A plain level knows nothing more, so it must be about as good.
MOST_LAGS = (1.0, 1 + NEAR, 1.03)
# That must also hold in this share of the cases, the nearest. One step shows best whether a series keeps to a level.
NEAREST_SHARES = (1.0, 0.25, 0.08)
# The prior standard deviation of the share of a rate's variance that comes from chance.
NOISE_DEVIATION = 0.3


class Tested(NamedTuple):
    """What a contender said of the back-tests' cases: their `quantiles` at any levels, and P(Y < y) and P(Y <= y)."""

    quantiles: Callable[[Floats], Floats]
    ends: Floats

    @classmethod
    def of(cls, distribution: Distribution, y: Floats) -> "Tested":
        return cls(distribution.quantiles, np.hstack(distribution.step(y[:, None])).T)

    @property
    def scores(self) -> Floats:
        start, end = self.ends
        return np.asarray(
            ndtri((start + (end - start) * np.random.default_rng(0).random(len(end))).clip(1e-6, 1 - 1e-6))
        )


class TimedFit(NamedTuple):
    """The `model` lacks only that of its span. `data` are the rows of the forecaster's table, with their own targets.

    `losses` are those of the CONTENDERS that were tried.
    """

    model: TimedModel
    found: ForecasterFit
    data: Dataset
    tested: Tested
    losses: dict[str, float]

    @property
    def weights(self) -> dict[str, float]:
        weights = self.model.combination.weights.tolist() if self.model.combination else [1.0, 0.0, 0.0]
        return dict(zip(CONTENDERS, weights, strict=True))


def fit_timed(
    data: Dataset, timeline: Timeline, options: Options, threads: Threads, progress: Progress
) -> TimedFit | None:
    """None if the table leaves too little to validate on."""
    column, own = data.response.exposure, data
    if column is not None:
        exposures = data.x[:, column]
        own = data._replace(response=Response(data.y / exposures, (0.0, np.inf)), weights=data.weights * exposures)
    if not (found := fit_forecaster(own, timeline, options, threads, progress.part(0.6))):
        return None
    progress.stage("back-testing the model without time", 0.5)
    table, tests, validation = found.table, found.tests, found.outcome.winner.validation
    data, later = data.take(found.rows), found.forecaster
    model, y = TimedModel(TabularModel(VineModel.of_margin(IDENTITY)), later), data.y[tests.rows]
    tested = Tested(validation.quantiles, validation.calibrated_transforms)
    level = PlainLevels(tests.plain_means, tests.plain_deviations)
    errors = level.errors(later, table.rows.values[tests.rows]).clip(-1e6, 1e6)
    errors = smooth_margin(errors, table.rows.weights[tests.rows], np.empty(0))(logit(KNOT_LEVELS))
    members = [model.tabulated(validation.quantiles(KNOT_LEVELS)), level.distribution(later, errors)]
    if column is not None:
        rates, usual = _later_rates(found, data, column, tested.scores)
        members = [rates.exposed(member, data.x[tests.rows, column], usual) for member in members]
        model, tested = replace(model, rates=rates), Tested.of(members[0], y)

    series = table.rows.series[tests.rows]
    widths = np.ptp(tested.quantiles(np.array([0.05, 0.95])), axis=1)
    sizes = (np.bincount(series, widths) / np.bincount(series).clip(1))[series]
    # A later refit is more like the final one, and a large series counts more, though far less than in proportion.
    weights = (
        data.weights[tests.rows] * (1 + tests.refits) / (sizes + 0.1 * np.median(sizes) + 1e-300) ** (1 - SIZE_POWER)
    )
    span = _without_time(found, data, options, threads)
    knots = [members[0].quantiles(KNOT_LEVELS), span, members[1].quantiles(KNOT_LEVELS)]
    scored = [None if own is None else MixedRows(own).quantiles(np.tile(LEVELS, (len(y), 1)).T).T for own in knots]
    scored[0] = tested.quantiles(LEVELS)
    distances = table.rows.steps[tests.rows] - tests.origins
    shares = _shares(_rivals(scored, y, weights, distances), y, weights, validation.splits)
    if shares[0] < 1:
        combined = np.asarray(sum(share * own for share, own in zip(shares, knots, strict=True) if own is not None))
        start, end = Tested.of(model.tabulated(combined), y).ends
        calibration = fit_calibration(start, end, data.weights[tests.rows], 0.0, validation.independent_rows)
        levels = core.calibrated(calibration, KNOT_LEVELS)
        tested = Tested.of(model.tabulated(MixedRows(combined).quantiles(np.tile(levels, (len(y), 1)).T).T), y)
        model = replace(model, combination=Combination(shares, 1.0, errors, Stationarity.of(later), levels))
        if shares[1]:
            progress.stage("fitting the model without time", 0.9)
            model = replace(model, timeless=fit_timeless(table, data, np.ones(len(data.y), bool), options, threads))
    losses = {
        name: float(np.average(pinball(y, own, LEVELS).mean(axis=1), weights=data.weights[tests.rows]))
        for name, own in zip(CONTENDERS, scored, strict=True)
        if own is not None
    }
    return TimedFit(replace(model, later=with_dependence(found, tested.scores, sizes)), found, data, tested, losses)


def _later_rates(found: ForecasterFit, data: Dataset, column: int, scores: Floats) -> tuple[LaterRates, Floats]:
    """And each case's usual exposure. The squared `scores` show how much a smaller one adds to a rate's variance."""
    series, rows, exposures = found.table.rows.series, found.tests.rows, data.x[:, column]
    ends = np.arange(len(series)) + 1
    starts, sums = np.maximum(ends - MEMORY, np.searchsorted(series, series)), np.append(0, np.cumsum(exposures))
    trailing = ((sums[ends] - sums[starts]) / (ends - starts)).clip(exposures.min())
    usual = np.full(found.table.timeline.count + 1, float(np.median(exposures)))
    usual[series] = trailing
    ratios, squares = (
        (trailing / exposures)[rows].clip(max=WIDEST_POWER**2) - 1,
        np.square(scores) / np.mean(np.square(scores)),
    )
    information = float(ratios @ ratios) / 2 * len(np.unique(rows)) / len(rows)
    slope = float(ratios @ (squares - 1)) / (float(ratios @ ratios) + 1e-300)
    noise = 0.5 + (slope - 0.5) * information / (information + NOISE_DEVIATION**-2)
    bounds = np.array(data.response.bounds).clip(0)
    return LaterRates(column, usual, float(np.clip(noise, 0, 1)), bounds, is_count(data.y)), trailing[rows]


def _without_time(found: ForecasterFit, data: Dataset, options: Options, threads: Threads) -> Floats | None:
    """Its quantiles at KNOT_LEVELS, from fits with little effort. None where it isn't tried."""
    table, tests = found.table, found.tests
    windows = [window for window in windows_of(table) if np.any(tests.refits == window.number)]
    if not all(can_fit(table, data, window.known) for window in windows):
        return None
    knots = np.empty((len(tests.rows), len(KNOT_LEVELS)))

    def predict(window: Window, own: Threads) -> None:
        model, cases = (
            fit_timeless(table, data, window.known, replace(options, effort="quick"), own),
            tests.refits == window.number,
        )
        distinct, places = np.unique(tests.rows[cases], return_inverse=True)
        knots[cases] = model.quantiles(table.data.x[np.ix_(distinct, model.features)], KNOT_LEVELS)[places]

    threads.share(predict, windows)
    return knots


def _rivals(quantiles: list[Floats | None], y: Floats, weights: Floats, distances: Ints) -> list[Floats | None]:
    """Those that are near the forecaster, in all cases and in the nearest.

    Far ahead, the back-tests of a series that wanders are too few to tell it from one that returns to its level.
    """

    def is_near(own: Floats | None, lag: float, share: float) -> bool:
        if own is None or quantiles[0] is None:
            return False
        counted = np.array([weights, weights * (distances <= np.quantile(distances, share))])
        rival, forecaster = (counted @ pinball(y, each, LEVELS).mean(axis=1) for each in (own, quantiles[0]))
        return bool(np.all(rival <= lag * forecaster))

    return [
        own if is_near(own, lag, share) else None
        for own, lag, share in zip(quantiles, MOST_LAGS, NEAREST_SHARES, strict=True)
    ]


def _shares(quantiles: list[Floats | None], y: Floats, weights: Floats, splits: Splits) -> Floats:
    """Those with the least loss, unless the best contender alone is within a standard error of that."""
    counts = itertools.product(*(range(WEIGHT_PARTS * (own is not None) + 1) for own in quantiles))
    tried = np.array([own for own in counts if sum(own) == WEIGHT_PARTS]) / WEIGHT_PARTS
    stacked = np.array([np.zeros((len(y), len(LEVELS))) if own is None else own for own in quantiles])
    losses = np.array([pinball(y, np.tensordot(shares, stacked, 1), LEVELS).mean(axis=1) for shares in tried])
    totals, are_alone = losses @ weights / weights.sum(), tried.max(axis=1) == 1
    best, alone = int(totals.argmin()), int(np.where(are_alone, totals, np.inf).argmin())
    is_needed = totals[alone] - totals[best] > splits.standard_error(losses[alone] - losses[best], weights)
    return np.asarray(tried[best if is_needed else alone])
