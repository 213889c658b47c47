"""Cross-validation that repeats the whole selection in each fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from vinequant.regression.feedback.calibration import fit_calibration
from vinequant.regression.insight.scores import LEVELS, interval_score, pinball
from vinequant.regression.model.averaging import average
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import Curve, expit, logit
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Fold, Splits
from vinequant.regression.training.problem import Problem, Selection
from vinequant.regression.vines.options import VineKind

COVERAGES = (0.5, 0.8, 0.9, 0.95)
MOST_OVERFIT = 0.5


@dataclass(frozen=True)
class CrossValidation:
    """One kind of vine on one problem, with a selection for each fold.

    A `partner` is another on the same rows and scale, with its share of the quantiles.
    """

    problem: Problem
    splits: Splits
    selections: list[Selection]
    partner: "tuple[float, CrossValidation] | None" = None

    @classmethod
    def run(
        cls,
        problem: Problem,
        kind: VineKind,
        splits: Splits,
        options: Options,
        threads: Threads,
        done: Callable[[], None],
    ) -> "CrossValidation":
        def solve(fold: Fold, own: Threads) -> Selection:
            selection = problem.take(fold.training).solve(kind, options, own)
            done()
            return selection

        return cls(problem, splits, threads.share(solve, splits.folds))

    @classmethod
    def without_predictors(cls, problem: Problem, splits: Splits) -> "CrossValidation":
        return cls(replace(problem, order=[]), splits, [Selection("C", ())] * len(splits.folds))

    def averaged_with(self, plain: "CrossValidation", weight: float, link: Curve) -> "CrossValidation":
        """`link` is the scale of a boosted model, which both then have."""
        own = self.problem if self.problem.response.output_map.scale is link else self.problem.on_scale(link)
        return replace(self, problem=own, partner=(weight, replace(plain, problem=plain.problem.on_scale(link))))

    @property
    def kind(self) -> VineKind:
        return self.selections[0].kind

    @cached_property
    def _distributions(self) -> list[VineDistribution]:
        """Of each fold's held rows, before any calibration."""
        folds = zip(self.splits.folds, self.selections, strict=True)
        found = [self.problem.take(fold.held).distribution(selection) for fold, selection in folds]
        if not self.partner:
            return found
        weight, other = self.partner
        pairs = zip(found, other._distributions, strict=True)
        return [average([(1 - weight, own), (weight, beside)]) for own, beside in pairs]

    @cached_property
    def transforms(self) -> Floats:
        """P(Y < y) and P(Y <= y) of each row, out of fold."""
        steps = np.empty((2, len(self.problem.response.y)))
        for (_, rows), distribution in zip(self.splits.folds, self._distributions, strict=True):
            ends = self.problem.response.ends[rows]
            below, above = distribution.step(ends[:, : 1 + bool(np.ptp(ends, axis=1).any())])
            steps[:, rows] = below[:, 0], above[:, -1]
        return steps

    @property
    def calibrated_transforms(self) -> Floats:
        return expit(self.calibration().inverse()(logit(self.transforms)))

    @cached_property
    def scores(self) -> Floats:
        """The normal score of each row's target, out of fold."""
        start, end = self.transforms
        return np.asarray(
            ndtri(np.clip(start + (end - start) * np.random.default_rng(0).random(len(end)), 1e-6, 1 - 1e-6))
        )

    @cached_property
    def independent_rows(self) -> float:
        """How many independent rows would say as much of the errors' mean."""
        weights = self.problem.sample.weights
        error = self.splits.standard_error(self.scores, weights) / (self.scores.std() or 1.0)
        return float(min(1 / max(error**2, 1e-12), weights.sum() ** 2 / np.square(weights).sum()))

    def calibration(self, rows: Ints | slice = slice(None)) -> Curve:
        start, end = self.transforms[:, rows]
        return fit_calibration(start, end, self.problem.sample.weights[rows], self._overfit)

    @cached_property
    def _overfit(self) -> float:
        """Each degree of freedom, fitted or spent on choosing a predictor, narrows the intervals by about 1 / n."""
        choice = np.log(max(len(self.problem.candidates.items), 1))
        spent = [sum(step.fit.edf + choice for step in selection.steps) for selection in self.selections]
        return min(float(np.mean(spent)) / len(self.splits.folds[0].training), MOST_OVERFIT)

    def quantiles(self, levels: Floats) -> Floats:
        """Out of fold, and calibrated on the other folds, so that no row has a say in its own quantiles."""
        quantiles = np.empty((len(self.problem.response.y), len(levels)))
        for (_, rows), distribution, curve in zip(self.splits.folds, self._distributions, self._curves, strict=True):
            quantiles[rows] = distribution.quantiles(core.calibrated(curve, levels))
        return quantiles

    @cached_property
    def _curves(self) -> list[Curve]:
        return [self.calibration(rows) for rows, _ in self.splits.folds]

    @cached_property
    def _scored(self) -> Floats:
        return self.quantiles(LEVELS)

    @cached_property
    def losses(self) -> Floats:
        losses: Floats = pinball(self.problem.response.y, self._scored, LEVELS).mean(axis=1)
        return losses

    def loss_beside(self, other: "CrossValidation", weight: float) -> float:
        """About what an average with the other would lose, at a fraction of the cost."""
        quantiles = self._scored + weight * (other._scored - self._scored)
        return self._mean(pinball(self.problem.response.y, quantiles, LEVELS).mean(axis=1))

    @property
    def loss(self) -> float:
        return self._mean(self.losses)

    def _mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.problem.sample.weights))

    def lead_over(self, other: "CrossValidation") -> tuple[float, float]:
        """How much lower this one's loss is, and the standard error of that."""
        leads = other.losses - self.losses
        return self._mean(leads), self.splits.standard_error(leads, self.problem.sample.weights)

    def report(self, baseline: float) -> dict[str, Any]:
        """`baseline` is the loss without any predictor."""
        return report_of(
            self.problem.response.y, self.problem.sample.weights, self.quantiles, self.splits, baseline, self.loss
        )


def loss_of(y: Floats, weights: Floats, quantiles: Callable[[Floats], Floats]) -> float:
    return float(np.average(pinball(y, quantiles(LEVELS), LEVELS).mean(axis=1), weights=weights))


def report_of(
    y: Floats,
    weights: Floats,
    quantiles: Callable[[Floats], Floats],
    splits: Splits,
    baseline: float,
    loss: float | None = None,
) -> dict[str, Any]:
    """From the rows' out-of-fold `quantiles`, whose `loss` may be known already."""
    tails, mean = (1 - np.array(COVERAGES)) / 2, partial(np.average, weights=weights)
    lower, upper = np.split(quantiles(np.concatenate([tails, 1 - tails])).T, 2)
    intervals = list(zip(COVERAGES, lower, upper, strict=True))
    return {
        "scheme": splits.scheme,
        "folds": len(splits.folds),
        "rows": len(y),
        "pinball": loss_of(y, weights, quantiles) if loss is None else loss,
        "baseline_pinball": baseline,
        "coverage": {str(share): float(mean((low <= y) & (y <= high))) for share, low, high in intervals},
        "mean_width": {str(share): float(mean(high - low)) for share, low, high in intervals},
        "interval_score": {
            str(share): float(mean(interval_score(y, low, high, share))) for share, low, high in intervals
        },
    }
