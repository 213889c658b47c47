"""The vine that joins several targets. It is the copula of their levels, given the features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.normal import constant_levels, ndtr, ndtri
from vinequant.regression.numerics.supervision import checkpoint

# Chances rest on the first number of draws, and those given some targets on the second number for each row.
DRAWS, CONDITIONAL_DRAWS = 16_384, 512
# Draws given some targets come from a normal distribution that is this much wider than the Gaussian copula's.
PROPOSAL_WIDTH = 1.4
COVERAGES = np.linspace(0, 1, 201)
# The chances at which a row's conditional levels are kept.
SHARES = np.concatenate([[0.0], constant_levels(np.linspace(-2.9, 2.9, 59)), [1.0]])
EDGE = 1e-9
# With the number of their parameters. Stored models name them by position.
FAMILIES = {"indep": 0, "gaussian": 1, "student": 2, "clayton": 1, "gumbel": 1, "frank": 1, "joe": 1}


def even_uniforms(count: int, dimension: int) -> Floats:
    """Sobol's points, which are the same on every machine."""
    import pyvinecopulib as pv

    return np.asarray(pv.utils.sobol(count, dimension, [1])).clip(EDGE, 1 - EDGE)


@dataclass(frozen=True, eq=False)
class TargetCopula:
    """An R-vine `matrix`, and tree by tree its `pairs`: a position in FAMILIES, a rotation and two parameters.

    `correlations` are those of the targets' normal scores.
    Out of fold, boxes of intervals of the coverages `marginals` held the shares COVERAGES of the rows.
    `deviations` are the targets' own, in whose units joint scores are taken.
    """

    matrix: Ints
    pairs: Floats
    correlations: Floats
    marginals: Floats
    deviations: Floats

    def stored(self, name: str) -> Arrays:
        return {
            f"{name}.{key}": getattr(self, key)
            for key in ("matrix", "pairs", "correlations", "marginals", "deviations")
        }

    @classmethod
    def read(cls, read: Reader, name: str, count: int) -> "TargetCopula":
        """Of so many targets. Raises InvalidModel."""
        matrix = read.array(f"{name}.matrix", np.int64, count, count)
        require(np.all((matrix >= 0) & (matrix <= count)), name)
        copula = cls(
            matrix,
            read.floats(f"{name}.pairs", count * (count - 1) // 2, 4, largest=1e3),
            read.floats(f"{name}.correlations", count, count, largest=1.0 + 1e-9),
            read.sizes(f"{name}.marginals", len(COVERAGES), largest=1.0),
            read.sizes(f"{name}.deviations", count, least=1e-300, largest=1e300),
        )
        try:
            is_valid = copula.vine.dim == count
        except (RuntimeError, ValueError, TypeError, IndexError):
            is_valid = False
        is_symmetric = np.allclose(copula.correlations, copula.correlations.T)
        require(is_valid and is_symmetric and np.linalg.eigvalsh(copula.correlations)[0] > 1e-12, name)
        return copula

    @cached_property
    def vine(self) -> Any:
        import pyvinecopulib as pv

        def pair(family: float, rotation: float, *parameters: float) -> Any:
            name, count = list(FAMILIES.items())[int(family)]
            return pv.Bicop(
                family=getattr(pv.BicopFamily, name),
                rotation=int(rotation),
                parameters=np.array(parameters[:count]).reshape(count, min(count, 1)),
            )

        rows = iter(self.pairs.tolist())
        trees = [[pair(*next(rows)) for _ in range(count)] for count in range(len(self.matrix) - 1, 0, -1)]
        return pv.Vinecop.from_structure(matrix=np.asfortranarray(self.matrix, np.uint64), pair_copulas=trees)

    def dependent(self, uniforms: Floats) -> Floats:
        """Levels that go together, from independent ones with a column for each target."""
        return np.asarray(self.vine.inverse_rosenblatt(uniforms.clip(EDGE, 1 - EDGE))).clip(EDGE, 1 - EDGE)

    @cached_property
    def draws(self) -> Floats:
        return _ranked(self.dependent(even_uniforms(DRAWS, len(self.correlations))))

    def marginal_coverage(self, coverage: float) -> float:
        """That of each side of a box, which lies between the box's own and Bonferroni's."""
        if coverage > COVERAGES[-3]:
            found = np.quantile(np.abs(2 * self.draws - 1).max(axis=1), coverage)
        else:
            found = np.interp(coverage, COVERAGES, self.marginals)
        return float(min(found, 1 - 1.01 * (1 - coverage) / len(self.correlations)))

    def given(self, known: Ints, levels: Floats) -> tuple[Floats, Floats]:
        """For one row whose `known` targets have these levels, by importance sampling.

        Each target's levels at SHARES, as a row; and draws of the targets' new levels, with a column for each.
        """
        checkpoint()
        count, others = len(self.correlations), np.setdiff1d(np.arange(len(self.correlations)), known)
        slopes = np.linalg.solve(self.correlations[np.ix_(known, known)], self.correlations[np.ix_(known, others)])
        covariance = self.correlations[np.ix_(others, others)] - self.correlations[np.ix_(others, known)] @ slopes
        shocks, scores = self._shocks[:, : len(others)], np.empty((CONDITIONAL_DRAWS, count))
        scores[:, known] = ndtri(levels.clip(1e-5, 1 - 1e-5))
        root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(others)))
        scores[:, others] = scores[0, known] @ slopes + PROPOSAL_WIDTH ** (1 / len(others) ** 0.5) * shocks @ root.T
        drawn = ndtr(scores).clip(EDGE, 1 - EDGE)
        logs = np.log(self.vine.pdf(drawn) + 1e-300) + (np.sum(shocks**2, 1) - np.sum(scores[:, others] ** 2, 1)) / 2
        weights = np.exp(logs - logs.max())
        weights, knots = weights / weights.sum(), np.tile(SHARES, (count, 1))
        for at in others:
            order = np.argsort(drawn[:, at])
            shares = np.cumsum(weights[order]) - weights[order] / 2
            knots[at, 1:-1] = np.interp(SHARES[1:-1], shares, drawn[order, at])
        # Beyond the outermost knots, the tails go on for two fifths of their distance from the median.
        knots[others, 0], knots[others, -1] = (
            ndtr(1.4 * ndtri(knots[others, k]) - 0.4 * ndtri(knots[others, 30])) for k in (1, -2)
        )
        kept = np.searchsorted(np.cumsum(weights), (np.arange(len(weights)) + 0.5) / len(weights))
        return knots, _ranked(drawn[kept.clip(max=len(weights) - 1)])

    @cached_property
    def _shocks(self) -> Floats:
        return np.asarray(ndtri(even_uniforms(CONDITIONAL_DRAWS, len(self.correlations))))


def _ranked(draws: Floats) -> Floats:
    """Each column exactly uniform."""
    return (np.argsort(np.argsort(draws, axis=0, kind="stable"), axis=0) + 0.5) / len(draws)
