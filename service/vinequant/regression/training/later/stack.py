"""The rows of all refits as one table, so that each has inputs and targets that know nothing of its future."""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.forward import Backtests
from vinequant.regression.learners.task import FeatureMask, Task, scaling_of
from vinequant.regression.model.regressor import scale_inputs
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import Curve, Curves
from vinequant.regression.training.centre import Latent
from vinequant.regression.training.inputs import Inputs, learnt_on
from vinequant.regression.training.later.panel import Panel
from vinequant.regression.training.later.power import latent_for_later
from vinequant.regression.training.later.trend import Series, fit_slow, thinning
from vinequant.regression.training.training_set import TrainingSet

# Trees carry their last stretch of time on for good, so it is this share of the times, and not a few days' luck.
LAST_STRETCH = 0.1
# A positive input whose ends differ by this factor is a size. Sizes grow by shares, and are taken as logarithms.
WIDE_RANGE = 20.0


@dataclass(frozen=True, kw_only=True)
class Stack:
    """`task` and `series` have the latent target, and `slow` is its slow part as each row's own refit saw it.

    `cases` are the cases' rows in the stack, and `values` their inputs before scaling.
    """

    task: Task
    series: Series
    slow: Floats
    latent: Latent
    scaling: Curves
    cases: Ints
    values: Floats


def stack_of(training: TrainingSet, tests: Backtests, panel: Panel, time: int) -> Stack:
    data, inputs, splits = training.data, training.inputs, tests.stacked(training.splits)
    # A label's own effect moves with time, and is the continuation's to follow.
    used = np.union1d(training.learnt_from[inputs.masks[training.learnt_from] != FeatureMask.LABELS], [time])
    scaling = _scaling(inputs, used, time, tests.times[tests.final])
    blocks, values = [], []
    for refit in tests.refits:
        block = learnt_on(data, inputs, training.scores, training.splits.parts, refit.fold)
        values.append(block[:, len(refit.fold.training) + refit.case_places])
        block[time] = np.minimum(block[time], _last_stretch(tests.times[refit.fold.training]))
        blocks.append(scale_inputs(scaling, np.ascontiguousarray(block)))
    scaled = np.concatenate([*blocks, scale_inputs(scaling, inputs.values)[tests.final]])
    rows = np.concatenate([*(part for refit in tests.refits for part in refit.fold), tests.final])
    weights = data.weights[rows] / data.weights.mean()
    times = (tests.times[rows] - tests.times[tests.final[-1]]) / tests.span
    series = Series(times, data.y[rows], weights.copy(), panel.codes[rows], len(panel.keys))
    for refit, fold in zip(tests.refits, splits.folds, strict=True):
        series.weights[fold.training] *= refit.shares

    masks = np.where(used == time, FeatureMask.TREES, inputs.masks[used])
    is_of_unit = np.isin(inputs.encoding.sources[used], panel.columns)
    beside = (masks & FeatureMask.RIDGE != 0) & ~is_of_unit & bool(training.options.boost)
    first = splits.pool[thinning(len(splits.pool))]
    plane = scaled[np.ix_(first, beside)].astype(np.float64)
    latent = latent_for_later(
        training, rows[first], lambda target: fit_slow(series.take(first)._replace(values=target), plane)[1]
    )
    series = series._replace(values=latent.at(rows, 0.5))
    slow = np.empty(len(rows))
    for known, later in [*splits.folds, (splits.everything, splits.everything[:0])]:
        # A unit's effect needs some of its rows, however many units there are.
        some = known if series.unit_count * 20 > len(known[thinning(len(known))]) else known[thinning(len(known))]
        both = np.concatenate([known, later])
        slow[both] = fit_slow(series.take(some), scaled[np.ix_(some, beside)].astype(np.float64))[0](series.take(both))
    return Stack(
        task=Task(
            scaled=scaled,
            masks=masks,
            target=series.values,
            weights=weights,
            splits=splits,
            seed=training.options.seed,
            effort=training.effort,
        ),
        series=series,
        slow=slow,
        latent=latent,
        scaling=scaling,
        cases=np.concatenate(
            [fold.held[refit.case_places] for refit, fold in zip(tests.refits, splits.folds, strict=True)]
        ),
        values=np.concatenate(values, axis=1),
    )


def _last_stretch(times: Floats) -> float:
    return float(np.quantile(np.unique(times), 1 - LAST_STRETCH, method="lower"))


def _scaling(inputs: Inputs, used: Ints, time: int, times: Floats) -> Curves:
    """The time is constant from its last stretch on. The other inputs may grow on, as prices and populations do."""
    values, scaling, curves = inputs.values, scaling_of(inputs.values, used, inputs.masks), []
    for at, source in enumerate(used.tolist()):
        x, y = (axis[scaling.offsets[at] : scaling.offsets[at + 1]] for axis in (scaling.x, scaling.y))
        if source == time:
            curves.append(Curve(np.array([times[0], _last_stretch(times)]), np.array([-1.7, 1.7])))
        elif x[0] > 0 and x[-1] > WIDE_RANGE * x[0]:
            knots, logs = np.geomspace(x[0] / 2, 4 * x[-1], 40), np.log(values[source, thinning(values.shape[1])])
            curves.append(Curve(knots, (np.log(knots) - logs.mean()) / max(logs.std(), 0.1)))
        elif width := np.ptp(x):
            slope = min(np.ptp(y) / width, (y[-1] - y[len(y) * 3 // 4]) / (x[-1] - x[len(x) * 3 // 4] or np.inf))
            curves.append(Curve(np.append(x, x[-1] + width), np.append(y, y[-1] + slope * width)))
        else:
            curves.append(Curve(x, y))
    return Curves.of(used.tolist(), curves)
