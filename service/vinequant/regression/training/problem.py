"""What a vine is fitted to: a response and its candidate predictors on the copula scale.

The plain model's response is the target. A boosted model's is what its centre leaves of the target.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.conditional import LatentRows, MixedRows, VineRows
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.imputation import DRAWS
from vinequant.regression.model.maps import OutputMap
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import IDENTITY, Curve
from vinequant.regression.numerics.threads import ONE_THREAD, Threads
from vinequant.regression.options import Options
from vinequant.regression.training.backfitting import backfit
from vinequant.regression.training.candidates import Candidate, Candidates
from vinequant.regression.vines.margins import random_ranks
from vinequant.regression.vines.options import VineKind
from vinequant.regression.vines.selection.partial_vine import Step
from vinequant.regression.vines.selection.search import Sample, effective, fit_order, refit, select
from vinequant.regression.vines.vine import Vine

# Rounds of stochastic EM, which draws what is unknown from the vine and fits its order again: where a response with
# atoms lies within its stretch, if the stretches are this wide on average; and the values of missing predictors.
ATOM_ROUNDS, ATOM_WIDTH, GAP_ROUNDS = 2, 0.02, 4


class Selection(NamedTuple):
    kind: VineKind
    steps: tuple[Step, ...]

    @property
    def order(self) -> list[int]:
        return [step.predictor for step in self.steps]

    @property
    def vine(self) -> Vine:
        return Vine(self.kind, tuple(step.links for step in self.steps), tuple(step.pair for step in self.steps))


class CopulaResponse(NamedTuple):
    """A row's response lies from `start` to `end` on the copula scale, which differ for an atom.

    It stands for the target `y` through the row's centre and width, and then through `output_map`.
    Where `y` was drawn, as a censored value is, its `ends` are the least and the greatest that it may be.
    """

    y: Floats
    start: Floats
    end: Floats
    centres: Floats
    widths: Floats
    output_map: OutputMap
    ends: Floats

    def take(self, rows: Ints) -> "CopulaResponse":
        return self._replace(**{name: getattr(self, name)[rows] for name in self._fields if name != "output_map"})


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`sample` has a draw of each row's response, and the candidates' ranks. A missing value has a random one.

    Without an `order`, which lists candidates by their positions, the selection finds one: `among` some, or all.
    """

    response: CopulaResponse
    candidates: Candidates
    sample: Sample
    order: list[int] | None
    among: list[int] | None = None

    def take(self, rows: Ints) -> "Problem":
        candidates = self.candidates._replace(values=self.candidates.values[:, rows])
        return replace(self, response=self.response.take(rows), candidates=candidates, sample=self.sample.take(rows))

    def on_scale(self, scale: Curve) -> "Problem":
        return replace(self, response=self.response._replace(output_map=self.response.output_map.on_scale(scale)))

    def chosen(self, selection: Selection) -> list[Candidate]:
        return [self.candidates.items[at] for at in selection.order]

    def solve(
        self,
        kind: VineKind,
        options: Options,
        threads: Threads = ONE_THREAD,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> Selection:
        sample, generator = self.sample, np.random.default_rng(options.seed)
        if self.order is None and self.among is not None:
            steps = select(sample._replace(predictors=sample.predictors[self.among]), kind, options, threads, progress)
            selection = Selection(
                kind, tuple(step._replace(predictor=self.among[step.predictor], tried=()) for step in steps)
            )
        elif self.order is None:
            selection = Selection(kind, select(sample, kind, options, threads, progress))
        else:
            selection = Selection(kind, fit_order(sample, kind, options, self.order))
        has_atoms = bool(selection.steps) and np.mean(self.response.end - self.response.start) > ATOM_WIDTH
        has_gaps = np.isnan(self.candidates.values[selection.order]).any()
        for _ in range(max(ATOM_ROUNDS * has_atoms, GAP_ROUNDS * has_gaps)):
            sample = self._redraw_gaps(selection, sample, generator) if has_gaps else sample
            sample = self._redraw_atoms(selection, sample, generator) if has_atoms else sample
            selection = Selection(kind, refit(sample, kind, options, selection.steps))
        return selection if sample.is_linked or not selection.steps else self._backfitted(selection, sample)

    def _backfitted(self, selection: Selection, sample: Sample) -> Selection:
        """On the ranks that a prediction would give the rows."""
        values = self.candidates.values[selection.order]
        given = np.where(np.isnan(values), sample.predictors[selection.order], self._ranks(selection.order, values))
        pairs = backfit(list(selection.vine.pairs), given, sample.response, sample.weights, self.response.output_map)
        steps = (step._replace(pair=pair) for step, pair in zip(selection.steps, pairs, strict=True))
        return selection._replace(steps=tuple(steps))

    def _redraw_atoms(self, selection: Selection, sample: Sample, generator: np.random.Generator) -> Sample:
        vine = selection.vine
        conditioned = vine.condition(sample.predictors[selection.order])
        low, high = vine.forward(conditioned, np.array([self.response.start, self.response.end]))[0]
        draws = vine.quantiles(conditioned, (low + (high - low) * generator.random(len(low)))[None])[0]
        return sample._replace(
            response=random_ranks(draws.clip(self.response.start, self.response.end), sample.weights, generator)
        )

    def _redraw_gaps(self, selection: Selection, sample: Sample, generator: np.random.Generator) -> Sample:
        """Each row takes one of its completions, in proportion to the density that this gives its response."""
        vine, order = selection.vine, selection.order
        completed = self.candidates.values[order]
        for rows, values in self._completions(order):
            responses = np.repeat(sample.response[rows], DRAWS)[None]
            densities = vine.forward(vine.condition(self._ranks(order, values)), responses)[1].reshape(-1, DRAWS)
            chosen = np.argmax(densities / generator.exponential(size=densities.shape), axis=1)
            completed[:, rows] = values[:, np.arange(len(rows)) * DRAWS + chosen]
        predictors = sample.predictors.copy()
        for at, values in zip(order, completed, strict=True):
            gaps = np.isnan(self.candidates.values[at])
            if gaps.any() and not gaps.all():
                # A drawn value takes the rank of a row that has it, so that ties stay spread over their ranks.
                known, ranks = np.sort(values[~gaps]), np.sort(predictors[at, ~gaps])
                first, last = (np.searchsorted(known, values[gaps], side) for side in ("left", "right"))
                reach = len(known) / (4 * DRAWS)
                places = generator.uniform(first - reach, last + reach).clip(0, len(known) - 1)
                predictors[at, gaps] = np.interp(places, np.arange(len(known)), ranks)
        return sample._replace(predictors=predictors)

    def _completions(self, order: list[int]) -> Iterator[tuple[Ints, Floats]]:
        """Groups of rows with gaps, and the candidates' values with DRAWS columns for each row."""
        x = self.candidates.values[order].T
        if np.isnan(x).any():
            yield from (
                (rows, drawn.T) for rows, drawn in self.candidates.imputer(tuple(order)).completions(x, np.isnan(x))
            )

    def _ranks(self, order: list[int], values: Floats) -> Floats:
        return np.array([self.candidates.margin(at)(row) for at, row in zip(order, values, strict=True)]).reshape(
            values.shape
        )

    def distribution(self, selection: Selection) -> VineDistribution:
        """What the model of this selection says of these rows, before its calibration."""
        vine, order, response = selection.vine, selection.order, self.response
        residual = response.output_map.residual

        def rows_of(rows: Ints, values: Floats) -> VineRows:
            conditioned = vine.condition(self._ranks(order, values))
            return VineRows(vine, conditioned, response.centres[rows], response.widths[rows], IDENTITY, residual)

        complete = np.flatnonzero(~np.isnan(self.candidates.values[order]).any(axis=0))
        parts: list[tuple[Ints, LatentRows]] = [
            (complete, rows_of(complete, self.candidates.values[order][:, complete]))
        ]
        for rows, values in self._completions(order):
            parts.append((rows, MixedRows.of(rows_of(np.repeat(rows, DRAWS), values))))
        return VineDistribution(len(response.y), parts, response.output_map)

    def gains(self, selection: Selection) -> list[float]:
        """Each step's conditional log-likelihood. An atom counts by its probability, any other value by its density."""
        is_atom = self.response.end > self.response.start
        if not is_atom.any():
            return [step.fit.loglik for step in selection.steps]
        sample, weights = self.sample, effective(self.sample.weights)
        if np.isnan(self.candidates.values[selection.order]).any():
            sample = self._redraw_gaps(selection, sample, np.random.default_rng(0))
        start, end, gains = self.response.start, self.response.end, []
        conditioned = selection.vine.condition(sample.predictors[selection.order])
        for given, step in zip(conditioned, selection.steps, strict=True):
            low, high = step.pair.hfunc(given, start), step.pair.hfunc(given, end)
            masses = np.maximum(high - low, 1e-12) / np.maximum(end - start, 1e-12)
            gains.append(float(weights @ np.log(np.where(is_atom, masses, step.pair.density(given, end)))))
            start, end = low, high
        return gains
