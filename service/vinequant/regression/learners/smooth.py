"""Two ridge regressions that do what trees do badly: a linear one, and a Gaussian process on a radial basis."""

from collections.abc import Callable
from functools import cache, reduce

import numpy as np
from scipy import linalg, optimize

from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.model.radial_basis import RadialBasis
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics import cholesky, core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.ridge import Ridge

RIDGE_PENALTIES = 10 ** np.arange(-1, 4.1, 0.5)
# Rows that depend on each other look like more evidence than they are, so heavier penalties are tried for them too.
PENALTY_FACTORS = 6.0 ** np.arange(6)
# More rows than these hardly improve so few coefficients.
FIT_ROWS = 20_000
INDUCING_POINTS = 18 * core.POINT_BLOCK
# One is left out if the others leave less of its variance unexplained than this share of the noise's.
REDUNDANT = 0.01
# Inducing points are rows moved at random by this many standard deviations, so that a model holds no training row.
JITTER = 0.3
# The kernel is tuned until two steps together gain less log-likelihood than this.
TUNING_ROWS, TUNING_STEPS, LEAST_GAIN = 450, 20, 1.0
# With fewer rows than this for each input, the inputs share one length scale.
ROWS_PER_SCALE = 8


def _tune_on_basis(
    task: Task, basis: Callable[[Ints], Floats], penalties: Floats, terms: Callable[[float, Floats], Terms]
) -> Tuned:
    """Weighted ridge regression on `basis`, which gives the rows' coordinates, and on the monotone inputs."""
    directed = np.flatnonzero(task.directions)

    def design_of(rows: Ints) -> Floats:
        return np.column_stack([basis(rows), task.scaled[np.ix_(rows, directed)]]) if len(directed) else basis(rows)

    def fit(rows: Ints) -> Terms:
        ((intercept, slope),) = solve(rows, penalties[best : best + 1])
        found = terms(intercept, slope[: len(slope) - len(directed)])
        found.coefficients[directed] = slope[len(slope) - len(directed) :]
        return found

    def moments_of(rows: Ints) -> Floats:
        """The weighted products of 1, the coordinates and the target."""
        columns = np.column_stack([np.ones(len(rows)), design_of(rows), task.target[rows] - usual])
        columns *= np.sqrt(task.weights[rows])[:, None]
        return np.asarray(columns.T @ columns)

    @cache
    def moments_of_fold(at: int) -> Floats:
        return moments_of(task.splits.folds[at].held)

    def solve(rows: Ints, penalties: Floats) -> list[tuple[float, Floats]]:
        """The moments of a fold serve each fit that has all of its rows."""
        rows, is_left = rows[:: -(-len(rows) // FIT_ROWS)], np.zeros(len(task.target), bool)
        is_left[rows], shared = True, []
        for at, (_, held) in enumerate(task.splits.folds):
            if is_left[held].all():
                is_left[held] = False
                shared.append(moments_of_fold(at))
        moments = reduce(np.add, [*shared, moments_of(np.flatnonzero(is_left))] if is_left.any() else shared)
        means = moments[0, 1:] / moments[0, 0]
        centred = moments[1:, 1:] - np.outer(moments[0, 1:], means)
        gram, found = centred[:-1, :-1], []
        signs = np.append(np.zeros(len(gram) - len(directed)), task.directions[directed])
        for penalty in penalties * task.weights[rows].mean():
            slope = Ridge(gram, penalty, signs).solve(centred[-1, :-1])
            found.append((float(usual + means[-1] - means[:-1] @ slope), slope))
        return found

    usual = float(task.target.mean())
    parts = []
    for rows, held in task.splits.folds:
        design = design_of(held)
        parts.append([intercept + design @ slope for intercept, slope in solve(rows, penalties)])
    tried = list(np.concatenate(parts, axis=1))
    best = task.best(tried)
    return Tuned(predictions=tried[best], tried=tried, fit=fit)


def tune_ridge(task: Task) -> Tuned:
    used = task.inputs_of(FeatureMask.RIDGE) & (task.directions == 0)
    is_wide = used.sum() > len(task.scaled)
    # With more inputs than rows, the solution lies in the span of the rows.
    axes = linalg.qr(task.scaled[:, used].T.astype(np.float64), mode="economic")[0] if is_wide else None

    def basis(some: Ints) -> Floats:
        design = task.scaled[np.ix_(some, used)].astype(np.float64)
        return np.asarray(design if axes is None else design @ axes)

    def terms(intercept: float, slope: Floats) -> Terms:
        ridge = Terms.constant(intercept, len(used))
        ridge.coefficients[used] = slope if axes is None else axes @ slope
        return ridge

    heavier = RIDGE_PENALTIES[-1] * PENALTY_FACTORS[1:3] if task.splits.is_dependent else []
    return _tune_on_basis(task, basis, np.append(RIDGE_PENALTIES, heavier), terms)


def tune_gaussian_process(task: Task) -> Tuned:
    """Gaussian-process regression, with the rational quadratic kernel and inducing points."""
    generator, used = np.random.default_rng(task.seed), task.inputs_of(FeatureMask.GAUSSIAN_PROCESS)
    pool, some = task.splits.pool, task.splits.tuning_rows(TUNING_ROWS, generator)
    inverse_lengths = np.zeros(len(used))
    sample = task.scaled[some][:, used].astype(np.float64)
    target = task.target[some]
    if task.directions.any():
        target = target - tune_ridge(task._replace(masks=task.masks * (task.directions != 0))).fit(pool)(
            task.scaled[some]
        )
    inverse_lengths[used], penalty = _tune_kernel(sample, target, task.weights[some] / task.weights.mean())
    centres = (
        task.scaled[
            generator.choice(pool, min(INDUCING_POINTS, -(-3 * len(pool) // core.POINT_BLOCK) * core.POINT_BLOCK))
        ]
        * inverse_lengths
    )
    centres += JITTER * inverse_lengths * generator.normal(size=centres.shape)
    kernel = _inverse_quadratic(centres, centres) ** 2
    lower, order, rank, _ = linalg.lapack.dpstrf(kernel.T, tol=max(REDUNDANT * penalty, 1e-8), lower=1, overwrite_a=1)
    centres, lower = centres[order[:rank] - 1], np.tril(lower[:rank, :rank])
    whitening = cholesky.inverse_factor(lower).T

    def coordinates(rows: Ints | slice) -> Floats:
        return _inverse_quadratic(task.scaled[rows] * inverse_lengths, centres) ** 2 @ whitening

    def terms(intercept: float, slope: Floats) -> Terms:
        radial_basis = RadialBasis(inverse_lengths, np.ascontiguousarray(centres.T), whitening @ slope)
        return Terms.constant(intercept, len(used))._replace(radial_basis=radial_basis)

    basis = coordinates(slice(None)).__getitem__ if len(task.target) <= FIT_ROWS else coordinates
    return _tune_on_basis(
        task, basis, penalty * (PENALTY_FACTORS if task.splits.is_dependent else PENALTY_FACTORS[:1]), terms
    )


def _inverse_quadratic(first: Floats, second: Floats) -> Floats:
    """1 / (1 + d^2) between the rows of the two. The kernel is its square."""
    lengths = [np.square(points).sum(axis=1) for points in (first, second)]
    # One product gives 1 + |a|^2 + |b|^2 - 2 a . b.
    left = np.column_stack([-2 * first, 1 + lengths[0], np.ones(len(first))])
    squares: Floats = left @ np.column_stack([second, np.ones(len(second)), lengths[1]]).T
    return np.reciprocal(squares, out=squares)


def _tune_kernel(x: Floats, target: Floats, weights: Floats) -> tuple[Floats, float]:
    """Each input's inverse length scale, and the ratio of noise to signal, by the marginal likelihood."""
    rows, inputs = x.shape
    target = (target - np.average(target, weights=weights)) / (target.std() or 1.0)
    prior = (1.5 if rows > ROWS_PER_SCALE * inputs else 0.1) ** -2

    def cost(logs: Floats) -> tuple[float, Floats]:
        stretched, (signal, noise) = x * np.exp(logs[:inputs]), np.exp(logs[inputs:])
        inverse_quadratic = _inverse_quadratic(stretched, stretched)
        covariance = signal * np.square(inverse_quadratic)
        (noisy := covariance.copy()).flat[:: rows + 1] += noise / weights
        lower = np.linalg.cholesky(noisy)
        solved = cholesky.solve(lower, target)
        apart = logs[:inputs] - logs[:inputs].mean()
        value = 0.5 * target @ solved + np.log(np.diag(lower)).sum() + 0.5 * prior * apart @ apart
        # The cost's derivative by the covariance is half of this.
        gradient = cholesky.inverse(lower)
        gradient -= np.outer(solved, solved)
        by_noise = noise * (np.diag(gradient) / weights).sum()
        by_signal = np.multiply(gradient, covariance, out=gradient).sum()
        by_distance = np.multiply(gradient, inverse_quadratic, out=gradient)
        by_stretch = (stretched * (by_distance @ stretched)).sum(axis=0) - by_distance.sum(axis=0) @ stretched**2
        return value, np.concatenate([4 * by_stretch + prior * apart, [0.5 * by_signal, 0.5 * by_noise]])

    start = np.concatenate([np.full(inputs, -np.log(2.5 * inputs**0.5)), [0.0, -2.0]])
    bounds = [(-8.0, 2.0)] * inputs + [(-4.0, 5.0), (-9.0, 1.0)]
    steps: optimize._minimize._MinimizeOptions = {"maxfun": TUNING_STEPS, "maxiter": TUNING_STEPS}
    reached = [np.inf, np.inf]

    def stop_if_flat(intermediate_result: optimize.OptimizeResult) -> None:
        reached.append(intermediate_result.fun)
        if reached[-3] - reached[-1] < LEAST_GAIN:
            raise StopIteration

    logs = optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop_if_flat, options=steps
    ).x
    return np.exp(logs[:inputs]), float(np.exp(logs[-1] - logs[-2]))
