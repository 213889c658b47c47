"""From a training table to a model."""

from dataclasses import dataclass, replace

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.insight.importance import Importance, importance_of, worth_shuffling
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Ints
from vinequant.regression.numerics.threads import ONE_THREAD, Threads
from vinequant.regression.options import Options
from vinequant.regression.training.assembly import FittedProblem, assemble
from vinequant.regression.training.boosted import Boosted, boosted_problem
from vinequant.regression.training.centre import cross_fit_centre
from vinequant.regression.training.contest import Outcome, hold_contest, kinds_of
from vinequant.regression.training.extrapolation import learn_extrapolation
from vinequant.regression.training.feature_copula import fit_feature_copula
from vinequant.regression.training.new_labels import learn_new_label_scales
from vinequant.regression.training.plain import plain_problem, without_links
from vinequant.regression.training.problem import Problem, Selection
from vinequant.regression.training.progress import Listener, Progress
from vinequant.regression.training.repeats import merge_copies
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.training.validation import CrossValidation
from vinequant.regression.vines.options import VineKind


@dataclass(frozen=True, kw_only=True)
class Fit:
    """`fitted` is the model's own vine, and `plain` the paper's, which may be the same."""

    model: TabularModel
    fitted: FittedProblem
    plain: FittedProblem
    outcome: Outcome | None
    importance: list[Importance]


def fit(
    data: Dataset,
    options: Options,
    threads: Threads = ONE_THREAD,
    listener: Listener = lambda fraction, stage: None,
    features: Ints | None = None,
) -> Fit:
    """The model takes rows with these `features`, or by default with those that it uses."""
    whole = Progress(listener)
    whole.stage("fitting the margins", 0.02)
    options = _settle_boost(options, data)
    if not options.preset:
        options = replace(options, candidates=options.candidates or EFFORTS[options.effort].candidates)
    training = TrainingSet.of(merge_copies(data) if options.folds else data, options, threads)
    plain, progress = plain_problem(training), whole.part(0.9)
    outcome = hold_contest(training, plain, progress) if options.folds else None
    validation = outcome.winner.validation if outcome else None
    boosted = outcome.winner.boosted if outcome else _unvalidated(training, progress)
    own = _fitted(training, boosted.problem if boosted else plain, boosted, validation, progress)
    partner = (
        _fitted(training, plain, None, validation.partner[1], progress) if validation and validation.partner else None
    )
    shown = _papers_vine([own, partner or own], plain, outcome, progress)

    whole.stage("summarising", 0.5)
    model = assemble(
        own,
        validation,
        partner,
        np.union1d(own.features, (partner or own).features) if features is None else features,
    )
    folded = [] if boosted else validation.selections if validation else [own.selection]
    orders = [
        [int(training.inputs.encoding.sources[item.input]) for item in own.problem.chosen(found)] for found in folded
    ]
    importance = importance_of(model, training.data, worth_shuffling(model), orders or None, options.seed, threads)
    model = _for_unseen_values(model, training, importance) if outcome else model
    model = replace(
        model,
        feature_copula=fit_feature_copula(
            training.data, training.target.curve, generator_for(options.seed, Stream.FEATURE_COPULA)
        ),
    )
    return Fit(
        model=TabularModel(model, knows_new_labels=options.preset is None),
        fitted=own,
        plain=shown,
        outcome=outcome,
        importance=importance,
    )


def _fitted(
    training: TrainingSet,
    problem: Problem,
    boosted: Boosted | None,
    validation: CrossValidation | None,
    progress: Progress,
) -> FittedProblem:
    """On all of the problem's rows, in the way that was validated."""
    if validation:
        tried = validation.problem
        response = problem.response._replace(output_map=tried.response.output_map)
        problem = replace(problem, response=response, order=tried.order, among=tried.among)
        problem = problem if tried.sample.is_linked else without_links(problem)
    kinds = [validation.kind] if validation else kinds_of(training.options)
    return FittedProblem(training, problem, _select(training, problem, kinds, progress), boosted)


def _papers_vine(
    parts: list[FittedProblem], plain: Problem, outcome: Outcome | None, progress: Progress
) -> FittedProblem:
    """Where it is no part of the model, it is fitted to be shown. On a long table the held-out part is enough."""
    for part in parts:
        if not part.boosted and part.problem.sample.is_linked and part.problem.order == plain.order:
            return part
    training, entries = parts[0].training, outcome.entries[1:] if outcome else []
    linked = [entry.validation for entry in entries if not entry.boosted and entry.validation.problem.sample.is_linked]
    kind = min(linked, key=lambda validation: validation.loss).kind if linked else kinds_of(training.options)[0]
    plain = plain if len(training.splits.held) == len(training.data.y) else plain.take(training.splits.held)
    return FittedProblem(training, plain, _select(training, plain, [kind], progress))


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


def _for_unseen_values(model: VineModel, training: TrainingSet, importance: list[Importance]) -> VineModel:
    """With the widths for new labels and beyond the features' ranges, which are measured on the model itself."""
    data, seed, input_map = training.data, training.options.seed, model.input_map
    if not training.options.preset:
        features, generator = [item.feature for item in importance], generator_for(seed, Stream.EXTRAPOLATION)
        input_map = input_map._replace(extrapolation=learn_extrapolation(model, data, features, generator))
    if training.is_monotone:
        # A stretch about a mixture's median could take a quantile the wrong way.
        return replace(model, input_map=input_map)
    scales = learn_new_label_scales(model, data, generator_for(seed, Stream.NEW_LABELS))
    return replace(model, input_map=input_map, new_label_scales=scales)


def _settle_boost(options: Options, data: Dataset) -> Options:
    """Trees use every feature, so `auto` leaves them out where the caller has limited those.

    A monotone feature acts through the centre alone, and so needs one.
    """
    features = len(data.features)
    if any(data.features[at].direction for at in (range(features) if options.order is None else options.order)):
        return replace(options, boost=True)
    limited = options.order is not None or (options.max_features or features) < features
    if not features or options.order == () or (options.boost == "auto" and (limited or not options.folds)):
        return replace(options, boost=False)
    return options
