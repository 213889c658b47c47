"""From a solved problem to a model, which keeps only the inputs and features that it uses."""

from typing import NamedTuple

import numpy as np

from service.regression.model.imputation import Imputer
from service.regression.model.kernel import InputMap
from service.regression.model.regressor import Regressor
from service.regression.model.vine_model import VineModel
from service.regression.numerics.arrays import Ints
from service.regression.numerics.curves import Curve, Curves
from service.regression.training.boosted import Boosted
from service.regression.training.problem import Problem, Selection
from service.regression.training.training_set import TrainingSet
from service.regression.vines.pairs.copulas import kendall_tau


class StepSummary(NamedTuple):
    """`feature` is None for a boosted model's centre and spread, which `part` then names."""

    feature: int | None
    part: str
    gain: float
    edf: float
    family: str
    tau: float


def assemble(
    training: TrainingSet, problem: Problem, selection: Selection, boosted: Boosted | None, calibration: Curve
) -> VineModel:
    chosen, output_map = problem.chosen(selection), problem.response.output_map._replace(calibration=calibration)
    centre = spread = Regressor.zero()
    if boosted:
        centre, shrinkage = boosted.centre.final()
        output_map = output_map._replace(residual=Curve(output_map.residual.x, output_map.residual.y * shrinkage))
        if any(item.role == "spread" for item in chosen):
            spread = boosted.final_spread(training.threads)
    inputs = training.inputs if boosted else training.plain_inputs
    stepped = np.array([item.input for item in chosen if item.role == "input"], np.int64)
    used = np.union1d(stepped, centre.scaling.inputs)
    places = np.append(used, len(inputs.values) + np.arange(2))
    encoding = inputs.encoding.take(used)
    features, sources = np.unique(encoding.sources, return_inverse=True)
    margins = [problem.candidates.margin(at) for at in selection.order]
    input_map = InputMap(
        encoding=encoding._replace(sources=sources),
        centre=_renumbered(centre, places),
        spread=_renumbered(spread, places),
        ranks=Curves.of(np.searchsorted(places, [item.input for item in chosen]).tolist(), margins),
        widenings=boosted.widenings[used] if boosted else np.ones(len(used)),
    )
    imputer = Imputer.fit(training.data.x, features, training.data.weights)
    return VineModel(features, input_map, selection.vine, output_map, imputer)


def _renumbered(regressor: Regressor, places: Ints) -> Regressor:
    scaling = regressor.scaling
    return regressor._replace(scaling=scaling._replace(inputs=np.searchsorted(places, scaling.inputs)))


def summarise_steps(training: TrainingSet, problem: Problem, selection: Selection) -> list[StepSummary]:
    inputs = training.inputs
    return [
        StepSummary(
            feature=int(inputs.encoding.sources[item.input]) if item.role == "input" else None,
            part=inputs.parts[item.input] if item.role == "input" else item.role,
            gain=gain,
            edf=step.fit.edf,
            family=step.fit.family,
            tau=kendall_tau(step.pair),
        )
        for item, step, gain in zip(problem.chosen(selection), selection.steps, problem.gains(selection), strict=True)
    ]
