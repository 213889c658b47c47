"""From a fitted problem to a model, which keeps only the inputs and features that it uses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.model.dependence import own_error
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.maps import InputMap, OutputMap
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.model.vine_model import Partner, VineModel
from vinequant.regression.numerics.arrays import Ints
from vinequant.regression.numerics.curves import Curve, Curves
from vinequant.regression.training.boosted import Boosted
from vinequant.regression.training.centre import FinalCentre
from vinequant.regression.training.dependence import learn_dependence
from vinequant.regression.training.problem import Problem, Selection
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.training.validation import CrossValidation

# Errors that rest on n independent groups or periods cover too few new ones, and widen by this over n, up to a limit.
FEW_GROUPS, MOST_WIDENING = 2.0, 0.2
# A small table has not seen its own tails, and its folds share their margins. It widens by this over its squared rows.
SMALL_TABLE = 150.0


@dataclass(frozen=True)
class FittedProblem:
    """A problem's vine on all of its rows, around a `boosted` centre or not."""

    training: TrainingSet
    problem: Problem
    selection: Selection
    boosted: Boosted | None = None

    @cached_property
    def centre(self) -> FinalCentre:
        return self.boosted.centre.final() if self.boosted else FinalCentre(Regressor.zero(), 1.0)

    @cached_property
    def inputs(self) -> Ints:
        """Those that it uses. A feature's main input has the feature's own position."""
        stepped = [item.input for item in self.problem.chosen(self.selection) if item.role == "input"]
        return np.union1d(np.array(stepped, np.int64), self.centre.regressor.scaling.inputs)

    @property
    def features(self) -> Ints:
        return np.unique(self.training.inputs.encoding.sources[self.inputs])

    def maps(self, features: Ints) -> tuple[InputMap, OutputMap]:
        """For rows with these features."""
        training, boosted, used = self.training, self.boosted, self.inputs
        chosen, output_map = self.problem.chosen(self.selection), self.problem.response.output_map
        (centre, shrinkage), spread = self.centre, Regressor.zero()
        if boosted and any(item.role == "spread" for item in chosen):
            spread = boosted.final_spread(training.threads)
        encoding = (training.inputs if boosted else training.plain_inputs).encoding.take(used)
        places = np.append(used, len(training.inputs.values) + np.arange(2))
        margins = [self.problem.candidates.margin(at) for at in self.selection.order]
        input_map = InputMap(
            encoding=encoding._replace(sources=np.searchsorted(features, encoding.sources)),
            centre=_renumbered(centre, places),
            spread=_renumbered(spread, places),
            ranks=Curves.of(np.searchsorted(places, [item.input for item in chosen]).tolist(), margins),
            scale_factors=boosted.scale_factors[used] if boosted else np.ones(len(used)),
        )
        return input_map, output_map._replace(residual=Curve(output_map.residual.x, output_map.residual.y * shrinkage))


def assemble(
    own: FittedProblem, validation: CrossValidation | None, partner: FittedProblem | None, features: Ints
) -> VineModel:
    """For rows with these `features`. The validation gives the calibration, the partner's weight and the dependence."""
    data, imputer = own.training.data, imputer_of(own.training.data, features)

    def model_of(fitted: FittedProblem, output: dict[str, Any], **parts: Any) -> VineModel:
        input_map, output_map = fitted.maps(features)
        return VineModel(
            features=features,
            input_map=input_map,
            vine=fitted.selection.vine,
            output_map=output_map._replace(**output),
            imputer=imputer,
            new_label_scales=np.ones(len(features)),
            **parts,
        )

    if validation is None:
        return model_of(own, {})
    rows, generator = validation.independent_rows, generator_for(own.training.options.seed, Stream.DEPENDENCE)
    widening = 1 + min(FEW_GROUPS / rows, MOST_WIDENING) * validation.splits.is_dependent
    widening *= 1 + min(SMALL_TABLE / len(data.y) ** 2, MOST_WIDENING) * (len(data.y) < 200)
    return model_of(
        own,
        {"calibration": validation.calibration(), "stretch": widening},
        dependence=learn_dependence(validation.scores, validation.splits.groups, own_error(rows), generator),
        partner=Partner(validation.partner[0], model_of(partner, {})) if partner and validation.partner else None,
    )


def imputer_of(data: Dataset, features: Ints) -> Imputer:
    """A monotone feature says nothing of the others, through whose draws it could otherwise act the wrong way."""
    imputer, is_free = Imputer.fit(data.x, features, data.weights), [not data.features[at].direction for at in features]
    return imputer._replace(loadings=imputer.loadings * np.array(is_free)[:, None])


def _renumbered(regressor: Regressor, places: Ints) -> Regressor:
    scaling = regressor.scaling
    return regressor._replace(scaling=scaling._replace(inputs=np.searchsorted(places, scaling.inputs)))
