"""From a solved problem to a model, which keeps only the inputs and features that it uses."""

from dataclasses import replace

import numpy as np

from service.regression.model.dependence import own_error
from service.regression.model.imputation import Imputer
from service.regression.model.kernel import InputMap
from service.regression.model.outlook import NO_TIME, Outlook
from service.regression.model.regressor import Regressor
from service.regression.model.vine_model import VineModel
from service.regression.numerics.arrays import Ints
from service.regression.numerics.curves import Curve, Curves
from service.regression.training.boosted import Boosted
from service.regression.training.correlated import Circumstances, learn_dependence
from service.regression.training.novelty import learn_novelty
from service.regression.training.problem import Problem, Selection
from service.regression.training.seeds import Stream, generator_for
from service.regression.training.training_set import TrainingSet
from service.regression.training.validation import Trial

# Errors that rest on n independent units or periods cover too few new ones, and widen by this over n, up to a limit.
FEW_UNITS, MOST_WIDENING = 2.0, 0.2
# A small table has not seen its own tails, and its folds share their margins. It widens by this over its squared rows.
SMALL_TABLE = 150.0


def assemble(training: TrainingSet, problem: Problem, selection: Selection, boosted: Boosted | None) -> VineModel:
    chosen, output_map = problem.chosen(selection), problem.response.output_map
    centre, spread, outlook = Regressor.zero(), Regressor.zero(), Outlook.still()
    if boosted:
        centre, outlook, shrinkage = boosted.centre.final()
        output_map = output_map._replace(residual=Curve(output_map.residual.x, output_map.residual.y * shrinkage))
        if any(item.role == "spread" for item in chosen):
            spread = boosted.final_spread(training.threads)
    inputs = training.inputs if boosted else training.plain_inputs
    stepped = np.array([item.input for item in chosen if item.role == "input"], np.int64)
    # A feature's main input has the feature's own position.
    used = np.unique(np.concatenate([stepped, centre.scaling.inputs, outlook.units]))
    places = np.append(used, len(inputs.values) + np.arange(2))
    encoding = inputs.encoding.take(used)
    features, sources = np.unique(encoding.sources, return_inverse=True)
    if outlook.time != NO_TIME:
        outlook = outlook._replace(
            time=int(np.searchsorted(features, outlook.time)), units=np.searchsorted(features, outlook.units)
        )
    margins = [problem.candidates.margin(at) for at in selection.order]
    input_map = InputMap(
        encoding=encoding._replace(sources=sources),
        centre=_renumbered(centre, places),
        spread=_renumbered(spread, places),
        ranks=Curves.of(np.searchsorted(places, [item.input for item in chosen]).tolist(), margins),
        widenings=boosted.widenings[used] if boosted else np.ones(len(used)),
        outlook=outlook,
    )
    return VineModel(
        features=features,
        input_map=input_map,
        vine=selection.vine,
        output_map=output_map,
        imputer=Imputer.fit(training.data.x, features, training.data.weights),
        novelty=np.ones(len(features)),
    )


def side_by_side(training: TrainingSet, models: list[VineModel]) -> list[VineModel]:
    """The models for one matrix, which has the features of them all."""
    features = np.unique(np.concatenate([model.features for model in models]))
    imputer = Imputer.fit(training.data.x, features, training.data.weights)
    return [model.taking(features, imputer) for model in models]


def validated(model: VineModel, training: TrainingSet, boosted: Boosted | None, trial: Trial) -> VineModel:
    """With all that validation adds: the calibration, the errors' dependence, and the width for new labels."""
    seed, rows = training.options.seed, trial.independent_rows
    widening = 1 + min(FEW_UNITS / rows, MOST_WIDENING) * trial.splits.is_dependent
    widening *= 1 + min(SMALL_TABLE / len(training.data.y) ** 2, MOST_WIDENING) * (len(training.data.y) < 200)
    model = replace(model, output_map=model.output_map._replace(calibration=trial.calibration(), stretch=widening))
    where = boosted.centre.circumstances if boosted else Circumstances.of_units(trial.splits.units)
    dependence = learn_dependence(trial.scores, where, own_error(rows), generator_for(seed, Stream.DEPENDENCE))
    return replace(
        model, dependence=dependence, novelty=learn_novelty(model, training.data, generator_for(seed, Stream.NOVELTY))
    )


def _renumbered(regressor: Regressor, places: Ints) -> Regressor:
    scaling = regressor.scaling
    return regressor._replace(scaling=scaling._replace(inputs=np.searchsorted(places, scaling.inputs)))
