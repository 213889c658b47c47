"""The centre of later rows: learners of the features, each with a continuation of what it leaves, and their blend."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vinequant.regression.forward import Backtests
from vinequant.regression.learners.blend import smooth_jobs
from vinequant.regression.learners.networks import networks_by_fold, suits_networks
from vinequant.regression.learners.rare import rare_effects
from vinequant.regression.learners.task import FeatureMask, Tuned
from vinequant.regression.learners.trees import GREEDY, RANDOM, tune_trees
from vinequant.regression.model.outlook import Outlook
from vinequant.regression.model.regressor import Regressor, Terms
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.threads import ONE_THREAD
from vinequant.regression.splits import Splits
from vinequant.regression.training.centre import Centre, FinalCentre
from vinequant.regression.training.dependence import ResidualIndex
from vinequant.regression.training.later.continuation import Bank, Cases, Continuation
from vinequant.regression.training.later.luck import redrawn_luck
from vinequant.regression.training.later.panel import find_panel
from vinequant.regression.training.later.stack import Stack, stack_of
from vinequant.regression.training.later.widths import learn_widths
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.training.transformers.calendar import SEASON

BLEND_PARTS, BLEND_DRAWS = 6, 16
# A member with less weight than this is not worth its trees.
LEAST_WEIGHT = 0.08
# The level at the end of the table comes from this many of its last rows.
FINAL_ROWS = 200_000
UNLIMITED = np.array([-1e9, 1e9])


class Member(NamedTuple):
    """A learner with its continuation, and their `predictions` of the cases."""

    learner: Tuned
    continuation: Continuation
    predictions: Floats


def _learners(stack: Stack, is_time: Flags, is_season: Flags, boost: bool) -> list[Callable[[], Tuned]]:
    """A trend may be the features' doing, or time's, or a season seen only once. There is a learner for each view.

    The last learns nothing, and leaves the whole series to be continued.
    """
    with_time, timeless = (
        stack.task._replace(masks=np.where(out, 0, stack.task.masks)) for out in (is_season, is_time)
    )
    detrended = timeless._replace(target=timeless.target - stack.slow)
    jobs: list[Callable[[], Tuned]] = []
    if boost and timeless.inputs_of(FeatureMask.TREES).any():
        styles = ((detrended, GREEDY), (with_time, GREEDY), (timeless, RANDOM))[: timeless.effort.styles]
        jobs += [partial(tune_trees, task, style, ONE_THREAD) for task, style in styles]
    if boost and suits_networks(detrended):
        jobs.append(partial(networks_by_fold, detrended))
    return [*jobs, *(smooth_jobs(detrended) if boost else []), partial(Tuned.zero, timeless)]


def _member(learner: Tuned, stack: Stack, tests: Backtests, bank: Bank, stakes: Floats) -> Member:
    splits, refits, fitted = stack.task.splits, [], np.empty(len(stack.slow))
    fitted[splits.held] = learner.predictions
    last = tests.times[tests.final[-1]]
    for at, (refit, fold) in enumerate(zip(tests.refits, splits.folds, strict=True)):
        fitted[fold.training] = learner.of_fold(at)(stack.task.scaled[fold.training])
        rows, learnt = np.concatenate(fold), len(fold.training)
        series = stack.series.take(rows)._replace(values=stack.series.values[rows] - fitted[rows])
        origins = (refit.origins - last) / tests.span
        refits.append(Cases(series, learnt, origins, learnt + refit.case_places, refit.case_origins))
    continuation = Continuation.learn(bank, refits, stakes)
    return Member(learner, continuation, fitted[stack.cases] + continuation.forecasts)


def _blend_weights(errors: Floats, stakes: Floats, splits: Splits, generator: np.random.Generator) -> Floats:
    """Greedy blends on tables of periods drawn at random, averaged. A few periods are all that the weights rest on."""
    weights, groups = np.zeros(len(errors)), np.unique(splits.groups, return_inverse=True)[1]
    for _ in range(BLEND_DRAWS):
        drawn, total = stakes * generator.exponential(size=groups.max() + 1)[groups], np.zeros(errors.shape[1])
        for _ in range(BLEND_PARTS):
            best = int(np.argmin(np.abs(total + errors) @ drawn))
            weights[best] += 1
            total += errors[best]
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())


def forecast_centre(training: TrainingSet, tests: Backtests, time: int, progress: Callable[[float], None]) -> Centre:
    sources, rows, distances = training.inputs.encoding.sources, tests.rows, tests.distances
    panel = find_panel(
        training.data, np.unique(sources[training.learnt_from]), tests.final, tests.times, training.scores
    )
    stack, splits = stack_of(training, tests, panel, time), tests.among_cases(training.splits)
    bank, truth = Bank.of(tests.step / tests.span, tests.reach / tests.span), stack.series.values[stack.cases]
    weights = training.data.weights[rows] / training.data.weights.mean()
    # An error on the latent scale costs as much as the link is steep there.
    steepness = stack.latent.link(truth + 0.25) - stack.latent.link(truth - 0.25)
    stakes = weights * (steepness / (steepness.mean() or 1.0) + 0.25)
    # The later a refit, the more it is like the final fit.
    stakes *= np.repeat(1.0 + np.arange(len(tests.refits)), [len(refit.case_places) for refit in tests.refits])
    is_season = np.array(training.inputs.parts)[stack.scaling.inputs] == SEASON
    jobs, done = _learners(stack, stack.scaling.inputs == time, is_season, bool(training.options.boost)), []

    def run(job: Callable[[], Tuned]) -> Member:
        done.append(member := _member(job(), stack, tests, bank, stakes))
        progress(len(done) / len(jobs))
        return member

    members = training.threads.map(run, jobs)
    errors = np.array([member.predictions - truth for member in members])
    generator = generator_for(training.options.seed, Stream.BLEND)
    shares = _blend_weights(errors, stakes, splits, generator)
    errors, members, shares = shares @ errors, [members[at] for at in np.flatnonzero(shares)], shares[shares > 0]
    rare = rare_effects(stack.task.scaled[stack.cases], -errors, rows)
    errors = errors + rare.corrections
    known = _of_known_units(stack, tests) if len(panel.keys) else np.ones(len(rows), bool)
    usual = known if known.sum() >= 8 else np.ones(len(rows), bool)
    widths = learn_widths(distances[usual], errors[usual], weights[usual], tests.reach)
    variance = np.pi / 2 * np.mean(np.abs(errors / widths(distances))[usual]) ** 2 + 1e-12
    stranger = max(float(np.mean(errors[~known] ** 2) / variance) - 1, 0.0) if np.sum(~known) >= 8 else 0.0
    outlook = Outlook.still()._replace(
        time=time,
        origin=float(tests.times[tests.final[-1]]),
        # The last rate is for what only the rows of one time share.
        rates=np.append(bank.rates / tests.span, 30 / tests.step),
        groups=panel.columns,
        keys=panel.keys,
        widths=widths,
    )

    where = ResidualIndex(
        origins=np.unique(tests.origins, return_inverse=True)[1],
        times=tests.times[rows],
        groups=(panel.codes if training.data.groups is None else training.data.groups)[rows],
        rates=outlook.rates,
    )

    def final() -> FinalCentre:
        terms, shared, own = zip(*training.threads.map(partial(_final_fit, stack), members), strict=True)
        by_group = np.pad(np.tensordot(shares, own, 1), ((0, 0), (0, 1)))
        between = float(np.var(by_group.sum(axis=1)) / variance) if len(by_group) else 0.0
        ended = outlook._replace(shared=np.append(shares @ shared, 0.0), own=by_group, stranger=stranger or between)
        return FinalCentre(
            Regressor(stack.scaling, rare.added_to(Terms.sum_of(list(terms), shares.tolist())), UNLIMITED), ended, 1.0
        )

    return Centre(
        latent=stack.latent,
        scaling=stack.scaling,
        rows=rows,
        splits=splits,
        values=stack.values,
        scaled=stack.task.scaled[stack.cases],
        masks=np.where(stack.scaling.inputs == time, 0, stack.task.masks),
        predictions=truth + errors,
        widths=np.sqrt(widths(distances) ** 2 + stranger * ~known),
        index=where,
        final=final,
        barred=(time,),
        redrawn=widths(distances) * redrawn_luck(errors / widths(distances), where, generator),
    )


def _of_known_units(stack: Stack, tests: Backtests) -> Flags:
    """Whether each case's unit had a row by its origin."""
    groups, count = stack.series.groups[stack.task.splits.everything], stack.series.unit_count
    firsts = np.full(count + 1, np.inf)
    np.minimum.at(firsts, groups[groups < count], tests.times[tests.final][groups < count])
    return np.asarray(firsts[stack.series.groups[stack.cases]] <= tests.origins)


def _final_fit(stack: Stack, member: Member) -> tuple[Terms, Floats, Floats]:
    rows: Ints = stack.task.splits.everything
    terms, last = member.learner.fit(rows), rows[-FINAL_ROWS:]
    series = stack.series.take(last)
    return terms, *member.continuation.heights(series._replace(values=series.values - terms(stack.task.scaled[last])))
