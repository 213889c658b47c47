"""A boosted model's centre: where the learners put each row's target, on the latent scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox

from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.learners.blend import learn_centre
from vinequant.regression.learners.effort import EFFORTS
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
POWERS = (1.0, 0.5, 0.25, 0.0)


class Latent(NamedTuple):
    """The latent scale, from which `link` leads back to the target. `from_logit` leads there from a level's logit."""

    link: Curve
    from_logit: Curve

    @classmethod
    def of_margin(cls, training: TrainingSet, power: float = 1.0) -> "Latent":
        """With a `power` below 1, it is built on the target's Box-Cox transform."""
        # A tail that a rare flag explains needs no normal scores.
        (logits, values), y, flags = training.target.curve, training.data.y, training.inputs.values.T
        if power < 1:
            shift = float(np.quantile(y[y > 0], 0.01)) / (1 if y.min() == 0 else 100)
            link = Curve(link_of(Curve(logits, boxcox(values.clip(0) + shift, power))).x, values)
        else:
            explained = rare_effects(flags, y, training.splits.groups).corrections
            link = link_of(
                training.target.curve, y - explained if explained.any() else None, training.known.normal_share
            )
        return cls(link, Curve(logits, link.x))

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


def _task(training: TrainingSet, latent: Latent, scaled: Singles) -> tuple[Task, Floats]:
    """And the rows' own points on the latent scale."""
    middles = latent.at(training.levels_of(training.known.working), 0.5)
    task = Task(
        scaled=scaled,
        masks=training.inputs.masks[training.learnt_from],
        target=middles,
        weights=training.data.weights * training.known.information,
        splits=training.splits,
        seed=training.options.seed,
        effort=training.effort,
    )
    return task._replace(target=_winsorised(middles, task.undirected, training.splits.groups)), middles


def _steadiest(training: TrainingSet, scaled: Singles) -> Latent:
    """Only the link lets a monotone feature change the spread. So it is the one on which a single margin does best."""
    held, is_positive = training.splits.held, training.data.y.min() >= 0
    tried = [Latent.of_margin(training, power) for power in POWERS if power == 1 or is_positive]

    def loss(latent: Latent) -> float:
        task, middles = _task(training, latent, scaled)
        centres = learn_centre(task._replace(effort=EFFORTS["quick"]), training.threads, lambda _: None).predictions
        quantiles = latent.link(centres[:, None] + np.quantile(middles[held] - centres, LEVELS))
        # Square roots keep a few large errors from deciding.
        return float(
            np.sqrt(pinball(training.data.y[held], quantiles, LEVELS).mean(axis=1)) @ training.data.weights[held]
        )

    return tried[int(np.argmin(training.threads.map(loss, tried)))] if is_positive else tried[0]


def cross_fit_centre(training: TrainingSet, progress: Callable[[float], None]) -> Centre:
    inputs, splits = training.inputs, training.splits
    scaling = scaling_of(inputs.values, training.learnt_from, inputs.masks)
    scaled = core.scale_inputs(scaling, inputs.values)
    latent = _steadiest(training, scaled) if training.is_monotone else Latent.of_margin(training)
    task, middles = _task(training, latent, scaled)
    blend = learn_centre(task, training.threads, progress)
    held = splits.held
    rare = rare_effects(task.undirected[held], middles[held] - blend.predictions, splits.groups[held])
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
