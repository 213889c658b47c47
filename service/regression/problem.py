"""What a vine is fitted to: a response and its candidate predictors on the copula scale.

The plain model's response is the target. A boosted model's is what its centre leaves of the target.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from service.regression.arrays import Floats, Ints
from service.regression.curves import Curve
from service.regression.distribution import Distribution
from service.regression.latent import VineRows
from service.regression.margins import random_ranks
from service.regression.options import Options, VineKind
from service.regression.prediction import Back
from service.regression.selection.partial_vine import Step
from service.regression.selection.search import Sample, fit_order, select
from service.regression.threads import ONE_THREAD, Threads
from service.regression.vine import Vine

# Rounds of stochastic EM for a response with atoms, which is known only to lie within a stretch.
REDRAWS = 2
ATOM_SHARE = 0.02


class Selection(NamedTuple):
    kind: VineKind
    steps: tuple[Step, ...]

    @property
    def order(self) -> list[int]:
        return [step.predictor for step in self.steps]

    @property
    def vine(self) -> Vine:
        return Vine(self.kind, tuple(step.links for step in self.steps), tuple(step.pair for step in self.steps))


@dataclass(frozen=True)
class Problem:
    """A row's response lies from `start` to `end`, which differ for an atom; `sample` holds a draw from there.

    Candidate k is the input `inputs[k]`. It has the `values[k]`, which `margin(k)` ranks as a prediction would.
    """

    y: Floats
    start: Floats
    end: Floats
    sample: Sample
    inputs: Ints
    values: Floats
    margin: Callable[[int], Curve]
    centres: Floats
    spreads: Floats
    back: Back
    order: list[int] | None

    def take(self, rows: Ints) -> "Problem":
        parts = {name: getattr(self, name)[rows] for name in ("y", "start", "end", "centres", "spreads")}
        return replace(self, sample=self.sample.take(rows), values=self.values[:, rows], **parts)

    def solve(
        self,
        kind: VineKind,
        options: Options,
        threads: Threads = ONE_THREAD,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> Selection:
        sample = self.sample
        steps = (
            select(sample, kind, options, threads, progress)
            if self.order is None
            else fit_order(sample, kind, options, self.order)
        )
        selection, generator = Selection(kind, steps), np.random.default_rng(options.seed)
        for _ in range(REDRAWS if steps and np.mean(self.end - self.start) > ATOM_SHARE else 0):
            vine = selection.vine
            conditioned = vine.condition(sample.predictors[selection.order])
            low, high = vine.forward(conditioned, np.array([self.start, self.end]))[0]
            draws = vine.quantiles(conditioned, (low + (high - low) * generator.random(len(low)))[None])[0]
            sample = sample._replace(response=random_ranks(draws.clip(self.start, self.end), sample.weights, generator))
            selection = Selection(kind, fit_order(sample, kind, options, selection.order))
        return selection

    def distribution(self, selection: Selection, calibration: Curve) -> Distribution:
        """What the model of this selection says of these rows."""
        vine, rows = selection.vine, len(self.y)
        ranks = np.array([self.margin(at)(self.values[at]) for at in selection.order]).reshape(-1, rows)
        part = VineRows(vine, vine.condition(ranks), self.centres, self.spreads, calibration, self.back.residual)
        return Distribution(rows, [(np.arange(rows), part)], self.back)

    def gains(self, selection: Selection) -> list[float]:
        """Each step's conditional log-likelihood. An atom counts by its probability, and any other value by its density."""
        is_atom = self.end - self.start > 1e-9
        if not is_atom.any():
            return [step.fit.loglik for step in selection.steps]
        weights = self.sample.weights * self.sample.weights.sum() / np.square(self.sample.weights).sum()
        start, end, gains = self.start, self.end, []
        conditioned = selection.vine.condition(self.sample.predictors[selection.order])
        for given, step in zip(conditioned, selection.steps, strict=True):
            low, high = step.pair.hfunc(given, start), step.pair.hfunc(given, end)
            masses = np.maximum(high - low, 1e-12) / np.maximum(end - start, 1e-12)
            gains.append(float(weights @ np.log(np.where(is_atom, masses, step.pair.density(given, end)))))
            start, end = low, high
        return gains
