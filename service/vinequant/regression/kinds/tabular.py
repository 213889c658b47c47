"""The model of rows like the training rows: a vine, around a boosted centre or not."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vinequant.regression.dataset import FEW_VALUES
from vinequant.regression.feedback.recalibration import Correction, blank_memory, movable, thinned
from vinequant.regression.model.dependence import Dependence, ErrorCopula, own_error
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.feature_copula import DRAWN_WORK, FeatureCopula
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.memory import Memory
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import LIBRARY_FACTOR, Costs, QuantileModel, StoredForm, with_part
from vinequant.regression.model.storage import flattened, vine_model_parts
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import Curve, logit
from vinequant.regression.numerics.normal import ndtr
from vinequant.regression.vines.vine import Vine


@dataclass(frozen=True, eq=False)
class TabularModel(QuantileModel):
    """Unless it `knows_new_labels`, it takes them as missing, as the first format and the paper preset do."""

    regression: VineModel
    knows_new_labels: bool = True
    remembered: Memory | None = None

    @property
    def features(self) -> Ints:
        return self.regression.features

    @property
    def vine(self) -> Vine:
        return self.regression.vine

    @property
    def imputer(self) -> Imputer:
        return self.regression.imputer

    @property
    def memory(self) -> Memory | None:
        return self.remembered

    @property
    def feature_copula(self) -> FeatureCopula | None:
        return self.regression.feature_copula

    @cached_property
    def own_margin(self) -> "TabularModel | None":
        """That of training, which no longer holds after an update."""
        if not (copula := self.feature_copula) or self.memory:
            return None
        scores, values = copula.margin(len(copula.features))
        regression = VineModel.of_margin(Curve(logit(ndtr(scores)), values))
        return TabularModel(replace(regression, output_map=regression.output_map._replace(whole=self.is_whole)))

    @property
    def new_label(self) -> float:
        return NEW_LABEL if self.knows_new_labels else math.nan

    @property
    def is_whole(self) -> bool:
        return self.regression.output_map.whole

    @property
    def is_discrete(self) -> bool:
        return bool(self.is_whole or np.count_nonzero(np.diff(self.regression.output_map.scale.y)) < FEW_VALUES)

    @cached_property
    def costs(self) -> Costs:
        costs = Costs(factor=1 if self.regression.is_compiled else LIBRARY_FACTOR, nbytes=self.regression.nbytes)
        return costs._replace(mixture=DRAWN_WORK) if self.feature_copula else costs

    def distribution(self, x: Floats) -> VineDistribution:
        return self.regression.distribution(x)

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        return self.regression.quantiles(x, levels)

    def unknown(self, x: Floats) -> Flags:
        return self.regression.unknown(x)

    def copula(self, x: Floats, training_rows: int, groups: Ints | None = None) -> ErrorCopula:
        """A model that was not validated, or is of the first format, knows only that it has an error of its own."""
        dependence = self.regression.dependence or Dependence(np.array([own_error(training_rows)]), np.zeros(1))
        groups = np.arange(len(x)) if groups is None else groups
        return ErrorCopula(dependence=dependence, rates=np.zeros(1), times=np.zeros(len(x)), groups=groups)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> "TabularModel":
        regression = self.regression if self.memory else movable(self.regression, outcomes.response.bounds)
        memory = self.memory or blank_memory(regression)
        if len(rows := thinned(fresh & outcomes.instructive)):
            some = outcomes.take(rows)
            copula = self.copula(some.x, some.training_rows, some.groups)
            regression, tracker = Correction(regression, copula, some.may_narrow).apply(memory.trackers[0], some)
            memory = memory._replace(trackers=(tracker, *memory.trackers[1:]))
        return replace(self, regression=regression, remembered=outcomes.remembered(memory, fresh))

    def stored(self) -> StoredForm:
        metadata, arrays = vine_model_parts(self.regression)
        whole = {**metadata, "knows_new_labels": self.knows_new_labels}, arrays | flattened("memory", self.memory)
        if not (partner := self.regression.partner):
            return whole
        metadata, arrays = vine_model_parts(partner.model)
        return with_part(whole, "partner", (metadata, arrays | flattened("weight", partner.weight)))
