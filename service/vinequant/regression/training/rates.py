"""Learning a target's rate: for an amount that may be 0, its frequency and then its size."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from vinequant.regression.dataset import Dataset
from vinequant.regression.learners.blend import Blend
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.learners.rates import LARGEST_LOG_RATE, Occurrence, Tweedie, learn_rate, occurrence_deviances
from vinequant.regression.learners.task import Task, scaling_of
from vinequant.regression.model.rates import LARGEST_LOG, Expectations, Rates
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.inputs import derive_inputs
from vinequant.regression.training.large_losses import capped
from vinequant.regression.training.transformers import Supervision

# The power of the variance in the deviance of amounts. That of counts is 1, and that of a claim's size 2.
AMOUNT_POWER = 1.5
# The prior standard deviation of the elasticity, which is 1 if claims come at random in time.
ELASTICITY_DEVIATION = 0.3


class LearntRates(NamedTuple):
    """With what is expected of the held rows, out of fold."""

    rates: Rates
    held: Expectations


def learn_rates(
    data: Dataset, column: int, is_count: bool, splits: Splits, options: Options, threads: Threads
) -> LearntRates:
    """From capped targets. One that stands out from the overall rate is judged again by its own, once that is known."""
    first = capped(data.y, data.x[:, column])
    learnt = _learn(data, first, column, is_count, splits, options, threads)
    if np.array_equal(first, data.y) or np.array_equal(first, second := capped(data.y, learnt.rates(data.x).means)):
        return learnt
    return _learn(data, second, column, is_count, splits, options, threads)


def _learn(
    data: Dataset, y: Floats, column: int, is_count: bool, splits: Splits, options: Options, threads: Threads
) -> LearntRates:
    exposures, held = data.x[:, column], splits.held
    usual, mean = (float(np.average(values, weights=data.weights)) for values in (exposures, y))
    relative, weights = y / mean / (exposures / usual), data.weights * exposures / usual
    inputs = derive_inputs(data, Supervision(relative, weights, splits.parts), False).without_gaps()
    used = np.flatnonzero(inputs.encoding.sources != column)
    scaling = scaling_of(inputs.values, used, inputs.masks)
    task = Task(
        core.scale_inputs(scaling, inputs.values),
        inputs.masks[used],
        relative,
        weights,
        splits,
        options.seed,
        EFFORTS[options.effort],
    )

    def final(blend: Blend) -> tuple[Regressor, Floats]:
        """And each row's value, which is out of fold for the held ones."""
        (terms,) = blend.fit([splits.everything], threads)
        fitted = terms(task.scaled).clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)
        limits = np.array([fitted.min() - 0.5, fitted.max() + 0.5])
        fitted[held] = blend.predictions.clip(-LARGEST_LOG_RATE, LARGEST_LOG_RATE)
        return Regressor(scaling, terms, limits), fitted

    rates = Rates(column, usual, mean, LARGEST_LOG, 1.0, inputs.encoding, Regressor.zero(), Regressor.zero())
    logs, frequencies, power = rates.log_exposures(data.x), np.zeros(len(y)), 1.0 if is_count else AMOUNT_POWER
    if not is_count and np.any(y == 0):
        happened = task._replace(target=(y > 0).astype(np.float64), weights=data.weights)
        rates = _with_claims(rates, happened, logs, frequencies)
        frequency, frequencies = final(
            learn_rate(happened, Occurrence(rates.claims + rates.elasticity * logs), threads)
        )
        rates = _with_claims(rates, happened, logs, frequencies)._replace(frequency=frequency)
        expected = rates.expectations(logs, frequencies, 0 * logs)
        task, power = task._replace(target=y * expected.positive / expected.means, weights=data.weights * (y > 0)), 2.0
    size, sizes = final(learn_rate(task, Tweedie(power), threads))
    rates = rates._replace(size=size)
    # The rows' expected total is their real one, so what the cap took is spread over all.
    rates = rates._replace(mean=mean * float(data.weights @ data.y / (data.weights @ rates(data.x).means)))
    return LearntRates(rates, rates.expectations(logs[held], frequencies[held], sizes[held]))


def _with_claims(rates: Rates, happened: Task, logs: Floats, frequencies: Floats) -> Rates:
    """With the likeliest number of claims at the usual exposure, and the elasticity."""
    weights = happened.weights / happened.weights.mean()

    def cost(own: Floats) -> float:
        deviances = occurrence_deviances(happened.target, own[0] + own[1] * logs + frequencies)
        return float(deviances @ weights + ((own[1] - 1) / ELASTICITY_DEVIATION) ** 2 / 2) / len(logs)

    start = [np.log(-np.log1p(-happened.target.mean())), 1.0]
    claims, elasticity = optimize.minimize(cost, start, method="L-BFGS-B", bounds=[(-20, 5), (0, 1.5)]).x.tolist()
    return rates._replace(claims=claims, elasticity=elasticity)
