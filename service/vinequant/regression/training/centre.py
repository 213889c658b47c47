"""A boosted model's centre: where the learners put each row's target, on the latent scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.blend import learn_centre
from vinequant.regression.learners.rare import rare_effects
from vinequant.regression.learners.task import Task, scaling_of
from vinequant.regression.model.regressor import Regressor, scale_inputs
from vinequant.regression.model.scale import link_of
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.curves import Curve, Curves, logit
from vinequant.regression.splits import Splits
from vinequant.regression.training.training_set import TrainingSet

# A centre may lie beyond the target's range by this share of it.
CENTRE_ROOM = 0.1


class Latent(NamedTuple):
    """The target on the latent scale, from which `link` leads back. An atom takes up a stretch of it.

    `at(rows, share)` is the point that lies this share of the way through each row's stretch.
    """

    link: Curve
    at: Callable[[Ints | slice, Floats | float], Floats]

    @classmethod
    def of_margin(cls, training: TrainingSet) -> "Latent":
        # A tail that a rare flag explains needs no normal scores.
        y, flags = training.data.y, training.inputs.values.T
        explained = rare_effects(flags, y, training.splits.groups).corrections
        link = link_of(training.target.curve, y - explained if explained.any() else None)
        # The link has the margin's knots, so this leads from the logit of a level to the latent scale.
        from_logit = Curve(training.target.curve.x, link.x)
        start, end = training.levels
        return cls(link, lambda rows, share: from_logit(logit(start[rows] + (end[rows] - start[rows]) * share)))

    def winsorised(self, scaled: Singles, groups: Ints) -> Floats:
        """Each row's middle, with far outliers drawn in. One that a rare flag explains loses that effect instead."""
        middles = self.at(slice(None), 0.5)
        low, high = np.quantile(middles, [0.01, 0.99])
        low, high = low - (high - low) / 2, high + (high - low) / 2
        if (is_far := (middles < low) | (middles > high)).any():
            middles = middles - is_far * rare_effects(scaled, middles, groups).terms(scaled)
        return middles.clip(low, high)


class FinalCentre(NamedTuple):
    """The centre from all rows. Its errors are expected to be `shrinkage` times the out-of-fold ones."""

    regressor: Regressor
    shrinkage: float


@dataclass(frozen=True, kw_only=True)
class Centre:
    """Out-of-fold `predictions` of some `rows` of the table, their inputs, and the `splits` among them."""

    latent: Latent
    scaling: Curves
    rows: Ints
    splits: Splits
    values: Floats
    scaled: Singles
    masks: Ints
    predictions: Floats
    final: Callable[[], FinalCentre]
    has_rare_effects: bool = False


def cross_fit_centre(training: TrainingSet, progress: Callable[[float], None]) -> Centre:
    inputs, used, splits = training.inputs, training.learnt_from, training.splits
    latent, scaling = Latent.of_margin(training), scaling_of(inputs.values, used, inputs.masks)
    scaled = scale_inputs(scaling, inputs.values)
    task = Task(
        scaled=scaled,
        masks=inputs.masks[used],
        target=latent.winsorised(scaled, splits.groups),
        weights=training.data.weights,
        splits=splits,
        seed=training.options.seed,
        effort=training.effort,
    )
    blend = learn_centre(task, training.threads, progress)
    held = splits.held
    rare = rare_effects(task.scaled[held], latent.at(held, 0.5) - blend.predictions, splits.groups[held])
    predictions = blend.predictions + rare.corrections

    def final() -> FinalCentre:
        terms, shrinkage = blend.final(training.threads)
        room = CENTRE_ROOM * np.ptp(task.target)
        reached = np.append(task.target, predictions[rare.corrections != 0])
        limits = np.array([reached.min() - room, reached.max() + room])
        return FinalCentre(Regressor(scaling, rare.added_to(terms), limits), shrinkage)

    return Centre(
        latent=latent,
        scaling=scaling,
        rows=held,
        splits=splits.among_held(),
        values=inputs.values[:, held],
        scaled=task.scaled[held],
        masks=task.masks,
        predictions=predictions,
        has_rare_effects=bool(rare.corrections.any()),
        final=final,
    )
