"""From a training table with an exposure to its model: the rates, their reference, and a vine on what that leaves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

from vinequant.regression.dataset import Dataset, Feature, Response
from vinequant.regression.insight.importance import MOST_FEATURES, Importance, importance_of
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.kinds.exposure import ExposureModel
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.learners.rates import tweedie_deviances
from vinequant.regression.model.conditional import KNOT_LEVELS
from vinequant.regression.model.dependence import own_error
from vinequant.regression.model.distribution import Distribution, tabulated
from vinequant.regression.model.rates import (
    AMOUNTS,
    BINOMIAL,
    LEAST_EXCESS,
    NEGATIVE_BINOMIAL,
    Expectations,
    Family,
    Rates,
)
from vinequant.regression.model.references import FARTHEST_SCORE
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import LOGIT_REACH, Curve, expit
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.assembly import imputer_of
from vinequant.regression.training.dependence import learn_dependence
from vinequant.regression.training.feature_copula import fit_feature_copula
from vinequant.regression.training.fitting import Fit, fit
from vinequant.regression.training.large_losses import tail_thinning
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.rates import AMOUNT_POWER, learn_rates
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import USUAL_FOLDS
from vinequant.regression.training.validation import loss_of, report_of
from vinequant.regression.vines.margins import smooth_margin

# Whole numbers are amounts if those above 0 are this large, though many rows are 0.
LEAST_AMOUNT = 20
# The reference and the vine see at most so many rows, and the vine needs the second number.
MOST_ROWS, FEWEST_ROWS = 25_000, 30
# Extra zeros must raise the log-likelihood by this much.
INFLATION_EVIDENCE = 5.0
# Counts are of trials if none exceeds its whole exposure, though the negative binomial expects so many to.
EXPECTED_EXCESSES = 3.0
# The binomial is the reference for trials unless its normal scores have a larger standard deviation than this.
WIDEST_SCORES = 3.0
# A count whose value has this chance on average says too little of its level, as that of a rare event does.
LIKELIEST = 0.8
# The vine must lead the counts' reference by so many standard errors, since that alone is exact and quick.
VINE_EVIDENCE = 2.0
# The vine's tail is checked on so many rows.
TAIL_ROWS = 500


class ExposureFit(NamedTuple):
    """`inner` is the fit of its vine, if it has one, to a table of the `inner_features`."""

    model: ExposureModel
    inner: Fit | None
    inner_features: Ints
    validation: dict[str, Any]
    importance: list[Importance]


def is_count(y: Floats) -> bool:
    return bool(np.all(y == y.round()) and not (np.mean(y == 0) > 0.1 and np.median(y[y > 0]) > LEAST_AMOUNT))


def fit_exposure(data: Dataset, column: int, options: Options, threads: Threads, progress: Progress) -> ExposureFit:
    """The feature at `column` is the exposure, which is above 0 in every row."""
    progress.stage("learning the rate", 0.5)
    generator, is_whole = generator_for(options.seed, Stream.RESIDUALS), is_count(data.y)
    splits = Splits.of(len(data.y), data.groups, options.folds or USUAL_FOLDS, generator)
    rates, expected = learn_rates(data, column, is_whole, splits, options, threads)
    held, among = data.take(splits.held), splits.among_held()
    model = _standard_model(data, rates, held, expected)

    # A monotone feature acts through the rates alone. For a count, only the reference is sure to keep its direction.
    features = np.flatnonzero([not feature.direction for feature in data.features])
    may_correct = not is_whole or len(features) == len(data.features)
    knots = np.tile(model.inner.quantiles(np.empty((1, 0)), KNOT_LEVELS), (len(held.y), 1))
    found = _fit_inner(model, data, splits, expected, features, options, threads, progress) if may_correct else None
    if found:
        fitted, knots = found
        inner = replace(fitted.model.regression, features=features[fitted.model.features], feature_copula=None)
        model = replace(model, inner=replace(fitted.model, regression=inner), is_standard=False)
    power, exposures = 1.0 if is_whole else AMOUNT_POWER, held.x[:, column]
    distribution = model.around(_tabulated(knots, is_whole), expected, exposures)
    start, end = (part[:, 0] for part in distribution.step(held.y[:, None]))
    scores = ndtri((start + (end - start) * generator.random(len(start))).clip(1e-6, 1 - 1e-6))
    copula = fit_feature_copula(data, smooth_margin(data.y, data.weights, np.zeros(1)), generator)
    dependence = learn_dependence(scores, among.groups, own_error(len(data.y)), generator)
    model = replace(
        model,
        inner=replace(
            model.inner, regression=replace(model.inner.regression, dependence=dependence, feature_copula=copula)
        ),
    )

    def deviances(x: Floats, rows: Ints) -> Floats:
        return tweedie_deviances(data.y[rows] / rates.mean, np.log(rates(x).means / rates.mean), power)

    overall = rates.expectations(rates.log_exposures(held.x), *np.zeros((2, len(exposures))))
    plain = _standard_model(data, rates, held, overall)
    baseline = plain.around(plain.inner.distribution(np.empty((len(exposures), 0))), overall, exposures)
    return ExposureFit(
        model,
        found[0] if found else None,
        features,
        report_of(
            held.y, held.weights, distribution.quantiles, among, loss_of(held.y, held.weights, baseline.quantiles)
        ),
        importance_of(model, data, model.features[:MOST_FEATURES], None, options.seed, threads, deviances),
    )


def _tabulated(knots: Floats, is_whole: bool) -> Distribution:
    ends = np.array([-2 * FARTHEST_SCORE, 2 * FARTHEST_SCORE] if is_whole else [0.0, 1e300])
    return tabulated(knots, Curve(ends, ends))


def _standard_model(data: Dataset, rates: Rates, held: Dataset, expected: Expectations) -> ExposureModel:
    """Whose inner model has the reference's own distribution: normal for counts, and log-normal for amounts."""
    family, counts_trials = (
        _count_family(held, expected) if is_count(data.y) else (_amount_family(rates, held, expected), False)
    )
    logits = np.linspace(-LOGIT_REACH, LOGIT_REACH, 801)
    points = -np.sign(logits) * ndtri(expit(-np.abs(logits)))
    if family.kind == AMOUNTS:
        sigma = family.sigmas(rates, np.array([rates.usual]))
        points = np.exp(sigma * points - sigma**2 / 2)
    low, high = max(data.response.bounds[0], 0.0), data.response.bounds[1]
    return ExposureModel(
        inner=TabularModel(VineModel.of_margin(Curve(logits, points))),
        rates=rates,
        family=family,
        own_imputer=imputer_of(data, np.arange(len(data.features))),
        bounds=(low, high) if family.kind == AMOUNTS else (np.ceil(low), np.floor(high)),
        is_standard=True,
        counts_trials=counts_trials,
    )


def _likeliest(cost: Any, start: list[float]) -> tuple[list[float], float]:
    """A family's parameters and their cost, which takes their logarithms."""
    bounds = [(-14.0, 20.0), (-14.0, 6.0), (-14.0, -0.02)][: len(start)]
    found = optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"maxiter": 30})
    return np.exp(found.x).tolist(), float(found.fun)


def _count_family(held: Dataset, expected: Expectations) -> tuple[Family, bool]:
    """And whether the counts are of trials. Every row above 0 counts, and a sample of the zeros."""
    strides = np.array([np.count_nonzero(held.y == 0), np.count_nonzero(held.y)]) // MOST_ROWS + 1
    rows = np.concatenate([np.flatnonzero((held.y > 0) == side)[::stride] for side, stride in enumerate(strides)])
    y, means, exposures = held.y[rows], expected.means[rows], expected.exposures[rows].round(6)
    weights = held.weights[rows] * strides[(y > 0).astype(np.int64)]

    def law(own: float, common: float, inflation: float = 0.0) -> Any:
        excess = own + common * means / (1 - inflation) + LEAST_EXCESS
        return stats.nbinom(means / (1 - inflation) / excess, 1 / (1 + excess))

    def cost(logs: Floats) -> float:
        inflation = float(np.exp(logs[2:]).sum())
        chances = (1 - inflation) * law(*np.exp(logs)).pmf(y) + inflation * (y == 0)
        return -float(np.average(np.log(chances + 1e-300), weights=weights))

    variances, least = _likeliest(cost, [-2.0, -2.0])
    inflated, own = _likeliest(cost, [-2.0, -2.0, -1.0]) if np.any(y == 0) else (variances, least)
    family = Family(NEGATIVE_BINOMIAL, *(inflated if (least - own) * len(held.y) > INFLATION_EVIDENCE else variances))
    if np.any((y > exposures) | (exposures % 1 != 0)) or law(*variances).sf(exposures).sum() < EXPECTED_EXCESSES:
        return family, False
    squares = np.square(y - means) / (means * (1 - means / exposures).clip(0.01))
    return Family(BINOMIAL, 0.0, 0.0) if squares.mean() < WIDEST_SCORES**2 else family, True


def _amount_family(rates: Rates, held: Dataset, expected: Expectations) -> Family:
    """By the likelihood of the logarithms of the amounts above 0."""
    rows = np.flatnonzero(held.y > 0)[:: np.count_nonzero(held.y) // MOST_ROWS + 1]
    logs, weights = np.log(held.y[rows] * expected.positive[rows] / expected.means[rows]), held.weights[rows]

    def cost(own: Floats) -> float:
        sigmas = Family(AMOUNTS, *np.exp(own)).sigmas(rates, expected.exposures[rows])
        errors = logs + sigmas**2 / 2
        errors -= np.average(errors, weights=weights / sigmas**2) * (len(rows) >= FEWEST_ROWS)
        return float(np.average(np.log(sigmas) + np.square(errors / sigmas) / 2, weights=weights))

    return Family(AMOUNTS, *_likeliest(cost, [-1.0, -1.0])[0]) if len(rows) > 2 else Family(AMOUNTS, 1.0, 0.0)


def _fit_inner(
    model: ExposureModel,
    data: Dataset,
    splits: Splits,
    held: Expectations,
    features: Ints,
    options: Options,
    threads: Threads,
    progress: Progress,
) -> tuple[Fit, Floats] | None:
    """The fit, and the held rows' quantiles at KNOT_LEVELS out of fold. None where the reference is as good."""
    generator, expected = generator_for(options.seed, Stream.RESPONSE_RANKS), model.rates(data.x)
    for part, own in zip(expected, held, strict=True):
        part[splits.held] = own
    rows = np.sort(generator.permutation(np.flatnonzero((data.y > 0) | model.is_whole))[:MOST_ROWS])
    reference = model.family.reference(model.rates, Expectations(*(part[rows] for part in expected)))
    points = model.points_of(reference, data.y[rows], generator)
    chances = (
        np.diff(ndtr(reference.points(data.y[rows, None] - np.array([1.0, 0.0])))) if model.is_whole else np.zeros(1)
    )
    rows, points = rows[~np.isnan(points)], points[~np.isnan(points)]
    if len(np.unique(points.astype(np.float32))) < FEWEST_ROWS or chances.mean() > LIKELIEST:
        return None
    some = data.take(rows)
    # Intervals must not widen past the range of the exposure, whose effect the reference carries on.
    kinds = tuple(Feature("discrete") if at == model.rates.column else data.features[at] for at in features)
    response = Response(points, (-np.inf if model.is_whole else 0.0, np.inf))
    groups = None if some.groups is None else np.unique(some.groups, return_inverse=True)[1]
    if groups is not None and groups.max() < USUAL_FOLDS:
        return None
    table = Dataset(some.x[:, features], response, some.weights, kinds, groups, rows)
    fitted = fit(table, replace(options, folds=options.folds or USUAL_FOLDS), threads, progress.part(0.9).listener)
    training, validation = fitted.fitted.training, fitted.outcome and fitted.outcome.winner.validation
    if not validation:
        return None
    if model.is_whole:
        y, weights = validation.problem.response.y, validation.problem.sample.weights
        leads = pinball(y, np.tile(ndtri(LEVELS), (len(y), 1)), LEVELS).mean(axis=1) - validation.losses
        if np.average(leads, weights=weights) < VINE_EVIDENCE * validation.splits.standard_error(leads, weights):
            return None
    knots, places = (
        fitted.model.quantiles(data.x[np.ix_(splits.held, features[fitted.model.features])], KNOT_LEVELS),
        np.full(len(data.y), -1),
    )
    places[splits.held] = np.arange(len(splits.held))
    tested = places[np.asarray(training.data.numbers)[training.splits.held]]
    knots[tested[tested >= 0]] = validation.quantiles(KNOT_LEVELS)[tested >= 0]
    seen = rows[:: len(rows) // TAIL_ROWS + 1]
    thinned = tail_thinning(
        points,
        model.family.reference(model.rates, Expectations(*(part[seen] for part in expected))),
        fitted.model.quantiles(data.x[np.ix_(seen, features[fitted.model.features])], KNOT_LEVELS),
    )
    return _with_values(fitted, thinned), thinned(knots)


def _with_values(fitted: Fit, changed: Callable[[Floats], Floats]) -> Fit:
    """The fit whose quantiles have gone through a rising function."""
    regression, scale = fitted.model.regression, fitted.model.regression.output_map.scale
    output_map = regression.output_map._replace(scale=Curve(scale.x, changed(scale.y)))
    return replace(fitted, model=replace(fitted.model, regression=replace(regression, output_map=output_map)))
