"""A training table with all that every step of a fit asks of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from vinequant.regression.dataset import Dataset, Imputed
from vinequant.regression.learners.effort import EFFORTS, Effort
from vinequant.regression.model.scale import stretch_of
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import expit
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.inputs import Inputs, derive_inputs
from vinequant.regression.training.target_margin import TargetMargin
from vinequant.regression.training.transformers import Supervision
from vinequant.regression.vines.margins import random_ranks

# Label means and the learners need folds even where the caller wants no validation.
USUAL_FOLDS = 5


@dataclass(frozen=True, kw_only=True)
class TrainingSet:
    """`scores` are the normal scores of the target."""

    data: Dataset
    splits: Splits
    scores: Floats
    inputs: Inputs
    target: TargetMargin
    options: Options
    threads: Threads

    @classmethod
    def of(cls, data: Dataset, options: Options, threads: Threads) -> "TrainingSet":
        generator, count = np.random.default_rng(options.seed), options.folds or USUAL_FOLDS
        splits = Splits.of(len(data.y), data.groups, count, generator)
        scores = ndtri(random_ranks(data.y, data.weights, generator))
        target = TargetMargin.fit(data.response, data.weights, options.preset == "paper", generator)
        target = TargetMargin.uniform() if options.margins == "uniform" else target
        inputs = derive_inputs(
            data, Supervision(scores, data.weights, splits.parts), as_published=options.preset == "paper"
        )
        return cls(
            data=data, splits=splits, scores=scores, inputs=inputs, target=target, options=options, threads=threads
        )

    @property
    def effort(self) -> Effort:
        return EFFORTS[self.options.effort]

    @cached_property
    def known(self) -> Imputed:
        y = self.data.y
        return self.data.response.imputed or Imputed(np.column_stack([y, y]), y, np.ones(len(y)))

    def levels_of(self, y: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y <= y) under the target's margin."""
        start, end = stretch_of(self.target.curve, self.target.whole, y)
        return expit(start), expit(end)

    @cached_property
    def levels(self) -> tuple[Floats, Floats]:
        """Those between which each row's value lies."""
        start, end = self.levels_of(self.known.ends)
        return start[:, 0].copy(), end[:, 1].copy()

    @cached_property
    def plain_inputs(self) -> Inputs:
        return self.inputs.with_gaps(self.data.x)

    @cached_property
    def learnt_from(self) -> Ints:
        """The inputs that the learners may use."""
        inputs, order = np.arange(len(self.inputs.values)), self.options.order
        return inputs if order is None else inputs[np.isin(self.inputs.encoding.sources, order)]

    @property
    def is_monotone(self) -> bool:
        return bool(self.inputs.are_monotone[self.learnt_from].any())
