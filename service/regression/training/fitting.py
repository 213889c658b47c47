"""From a training table to a model and its summary."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from service.regression.dataset import Dataset
from service.regression.insight.effects import Effect, effects_of
from service.regression.insight.importance import Importance, importance_of
from service.regression.learners.effort import EFFORTS
from service.regression.model.fitted import Later, Model
from service.regression.model.vine_model import Partner, VineModel
from service.regression.numerics.threads import ONE_THREAD, Threads
from service.regression.options import Options
from service.regression.training.assembly import assemble, side_by_side, validated
from service.regression.training.boosted import Boosted, boosted_problem
from service.regression.training.centre import cross_fit_centre
from service.regression.training.contest import Outcome, hold_contest, kinds_of
from service.regression.training.findings import Finding, findings_of
from service.regression.training.later.fitting import LaterFit, fit_later
from service.regression.training.plain import plain_problem, without_links
from service.regression.training.problem import Problem, Selection
from service.regression.training.progress import Listener, Progress
from service.regression.training.reach import learn_reach
from service.regression.training.repeats import merge_copies
from service.regression.training.seeds import Stream, generator_for
from service.regression.training.steps import StepSummary, VineView, summarise_steps, view_of
from service.regression.training.training_set import TrainingSet
from service.regression.training.validation import Trial
from service.regression.vines.options import VineKind


class WithinFit(NamedTuple):
    """The model of rows like the training rows. `orders` has the features that each fold's plain vine chose."""

    model: VineModel
    boosted: bool
    steps: list[StepSummary]
    plain: VineView
    outcome: Outcome | None
    orders: list[list[int]] | None


@dataclass(frozen=True, kw_only=True)
class Fit:
    """`validation` is of rows like the training rows, and `later` has that of later ones."""

    model: Model
    boosted: bool
    steps: list[StepSummary]
    plain: VineView
    outcome: Outcome | None
    validation: dict[str, Any] | None
    later: LaterFit | None
    importance: list[Importance]
    effects: list[Effect]
    findings: list[Finding]


def fit(
    data: Dataset, options: Options, threads: Threads = ONE_THREAD, listener: Listener = lambda fraction, stage: None
) -> Fit:
    progress = Progress(listener)
    progress.stage("fitting the margins", 0.02)
    options = _settle_boost(options, len(data.features))
    if not options.preset:
        options = replace(options, candidates=options.candidates or EFFORTS[options.effort].candidates)
    merged = merge_copies(data) if options.folds else data
    training = TrainingSet.of(merged, options, threads)
    within = _fit_within(training, progress.part(0.45 if data.time else 0.9))
    later = fit_later(training, data.time, progress.part(0.9)) if data.time else None

    progress.stage("summarising", 0.5)
    importance = importance_of(within.model, merged, within.orders, options.seed, threads)
    if within.outcome and not options.preset:
        within = within._replace(model=_reaching(within.model, training, importance))
    findings = findings_of(training, within.model, copies=len(data.y) - len(merged.y))
    if data.time and not later:
        message = "leaves too few later rows to validate on, so the model is only for rows within its span."
        findings.append(Finding("time_unused", message, data.time.feature))
    outcome = within.outcome
    return Fit(
        model=_joined(within.model, later.later if later else None, training),
        boosted=within.boosted,
        steps=within.steps,
        plain=within.plain,
        outcome=outcome,
        validation=outcome.winner.trial.report(outcome.entries[0].trial.loss) if outcome else None,
        later=later,
        importance=importance,
        effects=effects_of(within.model, merged, importance),
        findings=findings,
    )


class Solved(NamedTuple):
    problem: Problem
    selection: Selection


def _fit_within(training: TrainingSet, progress: Progress) -> WithinFit:
    options, plain = training.options, plain_problem(training)
    outcome = hold_contest(training, plain, progress) if options.folds else None
    winner = outcome.winner if outcome else None
    boosted = winner.boosted if winner else _unvalidated(training, progress)
    problem = boosted.problem if boosted else plain
    own = _solved(training, problem, winner.trial if winner else None, progress)
    model, plains = assemble(training, *own, boosted), [] if boosted or own.problem.order != plain.order else [own]
    if winner and winner.trial.partner:
        weight, trial = winner.trial.partner
        other = _solved(training, plain, trial, progress)
        model, partner = side_by_side(training, [model, assemble(training, *other, None)])
        model, plains = replace(model, partner=Partner(weight, partner)), [*plains, other]
    shown = next((solved for solved in plains if solved.problem.sample.is_linked), None)
    sources = training.inputs.encoding.sources
    folded = [] if boosted else winner.trial.selections if winner else [own.selection]
    return WithinFit(
        model=validated(model, training, boosted, winner.trial) if winner else model,
        boosted=boosted is not None,
        steps=summarise_steps(training, *own),
        plain=view_of(training, *(shown or _lost_plain(training, plain, outcome, progress))),
        outcome=outcome,
        orders=[[int(sources[item.input]) for item in problem.chosen(found)] for found in folded] or None,
    )


def _solved(training: TrainingSet, problem: Problem, trial: Trial | None, progress: Progress) -> Solved:
    """On all of the problem's rows, in the way that the trial validated."""
    if not trial:
        return Solved(problem, _select(training, problem, kinds_of(training.options), progress))
    tried, response = trial.problem, problem.response._replace(output_map=trial.problem.response.output_map)
    problem = replace(problem, response=response, order=tried.order, among=tried.among)
    problem = problem if tried.sample.is_linked else without_links(problem)
    return Solved(problem, _select(training, problem, [trial.kind], progress))


def _lost_plain(training: TrainingSet, plain: Problem, outcome: Outcome | None, progress: Progress) -> Solved:
    """The paper's vine, where it is no part of the model. On a long table the held-out part is enough to show it."""
    entries = outcome.entries[1:] if outcome else []
    trials = [entry.trial for entry in entries if not entry.boosted and entry.trial.problem.sample.is_linked]
    kind = min(trials, key=lambda trial: trial.loss).kind if trials else kinds_of(training.options)[0]
    plain = plain if len(training.splits.held) == len(training.data.y) else plain.take(training.splits.held)
    return Solved(plain, _select(training, plain, [kind], progress))


def _unvalidated(training: TrainingSet, progress: Progress) -> Boosted | None:
    if not training.options.boost:
        return None
    return boosted_problem(training, cross_fit_centre(training, progress.stage("boosting the centre", 0.7).reach))


def _select(training: TrainingSet, problem: Problem, kinds: list[VineKind], progress: Progress) -> Selection:
    """Of several kinds, the one with the highest penalised log-likelihood."""
    selections = []
    for at, kind in enumerate(kinds):
        stage = progress.stage(f"selecting the {kind}-vine", 0.8 / (len(kinds) - at))
        selections.append(problem.solve(kind, training.options, training.threads, stage.reach))
    return max(selections, key=lambda found: sum(step.fit.loglik - step.fit.edf for step in found.steps))


def _reaching(model: VineModel, training: TrainingSet, importance: list[Importance]) -> VineModel:
    generator = generator_for(training.options.seed, Stream.REACH)
    reach = learn_reach(model, training.data, [item.feature for item in importance], generator)
    return replace(model, input_map=model.input_map._replace(reach=reach))


def _joined(within: VineModel, later: Later | None, training: TrainingSet) -> Model:
    if later:
        within, model = side_by_side(training, [within, later.model])
        later = later._replace(model=model)
    return Model(within=within, later=later, knows_new_labels=training.options.preset is None)


def _settle_boost(options: Options, features: int) -> Options:
    """Trees use every feature, so `auto` leaves them out where the caller has limited those."""
    limited = options.order is not None or (options.max_features or features) < features
    if not features or options.order == () or (options.boost == "auto" and (limited or not options.folds)):
        return replace(options, boost=False)
    return options
