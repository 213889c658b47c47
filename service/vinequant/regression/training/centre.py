"""A boosted model's centre: where the learners put each row's target, on the latent scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.blend import learn_centre
from vinequant.regression.learners.rare import rare_effects
from vinequant.regression.learners.task import Task, scaling_of
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.model.scale import link_of
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.curves import Curve, Curves, logit
from vinequant.regression.splits import Splits
from vinequant.regression.training.training_set import TrainingSet

# A centre may lie beyond the target's range by this share of it.
CENTRE_ROOM = 0.1


class Latent(NamedTuple):
    """The latent scale, from which `link` leads back to the target. `from_logit` leads there from a level's logit."""

    link: Curve
    from_logit: Curve

    @classmethod
    def of_margin(cls, training: TrainingSet) -> "Latent":
        # A tail that a rare flag explains needs no normal scores.
        y, flags = training.data.y, training.inputs.values.T
        explained = rare_effects(flags, y, training.splits.groups).corrections
        link = link_of(training.target.curve, y - explained if explained.any() else None, training.known.normal_share)
        return cls(link, Curve(training.target.curve.x, link.x))

    def at(self, levels: tuple[Floats, Floats], share: Floats | float) -> Floats:
        """The point that lies this share of the way between each row's two levels, which differ for an atom."""
        return self.from_logit(logit(levels[0] + (levels[1] - levels[0]) * share))


def _winsorised(middles: Floats, scaled: Singles, groups: Ints) -> Floats:
    """With far outliers drawn in. One that a rare flag explains loses that effect instead."""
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
    scaled, middles = (
        core.scale_inputs(scaling, inputs.values),
        latent.at(training.levels_of(training.known.working), 0.5),
    )
    task = Task(
        scaled=scaled,
        masks=inputs.masks[used],
        target=_winsorised(middles, scaled, splits.groups),
        weights=training.data.weights * training.known.information,
        splits=splits,
        seed=training.options.seed,
        effort=training.effort,
    )
    blend = learn_centre(task, training.threads, progress)
    held = splits.held
    rare = rare_effects(task.scaled[held], middles[held] - blend.predictions, splits.groups[held])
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
