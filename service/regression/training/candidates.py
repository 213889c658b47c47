"""Posing the plain and the boosted problem for a training table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from service.regression.dataset import Dataset
from service.regression.learners.blend import Blend, learn_centre, learn_spread
from service.regression.learners.task import Task, scaling_of
from service.regression.learners.widening import learn_widenings
from service.regression.model.encoding import MISSING
from service.regression.model.imputation import Imputer
from service.regression.model.kernel import OutputMap
from service.regression.model.regressor import Regressor, scale_inputs
from service.regression.model.scale import link_of, stretch_of
from service.regression.numerics.arrays import Floats, Ints
from service.regression.numerics.curves import IDENTITY, Curve, Curves, expit, logit
from service.regression.numerics.threads import Threads
from service.regression.options import Options
from service.regression.training.inputs import Inputs
from service.regression.training.problem import Problem, Selection
from service.regression.training.target_margin import TargetMargin
from service.regression.vines.margins import kde_curve, kde_ranks, random_ranks, rank_curve, smooth_margin
from service.regression.vines.selection.search import Sample

NO_ATOMS = np.empty(0)
# Rounds in which the residuals of atoms are drawn again from their own margin, which takes their blur out of it.
MARGIN_REDRAWS = 3
# A centre may lie beyond the target's range by this share of it.
CENTRE_ROOM = 0.1


@dataclass(frozen=True)
class Boosted:
    """A boosted problem on the held rows, whose last two candidates are the centre and the spread."""

    problem: Problem
    scaling: Curves
    centre: Blend
    spread: Blend
    widenings: Floats

    def regressors(self, selection: Selection, threads: Threads) -> tuple[Regressor, Regressor, Curve]:
        """Centre and spread fitted to all rows, and the margin of what the centre leaves."""
        terms, shrinkage = self.centre.final(threads)
        target, residual = self.centre.task.target, self.problem.output_map.residual
        room = CENTRE_ROOM * np.ptp(target)
        centre = Regressor(self.scaling, terms, np.array([target.min() - room, target.max() + room]))
        spread, spreads = Regressor.zero(), self.problem.values[-1]
        if len(self.problem.inputs) - 1 in selection.order:
            (terms,) = self.spread.fit([np.arange(len(spreads))], threads)
            spread = Regressor(self.scaling, terms, np.array([spreads.min(), spreads.max()]))
        return centre, spread, Curve(residual.x, residual.y * shrinkage)


@dataclass(frozen=True)
class Setting:
    """A training table with its inputs and its target's margin."""

    data: Dataset
    inputs: Inputs
    target: TargetMargin
    options: Options
    threads: Threads

    @cached_property
    def _stretches(self) -> tuple[Floats, Floats]:
        start, end = stretch_of(self.target.curve, self.target.whole, self.data.y)
        return expit(start), expit(end)

    @cached_property
    def plain_inputs(self) -> Inputs:
        return self.inputs.with_gaps(self.data.x)

    def _generator(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, purpose])

    def plain(self) -> Problem:
        start, end = self._stretches
        generator, rows = self._generator(1), len(start)
        is_kde = self.options.preset == "paper" and not self.data.target.declared
        y, weights = self.data.y, self.data.weights
        response = kde_ranks(y, weights) if is_kde else random_ranks(y, weights, generator)
        output_map = OutputMap(IDENTITY, IDENTITY, self.target.curve, self.target.whole)
        ends = (response, response) if is_kde else (start, end)
        return self._problem(slice(None), response, ends, [], np.zeros(rows), np.ones(rows), output_map)

    def boosted(
        self, folds: list[tuple[Ints, Ints]], inner: list[tuple[Ints, Ints]], progress: Callable[[float], None]
    ) -> Boosted:
        """`inner` splits the held rows of `folds`, in their order."""
        data, link, generator = self.data, link_of(self.target.curve), self._generator(2)
        # The link has the margin's knots, so this leads from the logit of a level to the latent scale.
        latent = Curve(self.target.curve.x, link.x)
        start, end = self._stretches
        middles = latent(logit((start + end) / 2))
        low, high = np.quantile(middles, [0.01, 0.99])
        used = np.arange(len(self.inputs.values))
        if self.options.order is not None:
            used = used[np.isin(self.inputs.encoding.sources, self.options.order)]
        scaling = scaling_of(self.inputs.values, used)
        scaled = scale_inputs(scaling, self.inputs.values)
        tamed = middles.clip(low - (high - low) / 2, high + (high - low) / 2)
        task = Task(scaled, tamed, data.weights, folds, self.options.seed)
        centre = learn_centre(task, self.inputs.for_vine[used], self.threads, progress)

        rows, centres = task.held, centre.predictions
        weights = data.weights[rows]
        bounds = latent(logit(np.array([start[rows], end[rows]]))) - centres
        drawn = latent(logit(start[rows] + (end - start)[rows] * generator.random(len(rows)))) - centres
        widenings, flags = np.ones(len(self.inputs.values)), used[self.inputs.encoding.kinds[used] == MISSING]
        widenings[flags], widths = learn_widenings(self.inputs.values[np.ix_(flags, rows)] == 1, drawn, weights)
        bounds, drawn = bounds / widths, drawn / widths
        spread = learn_spread(Task(scaled[rows], drawn, weights, inner, self.options.seed), self.threads)
        spreads = np.empty(len(rows))
        spreads[spread.task.held] = spread.predictions
        for _ in range(1 + MARGIN_REDRAWS * bool(np.any(end > start))):
            residual = smooth_margin(drawn, weights, NO_ATOMS)
            ends = expit(residual.inverse()(bounds))
            response = random_ranks(drawn, weights, generator)
            drawn = residual(logit(ends[0] + (ends[1] - ends[0]) * generator.random(len(rows)))).clip(*bounds)
        output_map = OutputMap(IDENTITY, residual, link, self.target.whole)
        problem = self._problem(rows, response, (ends[0], ends[1]), [centres, spreads], centres, widths, output_map)
        if problem.order is not None:
            problem = replace(problem, order=[*problem.order, len(problem.inputs) - 2])
        return Boosted(problem, scaling, centre, spread, widenings)

    def _problem(
        self,
        rows: Ints | slice,
        response: Floats,
        ends: tuple[Floats, Floats],
        learnt: list[Floats],
        centres: Floats,
        widths: Floats,
        output_map: OutputMap,
    ) -> Problem:
        order, weights = self.options.order, self.data.weights[rows]
        own = np.flatnonzero(self.inputs.for_vine) if order is None else np.array(order, dtype=np.int64)
        table = (self.inputs if learnt else self.plain_inputs).values
        # The usual case needs no copy of what may be a very large table.
        values = (
            table
            if len(own) == len(table) and order is None and not learnt
            else np.vstack([table[:, rows][own], *learnt])
        )
        inputs = np.concatenate([own, len(table) + np.arange(len(learnt))])

        def is_kde(at: int) -> bool:
            feature = self.data.features[inputs[at]] if inputs[at] < len(self.data.features) else None
            return bool(self.options.preset == "paper" and feature and not feature.labels and not feature.declared)

        def known(at: int) -> tuple[Floats, Floats]:
            there = ~np.isnan(values[at])
            return (values[at, there], weights[there]) if there.any() else (np.zeros(1), np.ones(1))

        def rank(at: int) -> None:
            generator, there = np.random.default_rng([self.options.seed, 3, int(inputs[at])]), ~np.isnan(values[at])
            predictors[at, there] = kde_ranks(*known(at)) if is_kde(at) else random_ranks(*known(at), generator)
            predictors[at, ~there] = generator.random(len(there) - there.sum())

        predictors = np.empty(values.shape)
        self.threads.map(rank, range(len(values)))
        margin = cache(lambda at: (kde_curve if is_kde(at) else rank_curve)(*known(at)))
        imputer = cache(lambda some: Imputer.fit(values.T, np.array(some), weights))
        sample, fixed = Sample(response, predictors, weights), None if order is None else list(range(len(order)))
        return Problem(
            self.data.y[rows], *ends, sample, inputs, values, margin, imputer, centres, widths, output_map, fixed
        )
