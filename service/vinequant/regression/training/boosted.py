"""The boosted problem: what the centre leaves of the target, as the response of a vine.

residual = (latent target - centre) / width
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.blend import Blend, learn_spread
from vinequant.regression.learners.scale_factors import learn_scale_factors
from vinequant.regression.learners.task import FeatureMask, Task
from vinequant.regression.model.encoding import MISSING
from vinequant.regression.model.maps import OutputMap
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import IDENTITY, Curve, expit, logit
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.training.candidates import Candidate, own_candidates, rank_candidates
from vinequant.regression.training.centre import Centre
from vinequant.regression.training.problem import CopulaResponse, Problem
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.vines.margins import random_ranks, smooth_margin
from vinequant.regression.vines.selection.search import Sample

NO_ATOMS = np.empty(0)
# Rounds in which the residuals of atoms are drawn again from their own margin, which takes their blur out of it.
MARGIN_REDRAWS = 3


class Residuals(NamedTuple):
    """Each row's residual lies within its two `bounds`, and `drawn` is a point between them."""

    bounds: Floats
    drawn: Floats

    def over(self, widths: Floats) -> "Residuals":
        return Residuals(self.bounds / widths, self.drawn / widths)


@dataclass(frozen=True, kw_only=True)
class Boosted:
    """`spreads` are the spread's out-of-fold values, and `scale_factors` the factor of each input that is a flag."""

    problem: Problem
    centre: Centre
    spread: Blend
    spreads: Floats
    scale_factors: Floats
    has_sharp_effects: bool

    def final_spread(self, threads: Threads) -> Regressor:
        (terms,) = self.spread.fit([np.arange(len(self.spreads))], threads)
        scaling = self.centre.scaling.with_curve(len(self.centre.values), IDENTITY)
        return Regressor(scaling, terms, np.array([self.spreads.min(), self.spreads.max()]))


def boosted_problem(training: TrainingSet, centre: Centre) -> Boosted:
    generator = generator_for(training.options.seed, Stream.RESIDUALS)
    weights = training.data.weights[centre.rows]
    informed = weights * training.known.information[centre.rows]
    residuals = _residuals(training, centre, generator)
    scale_factors, widths = _flag_widths(training, centre, residuals.drawn, informed)
    residuals = residuals.over(widths)
    spread, spreads = _cross_fit_spread(training, centre, residuals.drawn, informed)
    margin, ends, ranks = on_copula_scale(residuals, weights, generator)

    count = len(centre.values)
    # The residual must not depend on a monotone feature, whether directly or through the centre.
    own = [item for item in own_candidates(training) if not training.inputs.are_monotone[item.input]]
    learnt = [(Candidate(count, "centre"), centre.predictions), (Candidate(count + 1, "spread"), spreads)][
        training.is_monotone :
    ]
    items = [*own, *(item for item, _ in learnt)]
    values = np.vstack([centre.values[[item.input for item in own]], *(values for _, values in learnt)])
    candidates, predictors = rank_candidates(training, items, values, weights)
    response = CopulaResponse(
        y=training.data.y[centre.rows],
        start=ends[0],
        end=ends[1],
        centres=centre.predictions,
        widths=widths,
        output_map=OutputMap(
            calibration=IDENTITY, residual=margin, scale=centre.latent.link, whole=training.target.whole
        ),
        ends=training.known.ends[centre.rows],
    )
    fixed = [at for at, item in enumerate(items) if item.role != "spread"]
    problem = Problem(
        response=response,
        candidates=candidates,
        sample=Sample(ranks, predictors, weights),
        order=None if training.options.order is None else fixed,
    )
    has_own_widths = np.any(scale_factors[training.inputs.encoding.kinds != MISSING] != 1)
    return Boosted(
        has_sharp_effects=bool(centre.has_rare_effects or has_own_widths),
        problem=problem,
        centre=centre,
        spread=spread,
        spreads=spreads,
        scale_factors=scale_factors,
    )


def _residuals(training: TrainingSet, centre: Centre, generator: np.random.Generator) -> Residuals:
    latent, rows = centre.latent, centre.rows
    bounds = np.array([latent.at(training.levels, share)[rows] for share in (0.0, 1.0)])
    drawn = latent.at(training.levels_of(training.data.y[rows]), generator.random(len(rows)))
    return Residuals(bounds - centre.predictions, drawn - centre.predictions)


def _flag_widths(training: TrainingSet, centre: Centre, errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each input's factor, and each row's width: the product of the factors of its flags."""
    used = training.learnt_from[~training.inputs.are_monotone[training.learnt_from]]
    flags = used[((centre.values == 0) | (centre.values == 1)).all(axis=1)[used]]
    are_gaps = training.inputs.encoding.kinds[flags] == MISSING
    scale_factors = np.ones(len(centre.values))
    scale_factors[flags], widths = learn_scale_factors(centre.values[flags] == 1, are_gaps, errors, weights)
    return scale_factors, widths


def _cross_fit_spread(training: TrainingSet, centre: Centre, errors: Floats, weights: Floats) -> tuple[Blend, Floats]:
    """The centre is one more input where rows are independent, and no feature is monotone."""
    is_hidden = centre.splits.is_dependent or training.is_monotone
    task = Task(
        scaled=np.column_stack([centre.scaled, IDENTITY(centre.predictions).astype(np.float32)]),
        masks=np.append(centre.masks, FeatureMask.NONE if is_hidden else FeatureMask.TREES),
        target=errors,
        weights=weights,
        splits=centre.splits,
        seed=training.options.seed,
        effort=training.effort,
    )
    spread, spreads = learn_spread(task, training.threads), np.empty(len(errors))
    spreads[centre.splits.held] = spread.predictions
    return spread, spreads


def on_copula_scale(
    residuals: Residuals, weights: Floats, generator: np.random.Generator
) -> tuple[Curve, Floats, Floats]:
    """The residuals' margin, the levels of each row's bounds under it, and the ranks of the draws."""
    bounds, drawn = residuals
    for _ in range(1 + MARGIN_REDRAWS * bool(np.any(bounds[1] > bounds[0]))):
        margin = smooth_margin(drawn, weights, NO_ATOMS)
        ends = expit(margin.inverse()(bounds))
        ranks = random_ranks(drawn, weights, generator)
        drawn = margin(logit(ends[0] + (ends[1] - ends[0]) * generator.random(len(drawn)))).clip(*bounds)
    return margin, ends, ranks
