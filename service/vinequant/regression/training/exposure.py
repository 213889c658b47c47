"""From a training table with an exposure to its model: a learnt rate, and the family that its errors show."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import ndtri

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import Importance, importance_of
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.learners.rates import LARGEST_LOG_RATE, deviances, learn_rate
from vinequant.regression.learners.task import Task, scaling_of
from vinequant.regression.legacy.parametric_exposure import COUNTS, GAMMA, LOG_NORMAL, Exposure, ParametricExposureModel
from vinequant.regression.model.dependence import own_error
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.maps import InputMap, OutputMap
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import IDENTITY, Curves
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.dependence import ResidualIndex, learn_dependence
from vinequant.regression.training.inputs import derive_inputs
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import USUAL_FOLDS
from vinequant.regression.training.transformers import Supervision
from vinequant.regression.training.validation import loss_of, report_of
from vinequant.regression.vines.vine import Vine

# The power of the variance in the deviance of amounts. That of counts is 1.
AMOUNT_POWER = 1.5
# Whole numbers are amounts if those above 0 are this large, though many rows are 0.
LEAST_AMOUNT = 20
FAMILY_ROWS, NO_ZEROS = 20_000, 10.0


class ExposureFit(NamedTuple):
    model: QuantileModel
    validation: dict[str, Any]
    importance: list[Importance]


def fit_exposure(data: Dataset, column: int, options: Options, threads: Threads, progress: Progress) -> ExposureFit:
    """The feature at `column` is the exposure."""
    progress.stage("learning the rate", 0.8)
    generator, exposures, y = generator_for(options.seed, Stream.RESIDUALS), data.x[:, column], data.y
    splits = Splits.of(len(y), data.groups, options.folds or USUAL_FOLDS, generator)
    usual, mean = (float(np.average(values, weights=data.weights)) for values in (exposures, y))
    is_count = np.all(y == y.round()) and not (np.mean(y == 0) > 0.1 and np.median(y[y > 0]) > LEAST_AMOUNT)
    rates, weights = y / mean / (exposures / usual), data.weights * exposures / usual
    power = 1.0 if is_count else AMOUNT_POWER
    inputs = derive_inputs(data, Supervision(rates, weights, splits.parts), False).without_gaps()
    used = np.flatnonzero(inputs.encoding.sources != column)
    scaling = scaling_of(inputs.values, used, inputs.masks)
    scaled = core.scale_inputs(scaling, inputs.values)
    task = Task(scaled, inputs.masks[used], rates, weights, splits, options.seed, EFFORTS[options.effort])
    blend, held = learn_rate(task, power, threads), data.take(splits.held)
    (terms,), logs = (
        blend.fit([splits.everything], threads),
        blend.predictions.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE),
    )
    fitted = terms(scaled).clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)
    # The rows' expected total is their real one.
    balance = float(np.log(weights @ rates / (weights @ np.exp(fitted))))
    centre = Regressor(scaling, terms, np.array([fitted.min() - 0.5, fitted.max() + 0.5]))

    progress.stage("choosing the distribution", 0.8)
    exposure = _best_family(Exposure(column, usual, mean, COUNTS, np.zeros(4)), held, logs, bool(is_count))
    distribution, among = exposure.distribution(held.x, logs), splits.among_held()
    start, end = (part[:, 0] for part in distribution.step(held.y[:, None]))
    scores = ndtri((start + (end - start) * generator.random(len(start))).clip(1e-6, 1 - 1e-6))
    features, none = np.arange(len(data.features)), Curves.of([], [])
    within = VineModel(
        features=features,
        input_map=InputMap(inputs.encoding, centre, Regressor.zero(), none, np.ones(len(inputs.values)), balance),
        vine=Vine("C", (), ()),
        output_map=OutputMap(IDENTITY, IDENTITY, IDENTITY, whole=False),
        imputer=Imputer.fit(data.x, features, data.weights),
        new_label_scales=np.ones(len(features)),
        dependence=learn_dependence(scores, ResidualIndex.of_groups(among.groups), own_error(len(y)), generator),
    )

    def losses(x: Floats, rows: Ints) -> Floats:
        logs = within.centres(x) + np.log(x[:, column] / usual)
        return deviances(y[rows] / mean, logs, power)

    baseline = loss_of(held.y, held.weights, exposure.distribution(held.x, 0 * logs).quantiles)
    return ExposureFit(
        ParametricExposureModel(TabularModel(within), exposure),
        report_of(held.y, held.weights, distribution.quantiles, among, baseline),
        importance_of(within, data, None, options.seed, threads, losses),
    )


def _best_family(blank: Exposure, held: Dataset, logs: Floats, is_count: bool) -> Exposure:
    """By maximum likelihood, given the out-of-fold rates. Every row above 0 counts, and a sample of the zeros."""
    zeros = np.flatnonzero(held.y == 0)
    stride = len(zeros) // FAMILY_ROWS + 1
    others = np.flatnonzero(held.y > 0)[:: np.count_nonzero(held.y) // FAMILY_ROWS + 1]
    rows = np.append(others, zeros[::stride])
    shares = np.where(held.y[rows] == 0, stride, np.count_nonzero(held.y) / max(len(others), 1))
    some = held.take(rows)._replace(weights=held.weights[rows] * shares)
    claims = float(np.log(-np.log(np.mean(held.y == 0).clip(1e-9, 1 - 1e-9))))
    start = [-2.0, -2.0] if is_count else [0.0, -1.0, claims, 0.5] if len(zeros) else [NO_ZEROS - 2, -2.0]

    def filled(family: int, parameters: Floats) -> Exposure:
        return blank._replace(family=family, parameters=np.append(parameters, [NO_ZEROS, 0.0])[:4])

    def cost(parameters: Floats, family: int) -> float:
        found = filled(family, parameters).distribution(some.x, logs[rows]).log_density(some.y[:, None])[:, 0]
        return -float(np.average(found.clip(-1e3), weights=some.weights))

    bounds = [(-14.0, 20.0), (-14.0, 6.0), (-20.0, 20.0), (0.0, 1.5)][: len(start)]
    fits = {
        family: optimize.minimize(cost, start, (family,), "L-BFGS-B", bounds=bounds, options={"maxiter": 30})
        for family in ([COUNTS] if is_count else [GAMMA, LOG_NORMAL])
    }
    best = min(fits, key=lambda family: fits[family].fun)
    return filled(best, fits[best].x)
