"""From a training table to a model and its summary."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from service.regression.dataset import Dataset
from service.regression.insight.effects import Effect, effects_of
from service.regression.insight.importance import Importance, importance_of
from service.regression.learners.trees import load_failure
from service.regression.model.imputation import Imputer
from service.regression.model.kernel import InputMap, OutputMap
from service.regression.model.regressor import Regressor
from service.regression.model.vine_model import VineModel
from service.regression.numerics.arrays import Floats
from service.regression.numerics.curves import IDENTITY, Curves, expit
from service.regression.numerics.threads import ONE_THREAD, Threads
from service.regression.options import Options
from service.regression.training.candidates import Boosted, Setting
from service.regression.training.contest import hold_contest, kinds_of
from service.regression.training.inputs import derive_inputs
from service.regression.training.problem import Problem, Selection
from service.regression.training.progress import Listener, Progress
from service.regression.training.target_margin import TargetMargin
from service.regression.training.validation import inner_folds, outer_folds
from service.regression.vines.margins import random_ranks
from service.regression.vines.pairs.copulas import kendall_tau

# Label means and the learners need folds even where the caller wants no validation.
USUAL_FOLDS = 5
LEAKAGE_CORRELATION = 0.9995
LEAKAGE_ROWS = 5000
# A margin is poor if its transforms stray this far from uniform, beyond what sampling explains.
MARGIN_MISFIT = 0.1


class FitError(Exception):
    """The fit can't be done as asked. Trying again would not help."""


class Finding(NamedTuple):
    """A warning, about the feature at this position if there is one."""

    code: str
    message: str
    feature: int | None = None


class StepSummary(NamedTuple):
    """`feature` is None for a boosted model's centre and spread, which `part` then names."""

    feature: int | None
    part: str
    gain: float
    edf: float
    family: str
    tau: float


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
    generator, count = np.random.default_rng(options.seed), options.folds or USUAL_FOLDS
    assignment = generator.permutation(len(data.y)) % count
    scores = ndtri(random_ranks(data.y, data.weights, generator))
    target = TargetMargin.fit(data.y, data.weights, data.target, options.preset == "paper", generator)
    setting = Setting(data, derive_inputs(data, scores, assignment), target, options, threads)
    outer = outer_folds(assignment, generator)
    inner, plain = inner_folds(outer, count), setting.plain()

    if options.folds:
        outcome = hold_contest(setting, plain.take(np.concatenate([held for _, held in outer])), outer, inner, progress)
        boosted, kinds, calibration = outcome.boosted, [outcome.winner.kind], outcome.winner.calibration()
        validation, folded = outcome.winner.report(outcome.baseline), outcome.winner.selections
    else:
        boosted = (
            setting.boosted(outer, inner, progress.stage("boosting the centre", 0.7).reach) if options.boost else None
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
    model = _assemble(setting, problem, selection, boosted, problem.output_map._replace(calibration=calibration))
    sources = setting.inputs.encoding.sources
    orders = None if boosted else [sources[problem.inputs[found.order]].tolist() for found in folded or [selection]]
    importance = importance_of(model, data, orders, options.seed, threads)
    findings += _findings(setting, plain, model)
    steps = _summarise(setting, problem, selection)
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


def _assemble(
    setting: Setting, problem: Problem, selection: Selection, boosted: Boosted | None, output_map: OutputMap
) -> VineModel:
    """The model, with only the inputs and features that it uses."""
    centre = spread = Regressor.zero()
    if boosted:
        centre, spread, residual = boosted.regressors(selection, setting.threads)
        output_map = output_map._replace(residual=residual)
    count, stepped = len(setting.inputs.values), problem.inputs[selection.order]
    used = np.union1d(stepped[stepped < count], centre.scaling.inputs)
    places = np.append(used, [count, count + 1])
    encoding = (setting.inputs if boosted else setting.plain_inputs).encoding.take(used)
    features, sources = np.unique(encoding.sources, return_inverse=True)
    ranks = Curves.of(np.searchsorted(places, stepped).tolist(), [problem.margin(at) for at in selection.order])
    centre, spread = (
        part._replace(scaling=part.scaling._replace(inputs=np.searchsorted(places, part.scaling.inputs)))
        for part in (centre, spread)
    )
    widenings = boosted.widenings[used] if boosted else np.ones(len(used))
    imputer = Imputer.fit(setting.data.x, features, setting.data.weights)
    return VineModel(
        features,
        InputMap(encoding._replace(sources=sources), centre, spread, ranks, widenings),
        selection.vine,
        output_map,
        imputer,
    )


def _summarise(setting: Setting, problem: Problem, selection: Selection) -> list[StepSummary]:
    features = [*setting.inputs.encoding.sources.tolist(), None, None]
    parts = [*setting.inputs.parts, "centre", "spread"]
    return [
        StepSummary(features[at], parts[at], gain, step.fit.edf, step.fit.family, kendall_tau(step.pair))
        for at, step, gain in zip(
            problem.inputs[selection.order], selection.steps, problem.gains(selection), strict=True
        )
    ]


def _findings(setting: Setting, plain: Problem, model: VineModel) -> list[Finding]:
    data, findings = setting.data, []
    if not len(model.features):
        message = "No feature helps to predict the target, so every row gets the target's own quantiles."
        findings.append(Finding("no_predictors", message))
    some = slice(None, None, -(-len(data.y) // LEAKAGE_ROWS))
    ranks = _mid_ranks(data.y[some])
    for feature in model.features.tolist():
        if abs(ranks @ _mid_ranks(setting.inputs.values[feature, some])) > LEAKAGE_CORRELATION:
            message = "is the target over again, or nearly. Leave it out unless it is known when you predict."
            findings.append(Finding("leakage", message, feature))
    if setting.options.preset == "paper" and not data.target.declared:
        levels = np.sort(expit(setting.target.curve.inverse()(data.y)))
        misfit = np.abs(levels - np.cumsum(data.weights[np.argsort(data.y)]) / data.weights.sum()).max()
        if misfit > MARGIN_MISFIT + len(plain.y) ** -0.5:
            message = "The paper's margin fits the target badly. Declare its type in `columns`, or drop the preset."
            findings.append(Finding("poor_margin", message))
    return findings


def _mid_ranks(values: Floats) -> Floats:
    """Centred and of length 1, so that a product of two is Spearman's correlation."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[places] - len(values) / 2
    scaled: Floats = ranks / (np.linalg.norm(ranks) or 1.0)
    return scaled
