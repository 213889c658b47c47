"""One pair copula, against pyvinecopulib's log-quadratic TLL: time, and error of the density."""

from collections.abc import Iterator

import numpy as np
import pyvinecopulib as pv

from benchmarks.reporting import duration, in_turns, print_table
from vinequant.regression.vines.pairs.adaptive import AdaptiveEstimator
from vinequant.regression.vines.pairs.estimator import Batch

TLL = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll], nonparametric_method="quadratic")
REPLICATIONS = 20


def copula(family: str, tau: float) -> pv.Bicop:
    kind = getattr(pv.BicopFamily, family)
    if family == "student":
        return pv.Bicop.from_family(kind, parameters=np.array([[np.sin(tau * np.pi / 2)], [4.0]]))
    return pv.Bicop.from_family(kind, parameters=pv.Bicop.from_family(kind).tau_to_parameters(tau))


def draw(parts: list[pv.Bicop], rows: int, seed: int) -> np.ndarray:
    """Rows from an equal mixture."""
    return np.vstack([part.sample(rows // len(parts), seeds=[seed, number]) for number, part in enumerate(parts)])


def batch_of(u: np.ndarray) -> Batch:
    return Batch(u[:, 0].copy(), u[:, 1].copy()[None], np.array([0]), np.array([0]))


def speed(rows: int, family: str) -> tuple[object, ...]:
    u = pv.to_pseudo_obs(draw([copula(family, 0.5)], rows, seed=1))
    batch, estimator = batch_of(u), AdaptiveEstimator(np.ones(rows))
    ours, theirs = in_turns(
        [
            lambda: estimator.condition(batch, estimator.fit(batch)),
            lambda: pv.Bicop.from_data(u, controls=TLL).hfunc1(u),
        ]
    )
    return f"{family}, {rows:,} rows", duration(ours), duration(theirs), f"{theirs / ours:.0f}x"


def divergences(parts: list[pv.Bicop], rows: int) -> np.ndarray:
    """Mean Kullback-Leibler divergence from the truth: ours, and pyvinecopulib's."""
    test = draw(parts, 20_000, seed=0)
    truth = np.log(np.mean([part.pdf(test) for part in parts], axis=0))
    results = []
    for seed in range(1, REPLICATIONS + 1):
        u = pv.to_pseudo_obs(draw(parts, rows, seed))
        batch, estimator = batch_of(u), AdaptiveEstimator(np.ones(rows))
        ours = estimator.copula(*batch.variables(0), estimator.fit(batch)[0]).to_bicop()
        results.append([np.mean(truth - np.log(fit.pdf(test))) for fit in (ours, pv.Bicop.from_data(u, controls=TLL))])
    return np.mean(results, axis=0)


def errors() -> Iterator[tuple[object, ...]]:
    for family in ("gaussian", "student", "clayton", "gumbel", "frank", "mixture"):
        for tau in (0.25, 0.75):
            mixture = [copula("gaussian", tau), copula("gaussian", -tau)]
            parts = mixture if family == "mixture" else [copula(family, tau)]
            yield family, tau, *(f"{value:.4f}" for rows in (300, 3000) for value in divergences(parts, rows))
    extreme = [copula("gaussian", 2 / np.pi * np.arcsin(0.995))]
    yield "gaussian, r = 0.995", 0.94, *(f"{value:.4f}" for rows in (300, 3000) for value in divergences(extreme, rows))


if __name__ == "__main__":
    times = (speed(rows, family) for rows in (1000, 10_000) for family in ("gaussian", "clayton"))
    print_table(["fit and one h-function", "ours", "pyvinecopulib", "ratio"], times)
    print_table(["copula", "tau", "ours, 300 rows", "TLL, 300", "ours, 3,000", "TLL, 3,000"], errors())
