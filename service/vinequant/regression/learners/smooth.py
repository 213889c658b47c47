"""Two ridge regressions that do what trees do badly: a linear one, and a Gaussian process on a radial basis."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from vinequant.regression.learners.task import FeatureMask, Task, Tuned
from vinequant.regression.model.radial_basis import BLOCK, RadialBasis
from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Floats, Ints

RIDGE_PENALTIES = 10 ** np.arange(-1, 4.1, 0.5)
# Rows that depend on each other look like more evidence than they are, so heavier penalties are tried for them too.
PENALTY_FACTORS = 6.0 ** np.arange(6)
# More rows than these hardly improve so few coefficients.
FIT_ROWS = 20_000
INDUCING_POINTS = 18 * BLOCK
# Inducing points are rows moved at random by this many standard deviations, so that a model holds no training row.
JITTER = 0.3
TUNING_ROWS, TUNING_STEPS = 450, 20
# With fewer rows than this for each input, the inputs share one length scale.
ROWS_PER_SCALE = 8


def _tune_on_basis(
    task: Task, basis: Callable[[Ints], Floats], penalties: Floats, terms: Callable[[float, Floats], Terms]
) -> Tuned:
    """Weighted ridge regression on `basis`, which gives the rows' coordinates."""

    def solve(rows: Ints, penalties: Floats) -> list[tuple[float, Floats]]:
        rows = rows[:: -(-len(rows) // FIT_ROWS)]
        design, weights = basis(rows), task.weights[rows] / task.weights[rows].mean()
        middle, level = weights @ design / len(rows), np.average(task.target[rows], weights=weights)
        design = (design - middle) * np.sqrt(weights)[:, None]
        gram, moments = design.T @ design, design.T @ ((task.target[rows] - level) * np.sqrt(weights))
        factors = (linalg.cho_factor(gram + penalty * np.eye(len(gram)), check_finite=False) for penalty in penalties)
        slopes = [linalg.cho_solve(factor, moments) for factor in factors]
        return [(float(level - middle @ slope), slope) for slope in slopes]

    parts = []
    for rows, held in task.splits.folds:
        design = basis(held)
        parts.append([intercept + design @ slope for intercept, slope in solve(rows, penalties)])
    tried = list(np.concatenate(parts, axis=1))
    best = task.best(tried)
    return Tuned(
        predictions=tried[best],
        tried=tried,
        fit=lambda rows: terms(*solve(rows, penalties[best : best + 1])[0]),
    )


def tune_ridge(task: Task) -> Tuned:
    used = task.inputs_of(FeatureMask.RIDGE)
    is_wide = used.sum() > len(task.scaled)
    # With more inputs than rows, the solution lies in the span of the rows.
    axes = linalg.qr(task.scaled[:, used].T.astype(np.float64), mode="economic")[0] if is_wide else None

    def basis(some: Ints) -> Floats:
        design = task.scaled[np.ix_(some, used)].astype(np.float64)
        return design if axes is None else design @ axes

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
    inverse_lengths[used], penalty = _tune_kernel(sample, task.target[some], task.weights[some] / task.weights.mean())
    centres = (
        task.scaled[generator.choice(pool, min(INDUCING_POINTS, -(-3 * len(pool) // BLOCK) * BLOCK))] * inverse_lengths
    )
    centres += JITTER * inverse_lengths * generator.normal(size=centres.shape)
    lower = linalg.cholesky(_inverse_quadratic(centres, centres) ** 2 + 1e-8 * np.eye(len(centres)), lower=True)
    whitening = linalg.solve_triangular(lower, np.eye(len(centres)), lower=True).T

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
    squares = np.square(first).sum(axis=1)[:, None] + np.square(second).sum(axis=1) - 2 * first @ second.T
    inverse_quadratic: Floats = 1 / (1 + np.maximum(squares, 0))
    return inverse_quadratic


def _tune_kernel(x: Floats, target: Floats, weights: Floats) -> tuple[Floats, float]:
    """Each input's inverse length scale, and the ratio of noise to signal, by the marginal likelihood."""
    rows, inputs = x.shape
    target = (target - np.average(target, weights=weights)) / (target.std() or 1.0)
    prior = (1.5 if rows > ROWS_PER_SCALE * inputs else 0.1) ** -2

    def cost(logs: Floats) -> tuple[float, Floats]:
        stretched, (signal, noise) = x * np.exp(logs[:inputs]), np.exp(logs[inputs:])
        inverse_quadratic = _inverse_quadratic(stretched, stretched)
        covariance = signal * inverse_quadratic * inverse_quadratic
        lower = linalg.cholesky(covariance + np.diag(noise / weights), lower=True, check_finite=False)
        solved = linalg.cho_solve((lower, True), target, check_finite=False)
        inverse = linalg.lapack.dpotri(lower, lower=1)[0]
        # The cost's derivative by the covariance is half of this.
        gradient = inverse + np.tril(inverse, -1).T - np.outer(solved, solved)
        by_signal = gradient * covariance
        by_distance = by_signal * inverse_quadratic
        by_stretch = (stretched * (by_distance @ stretched)).sum(axis=0) - np.square(stretched).T @ by_distance.sum(
            axis=1
        )
        apart = logs[:inputs] - logs[:inputs].mean()
        value = 0.5 * target @ solved + np.log(np.diag(lower)).sum() + 0.5 * prior * apart @ apart
        by_noise = noise * (np.diag(gradient) / weights).sum()
        return value, np.concatenate([4 * by_stretch + prior * apart, [0.5 * by_signal.sum(), 0.5 * by_noise]])

    start = np.concatenate([np.full(inputs, -np.log(2.5 * inputs**0.5)), [0.0, -2.0]])
    bounds = [(-8.0, 2.0)] * inputs + [(-4.0, 5.0), (-9.0, 1.0)]
    steps: optimize._minimize._MinimizeOptions = {"maxfun": TUNING_STEPS, "maxiter": TUNING_STEPS}
    logs = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=steps).x
    return np.exp(logs[:inputs]), float(np.exp(logs[-1] - logs[-2]))
