"""From the back-tests to a distribution: the members' weights, and the two-step selection on their forecasts."""

import itertools
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.ensemble import CANDIDATES, FIRST_MEMBER, SMOOTHERS, SPREAD, STEP
from vinequant.regression.insight.scores import pinball
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.maps import OutputMap
from vinequant.regression.model.scale import stretch_of
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.regression.numerics.curves import IDENTITY, Curve
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.boosted import Residuals, on_copula_scale
from vinequant.regression.training.candidates import Candidate, Candidates
from vinequant.regression.training.contest import Entry, Outcome, kinds_of
from vinequant.regression.training.forecasting.backtests import Backtests
from vinequant.regression.training.forecasting.origins import LARGEST_LOSS
from vinequant.regression.training.forecasting.refit import SeriesTable, bias_shrinkage, loss_weights
from vinequant.regression.training.problem import CopulaResponse, Problem
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.validation import CrossValidation
from vinequant.regression.vines.margins import random_ranks, rank_curve
from vinequant.regression.vines.selection.search import Sample

# Errors count as independent between so many stretches of time, which are dealt to so many folds.
STRETCHES, FOLDS = 12, 3
WEIGHT_PARTS = 6
# The spread's power has a normal prior about 1, and the growth one about 0, with these standard deviations.
SPREAD_POWERS, POWER_DEVIATION = np.linspace(0, 2, 9), 0.5
GROWTHS, GROWTH_DEVIATION = np.linspace(-0.3, 0.3, 13), 0.12
# The least width is one of these quantiles of the widths: the first whose far loss may well be near the least.
WIDENED_SHARES, FAR_LEVELS, FAR_TOLERANCE = np.arange(1, 10) / 10, np.array([0.99, 0.999]), 1.1
MOST_STEPS, TRIED_FIRST = 4, 3
# The vine must lead the blend alone by this many standard errors, and by more if its back-tests have few horizons.
VINE_EVIDENCE = 0.5


class BlendWeights(NamedTuple):
    weights: Floats
    power: float
    growth: float = 0.0
    least_width: float = 0.0

    @classmethod
    def equal(cls, is_fitted: Flags) -> "BlendWeights":
        """The plain average of the members and the smoothers, with the series' own scale for its width."""
        return cls(is_fitted / (is_fitted.sum() + 1), 0.0)

    def of(self, tests: Backtests) -> tuple[Floats, Floats, Floats]:
        """What the vine may choose from, the centres and the widths."""
        values, centres, widths = tests.candidates.copy(), tests.bases.copy(), tests.scales.copy()
        core.blend(self.weights, self.power, self.growth, self.least_width, values, centres, widths)
        return values, centres, widths


def splits_of(table: SeriesTable, tests: Backtests) -> Splits:
    if (groups := table.data.groups) is not None:
        groups = np.unique(groups[tests.rows], return_inverse=True)[1]
        return Splits.of_blocks("forward_groups", groups, groups % FOLDS)
    _, places, counts = np.unique(table.rows.steps[tests.rows], return_inverse=True, return_counts=True)
    stretches = np.unique((np.cumsum(counts) - counts / 2) * STRETCHES // len(places), return_inverse=True)[1]
    return Splits.of_blocks("forward", stretches[places], (stretches * FOLDS // (stretches.max() + 1))[places])


def posterior(losses: Floats, log_priors: Floats, weights: Floats, splits: Splits) -> Floats:
    """Of choices with a row of the cases' losses each. One is as likely as its lag behind the best is to be chance."""
    totals = losses @ weights / weights.sum()
    lags = losses - losses[totals.argmin()]
    noise = np.array([splits.standard_error(lag, weights) for lag in lags]) + 0.002 * np.abs(totals.min()) + 1e-300
    shares = np.exp(log_priors - 0.5 * np.minimum((totals - totals.min()) / noise, 30) ** 2)
    return np.asarray(shares / shares.sum())


def weigh(table: SeriesTable, tests: Backtests, splits: Splits, is_fitted: Flags) -> BlendWeights:
    """The posterior means of the weights, the power and the growth. A later refit is more like the final one.

    A short history shows too little of how errors grow with the steps ahead, which only the back-tests reveal.
    """
    errors = (table.rows.values[tests.rows] - tests.bases) / tests.scales
    counted = table.rows.weights[tests.rows] * (1 + tests.refits)
    counted *= loss_weights(table, table.rows.series[tests.rows], tests.bases, tests.scales)
    members = tests.candidates[FIRST_MEMBER:SMOOTHERS]

    tried = (
        np.array(
            [
                counts
                for counts in itertools.product(*(range(WEIGHT_PARTS * own + 1) for own in is_fitted))
                if sum(counts) <= WEIGHT_PARTS
            ]
        )
        / WEIGHT_PARTS
    )
    weights = (
        posterior(
            np.abs(errors - tried @ members).clip(max=LARGEST_LOSS),
            np.zeros(len(tried)),
            counted,
            splits,
        )
        @ tried
    )
    sizes = np.abs(errors - weights @ members).clip(max=LARGEST_LOSS) + 1e-9

    def coefficient(tried: Floats, from_prior: Floats, term: Floats, others: Floats | float) -> float:
        """Of a term of the widths' logarithm, by the likelihood of Laplace errors."""
        logs = others + tried[:, None] * term
        logs += np.log(sizes / np.exp(logs) @ counted / counted.sum())[:, None]
        losses = logs - logs.mean() + sizes / np.exp(logs)
        return float(posterior(losses, -0.5 * from_prior**2, counted, splits) @ tried)

    spreads, steps = tests.candidates[[SPREAD, STEP]]
    power = coefficient(SPREAD_POWERS, (SPREAD_POWERS - 1) / POWER_DEVIATION, spreads, 0.0)
    growth = coefficient(GROWTHS, GROWTHS / GROWTH_DEVIATION, steps, power * spreads)
    return _with_least_width(BlendWeights(weights, power, growth), table, tests, splits)


def _with_least_width(blend: BlendWeights, table: SeriesTable, tests: Backtests, splits: Splits) -> BlendWeights:
    """All cases share the margin of their errors in widths, which assumes that a narrow case's errors are small.

    Those of a series that is nearly always 0 are rare instead, and as large as any other's. In its own widths they make
    a tail that would be absurd for the wider cases. So narrow cases are widened until the far quantiles are sound.
    """
    (_, centres, widths), rows = blend.of(tests), table.rows.take(tests.rows)
    y, sizes = table.link(rows.values), table.link(centres + widths) - table.link(centres - widths)
    sizes = (np.bincount(rows.series, sizes) / np.bincount(rows.series).clip(1))[rows.series]
    weights = rows.weights / (sizes + np.quantile(sizes, 0.25) + 1e-300)

    def losses(least: float) -> Floats:
        wider = np.maximum(widths, least)
        residuals = np.quantile((rows.values - centres) / wider, FAR_LEVELS)
        quantiles = table.link(centres[:, None] + wider[:, None] * residuals)
        return np.asarray(pinball(y, quantiles, FAR_LEVELS).mean(axis=1))

    if len(np.unique(tests.rows)) < 1 / (1 - FAR_LEVELS[0]):
        return blend
    tried = np.append(0.0, np.quantile(widths, WIDENED_SHARES))
    found = np.array([losses(least) for least in tried])
    totals = found @ weights / weights.sum()
    noise = np.array([splits.standard_error(lag, weights) for lag in found - found[totals.argmin()]])
    return blend._replace(least_width=float(tried[np.argmax(totals - noise <= FAR_TOLERANCE * totals.min())]))


def problem_of(
    table: SeriesTable, tests: Backtests, splits: Splits, blend: BlendWeights, scale: Curve, is_whole: bool
) -> Problem:
    generator, rows = generator_for(table.options.seed, Stream.RESIDUALS), table.rows.take(tests.rows)
    values, centres, widths = blend.of(tests)
    values[core.LEVEL_INPUT] *= not table.is_monotone
    y = table.data.y[tests.rows]
    # A row before a shift stands at the new level, and its centre is moved back to the row's own.
    own = table.link.inverse()(y)
    centres += own - rows.values
    bounds = np.array(stretch_of(scale, is_whole, y))
    near = np.clip(
        bounds,
        own - np.minimum(bounds[1] - own, widths) - (bounds[1] == own) * widths,
        own + np.minimum(own - bounds[0], widths) + (bounds[0] == own) * widths,
    )
    errors = (near[0] + generator.random(len(y)) * (near[1] - near[0]) - centres) / widths
    margin, ends, ranks = on_copula_scale(Residuals((bounds - centres) / widths, errors), rows.weights, generator)
    candidates = Candidates(
        items=[Candidate(at) for at in range(len(CANDIDATES))],
        values=values,
        margin=cache(lambda at: rank_curve(values[at], rows.weights)),
        imputer=lambda some: Imputer.fit(values.T, np.array(some), rows.weights),
    )
    predictors = np.array([random_ranks(own, rows.weights, generator) for own in values])
    return Problem(
        response=CopulaResponse(
            y, ends[0], ends[1], centres, widths, OutputMap(IDENTITY, margin, scale, is_whole), np.column_stack([y, y])
        ),
        candidates=candidates,
        sample=Sample(ranks, predictors, rows.weights, repeats=len(y) / len(np.unique(tests.rows))),
        order=None,
    )


def search_options(table: SeriesTable) -> Options:
    return replace(
        table.options,
        candidates=table.options.candidates or TRIED_FIRST,
        max_features=MOST_STEPS,
        lookahead_top=0.4,
        order=None,
    )


def hold_contest(table: SeriesTable, problem: Problem, plain: Problem, splits: Splits) -> Outcome:
    """Each case counts by its series' scale here, so that a few large series don't decide for all.

    The `plain` average is only reported.
    """
    alone = Entry("blend alone", CrossValidation.without_predictors(problem, splits))
    kind = kinds_of(table.options)[-1]
    vine = Entry(
        f"{kind}-vine on the members",
        CrossValidation.run(problem, kind, splits, search_options(table), table.threads, lambda: None),
    )
    response = problem.response
    sizes = np.diff(response.output_map.scale(response.centres[:, None] + response.widths[:, None] * [-1, 1]))[:, 0]
    leads = (alone.validation.losses - vine.validation.losses) / (sizes + np.quantile(sizes, 0.25) + 1e-300)
    weights = problem.sample.weights
    evidence = VINE_EVIDENCE / bias_shrinkage(len(weights) / problem.sample.repeats / table.timeline.horizon)
    is_better = np.average(leads, weights=weights) > evidence * splits.standard_error(leads, weights)
    average = Entry("plain average", CrossValidation.without_predictors(plain, splits))
    return Outcome(vine if is_better else alone, [average, alone, vine])
