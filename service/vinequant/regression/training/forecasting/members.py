"""The learners of the base forecast's error, over all series at once, and the learner of their own errors' size."""

import numpy as np

from vinequant.regression.forecasting.ensemble import Ensemble
from vinequant.regression.learners.bins import Bins
from vinequant.regression.learners.booster import Booster, Settings, Shape
from vinequant.regression.learners.effort import Effort
from vinequant.regression.learners.huber import robust_ridge
from vinequant.regression.learners.networks import fit_network
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Floats, Singles
from vinequant.regression.numerics.threads import Threads

# The learners need targets at so many different steps of series. Trees and the network need the second number.
FEWEST_TARGETS, FEWEST_FOR_TREES = 40, 300
# A scaled error teaches as if it were at most this.
LARGEST_ERROR = 15.0
ROUNDS, RATE, HUBER_SCALE = 160, 0.09, 0.5
SPREAD_ROUNDS, SPREAD_RATE, SPREAD_LEAVES = 60, 0.12, 16
PASSES = 12


def fit_ensemble(
    inputs: Singles, errors: Floats, weights: Floats, targets: int, effort: Effort | None, seed: int, threads: Threads
) -> Ensemble:
    """The cases have so many different `targets`. A member that they are too few for gives 0. All weigh alike."""
    nothing, errors = Terms.constant(0.0, inputs.shape[1]), errors.clip(-LARGEST_ERROR, LARGEST_ERROR)
    used, rows = np.flatnonzero(np.ptp(inputs, axis=0) > 0) if len(inputs) else np.arange(0), np.arange(len(errors))
    if effort is None or targets < FEWEST_TARGETS or not len(used):
        return Ensemble.none(inputs.shape[1])
    limits = np.array([inputs.min(axis=0), inputs.max(axis=0)])
    design = np.column_stack([inputs[:, used] - inputs[:, used].mean(axis=0), np.ones(len(rows), np.float32)])

    def ridge(target: Floats) -> Terms:
        slopes = robust_ridge(design, target, weights, 0.002 + 5 * len(used) / targets)
        terms = Terms.constant(float(slopes[-1] - inputs[:, used].mean(axis=0) @ slopes[:-1]), inputs.shape[1])
        terms.coefficients[used] = slopes[:-1]
        return terms

    def trees(target: Floats, leaves: int, rounds: int, rate: float, scale: float) -> Terms:
        if targets < FEWEST_FOR_TREES:
            return nothing
        leaves, least = int(np.clip(targets**0.5 / 4, 4, leaves)), max(round(20 * len(rows) / targets), 20)
        settings = Settings(Shape(leaves, 10, least, 5.0, False), rate * effort.rate_factor, (0.3, 0.8), 0.6)
        booster = Booster(bins, settings, target, weights, rows, rows[:0], seed)
        booster.grow(round(rounds * min(targets / 5000, 1) ** 0.5 / effort.rate_factor), scale)
        return Terms.constant(booster.start, inputs.shape[1])._replace(forest=booster.forest(1))

    def network() -> Terms:
        if targets < 3 * FEWEST_FOR_TREES or not effort.width:
            return nothing
        steps = round(PASSES * effort.passes / 100 * min(len(rows), 4 * targets) / 256)
        return fit_network(
            inputs, used, errors, weights, rows, (effort.width, 256, steps), HUBER_SCALE, np.random.default_rng(seed)
        )

    bins, typical = Bins.of(inputs, used, used[:0], 63), float(np.abs(errors).mean()) + 1e-9
    jobs = (lambda: ridge(errors), lambda: trees(errors, 48, ROUNDS, RATE, HUBER_SCALE * typical), network)
    members = threads.map(lambda job: job(), jobs)
    shares = np.array([member is not nothing for member in members]) / sum(member is not nothing for member in members)
    sizes = np.abs(errors - shares @ [member(inputs) for member in members])
    logs = np.log(sizes + 0.3 * sizes.mean() + 1e-300)
    linear = ridge(logs := logs - logs.mean())
    spread = Terms.sum_of(
        [linear, trees(logs - linear(inputs), SPREAD_LEAVES, SPREAD_ROUNDS, SPREAD_RATE, 100.0)], [1.0, 1.0]
    )
    return Ensemble(members[0], members[1], members[2], spread, shares, 1.0, limits)
