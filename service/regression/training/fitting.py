"""From a training table to a model and its summary."""

from dataclasses import dataclass, replace
from typing import Any

from service.regression.dataset import Dataset
from service.regression.insight.effects import Effect, effects_of
from service.regression.insight.importance import Importance, importance_of
from service.regression.learners.trees import load_failure
from service.regression.model.vine_model import VineModel
from service.regression.numerics.curves import IDENTITY
from service.regression.numerics.threads import ONE_THREAD, Threads
from service.regression.options import Options
from service.regression.training.assembly import StepSummary, assemble, summarise_steps
from service.regression.training.boosted import boosted_problem
from service.regression.training.centre import cross_fit_centre
from service.regression.training.contest import hold_contest, kinds_of
from service.regression.training.findings import Finding, findings_of
from service.regression.training.plain import plain_problem
from service.regression.training.progress import Listener, Progress
from service.regression.training.training_set import TrainingSet


class FitError(Exception):
    """The fit can't be done as asked. Trying again would not help."""


@dataclass(frozen=True)
class Fit:
    model: VineModel
    boosted: bool
    steps: list[StepSummary]
    validation: dict[str, Any] | None
    importance: list[Importance]
    effects: list[Effect]
    findings: list[Finding]


def fit(
    data: Dataset, options: Options, threads: Threads = ONE_THREAD, listener: Listener = lambda fraction, stage: None
) -> Fit:
    progress = Progress(listener)
    progress.stage("fitting the margins", 0.02)
    options, findings = _settle_boost(options, len(data.features))
    training = TrainingSet.of(data, options, threads)
    plain = plain_problem(training)

    if options.folds:
        outcome = hold_contest(training, plain, progress)
        boosted, kinds, calibration = outcome.boosted, [outcome.winner.kind], outcome.winner.calibration()
        validation, folded = outcome.winner.report(outcome.baseline), outcome.winner.selections
    else:
        boosted = (
            boosted_problem(training, cross_fit_centre(training, progress.stage("boosting the centre", 0.7).reach))
            if options.boost
            else None
        )
        kinds, calibration, validation, folded = kinds_of(options), IDENTITY, None, []
    problem = boosted.problem if boosted else plain
    selections = [
        problem.solve(
            kind, options, threads, progress.stage(f"selecting the {kind}-vine", 0.8 / (len(kinds) - at)).reach
        )
        for at, kind in enumerate(kinds)
    ]
    selection = max(selections, key=lambda found: sum(step.fit.loglik - step.fit.edf for step in found.steps))

    progress.stage("summarising", 0.5)
    model = assemble(training, problem, selection, boosted, calibration)
    sources = training.inputs.encoding.sources
    orders = (
        None
        if boosted
        else [[int(sources[item.input]) for item in problem.chosen(found)] for found in folded or [selection]]
    )
    importance = importance_of(model, data, orders, options.seed, threads)
    findings += findings_of(training, model)
    steps = summarise_steps(training, problem, selection)
    return Fit(model, boosted is not None, steps, validation, importance, effects_of(model, data, importance), findings)


def _settle_boost(options: Options, features: int) -> tuple[Options, list[Finding]]:
    """Trees use every feature, so `auto` leaves them out where the caller has limited those."""
    limited = options.order is not None or (options.max_features or features) < features
    if not features or options.order == () or (options.boost == "auto" and (limited or not options.folds)):
        return replace(options, boost=False), []
    failure = load_failure() if options.boost else None
    if failure and options.boost is True:
        raise FitError(failure)
    if failure:
        return replace(options, boost=False), [Finding("boosting_unavailable", f"{failure} The plain vine was fitted.")]
    return options, []
