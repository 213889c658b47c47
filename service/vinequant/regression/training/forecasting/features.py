"""Learning the features' effect on what the calendar and each series' slow level leave."""

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.forecasting.cases import Covariates
from vinequant.regression.forecasting.feature_effects import AROUND, FeatureEffects, differences_around
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.forecasting.timeline import TIME
from vinequant.regression.learners.blend import Blend, learn_centre, learn_spread
from vinequant.regression.learners.effort import EFFORTS, Effort
from vinequant.regression.learners.huber import robust_ridge
from vinequant.regression.learners.task import FeatureMask, Task, directions_of
from vinequant.regression.model.encoding import VALUE
from vinequant.regression.model.regressor import Regressor, Terms
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.splits import Splits
from vinequant.regression.training.forecasting.calendar_effects import about_level
from vinequant.regression.training.forecasting.splines import MOST_LINEAR_INPUTS, about_average, with_scaling
from vinequant.regression.training.inputs import Inputs, derive_inputs
from vinequant.regression.training.transformers import Supervision

# The learners see so many rows, in so many folds, each of which has so many stretches of time.
MOST_ROWS, FOLDS, STRETCHES = 40_000, 4, 4
# The rows around a row must lower its error by this share, since a query may not bring them.
NEIGHBOURS_LEAD = 0.01
# The features' spread counts if it varies by this much, as a logarithm.
LEAST_SPREAD = 0.1
MOST_COVARIATES, LONGEST_LAG = 4, 60
UNLIMITED = np.array([-1e6, 1e6])


class _Regression:
    """Of `rows`, whose values are in sizes, on their features. `data` has them as a forecaster's rows.

    Its linear part is fitted to the distances from each series' moving average over `width` steps, on both sides of
    the equation. It sees `some` of the rows, and later ones more likely.
    """

    def __init__(self, data: Dataset, used: Ints, rows: Observations, width: int, seed: int) -> None:
        age = (rows.steps.max() - rows.steps) / max(np.ptp(rows.steps), 1)
        turns = np.random.default_rng(seed).exponential(size=len(age)) * (1 + 3 * age)
        self.some = some = np.sort(np.argsort(turns)[:MOST_ROWS])
        blocks = np.argsort(np.argsort(rows.steps[some], kind="stable")) * FOLDS * STRETCHES // len(some)
        blocks = blocks if data.groups is None else np.unique(data.groups[some], return_inverse=True)[1]
        self.splits = Splits.of_blocks("forward", blocks, blocks % FOLDS)
        used = used[~np.isnan(data.x[np.ix_(some, used)]).all(axis=0)]
        inputs = _inputs(data.take(some), used, about_average(rows, rows.values[None], width)[0, some], self.splits)
        self.inputs, self.scaling = with_scaling(inputs, sample := rows.take(some), width)
        self.scaled = core.scale_inputs(self.scaling, self.inputs.values)
        self.linear = Terms.constant(0.0, self.scaled.shape[1])
        if 0 < len(columns := np.flatnonzero(self.inputs.masks & FeatureMask.RIDGE)) <= MOST_LINEAR_INPUTS:
            both = about_average(sample, np.vstack([sample.values, self.scaled[:, columns].T]), width)
            self.linear.coefficients[columns] = robust_ridge(
                both[1:].T, both[0], sample.weights, 0.002, directions_of(self.inputs.masks[columns])
            )

    def effects(self, terms: Terms) -> FeatureEffects:
        regressor = Regressor(self.scaling, terms, UNLIMITED)
        return FeatureEffects.none()._replace(encoding=self.inputs.encoding, regressor=regressor)


def linear_effects(data: Dataset, used: Ints, rows: Observations, width: int, seed: int) -> Floats:
    """Of the features alone, as they are beside the time's places in the calendar."""
    fitted = _Regression(data, used, rows, width, seed)
    fitted.linear.coefficients[fitted.inputs.encoding.sources == data.x.shape[1] + TIME] = 0.0
    return fitted.effects(fitted.linear).own(data.x)


def learn_effects(
    data: Dataset, used: Ints, rows: Observations, width: int, effort: Effort | None, seed: int, threads: Threads
) -> tuple[FeatureEffects, Floats]:
    """The model, and its out-of-fold effects and spreads.

    With an `effort`, the learners of a boosted centre take what the linear part and a new moving average leave.
    """
    fitted = _Regression(data, used, rows, width, seed)
    some, splits, scaled, effects = fitted.some, fitted.splits, fitted.scaled, fitted.effects(fitted.linear)
    found, spreads = effects.with_spreads(data.x)
    found[some] = fitted.linear(scaled)
    if effort and len(splits.folds) > 1 and min(len(fold.training) for fold in splits.folds) >= 10:
        left = about_average(rows, (rows.values - found)[None], width)[0, some]
        low, high = np.quantile(left, [0.01, 0.99])
        target = left.clip(2 * low - high, 2 * high - low)
        task = Task(scaled, fitted.inputs.masks, target, rows.weights[some], splits, seed, effort)
        blend, held = learn_centre(task, threads, lambda share: None), splits.held
        terms = Terms.sum_of([fitted.linear, blend.fit([splits.everything], threads)[0]], [1.0, 1.0])
        effects, out_of_fold = fitted.effects(terms), found[some[held]]
        found = effects.own(data.x) if len(some) < len(found) else found
        found[some[held]] = out_of_fold + blend.predictions
        errors = about_average(rows, (rows.values - found)[None], width)[0, some][held]
        if len(used) > 1 and (spread := _spread(task, errors, rows.series[some][held], threads)):
            limits = np.quantile(spread.predictions, [0.001, 0.999])
            effects = effects._replace(
                spread=Regressor(fitted.scaling, spread.fit([np.arange(len(held))], threads)[0], limits)
            )
            spreads = effects.with_spreads(data.x)[1]
            spreads[some[held[spread.task.splits.held]]] = spread.predictions.clip(*limits)
    # What its neighbours add to a row would depend on its own monotone features, in either direction.
    if not fitted.inputs.are_monotone.any() and np.mean((np.diff(rows.steps) != 0) | (np.diff(rows.series) != 0)) > 0.9:
        errors = about_average(rows, (rows.values - found)[None], width)[0]
        effects = effects._replace(neighbours=_neighbours(rows, found, errors))
    return effects, np.array([found + effects.added(rows.series, rows.steps, found), spreads])


def _spread(task: Task, errors: Floats, series: Ints, threads: Threads) -> Blend | None:
    """Of the held rows' errors, beside the others of their series. None if the features say too little of it."""
    held, sizes = task.splits.held, np.abs(errors)
    usual = (np.bincount(series, sizes) + 5 * sizes.mean()) / (np.bincount(series) + 5) + 1e-300
    task = task._replace(
        scaled=task.scaled[held],
        target=errors / usual[series],
        weights=task.weights[held],
        splits=task.splits.among_held(),
        effort=EFFORTS["quick"],
    )
    spread = learn_spread(task, threads)
    return spread if spread.predictions.std() > LEAST_SPREAD else None


def _inputs(data: Dataset, used: Ints, target: Floats, splits: Splits) -> Inputs:
    """Each has a value for any row. The time gives only its places in the calendar."""
    own = data._replace(x=data.x[:, used], features=tuple(data.features[at] for at in used))
    low, high = np.quantile(target, [0.002, 0.998])
    inputs = derive_inputs(own, Supervision(target.clip(low, high), data.weights, splits.parts), False).without_gaps()
    encoding = inputs.encoding._replace(sources=used[inputs.encoding.sources])
    is_time = (encoding.sources == data.x.shape[1] + TIME) & (encoding.kinds == VALUE)
    return inputs._replace(encoding=encoding, masks=np.where(is_time, 0, inputs.masks))


def _neighbours(rows: Observations, effects: Floats, errors: Floats) -> Floats:
    design, nothing = differences_around(rows.series, rows.steps, effects).T, np.zeros(len(AROUND) + 1)
    slopes = robust_ridge(design, errors, rows.weights, 0.01)
    lead = 1 - np.abs(errors - design @ slopes).sum() / (np.abs(errors).sum() + 1e-300)
    return slopes if lead > NEIGHBOURS_LEAD + 10 / len(errors) else nothing


def choose_covariates(history: History, known: int, is_number: np.ndarray) -> Covariates:
    """The history's features whose changes go most with the target's. All past the first `known` are past features."""
    changes = np.diff(np.column_stack([history.values, history.features]), axis=0)[-100_000:]
    changes[np.isnan(changes) | (np.diff(history.series) != 0)[-100_000:, None]] = 0.0
    signs = np.tanh(changes / (np.abs(changes).mean(axis=0) + 1e-300))
    signs /= np.linalg.norm(signs, axis=0) + 1e-300
    found: list[list[tuple[float, int, int]]] = [[], []]
    for at in np.flatnonzero(is_number & signs[:, 1:].any(axis=0)).tolist():
        lags = range(1, min(LONGEST_LAG, len(signs) // 4) + 1) if at >= known else [0]
        found[at >= known] += sorted(
            (-abs(signs[lag:, 0] @ signs[: len(signs) - lag, 1 + at]), at, lag) for lag in lags
        )[:1]
    _, columns, lags = np.array([(0, 0, 0), *(item for own in found for item in sorted(own)[:MOST_COVARIATES])])[
        1:
    ].T.astype(np.int64)
    means = np.column_stack(
        [
            np.empty((len(history.values), 0)),
            *(about_level(history, history.features[:, at].astype(np.float64), 50) for at in columns),
        ]
    )
    spreads = np.sqrt(np.nansum(means**2, axis=0) / np.maximum(np.isfinite(means).sum(axis=0), 1))
    return Covariates(columns.copy(), spreads + 1e-30, lags.copy())
