"""The paper's problem: the target itself as the response of a vine on the user's features."""

from dataclasses import replace

import numpy as np

from vinequant.regression.model.maps import OutputMap
from vinequant.regression.numerics.curves import IDENTITY, TRIM
from vinequant.regression.training.candidates import own_candidates, rank_candidates
from vinequant.regression.training.problem import CopulaResponse, Problem
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.vines.margins import kde_ranks, random_ranks
from vinequant.regression.vines.selection.search import Sample

# The share of its spread that a tie keeps in a vine without links.
TIE_SPREAD = 0.25


def plain_problem(training: TrainingSet) -> Problem:
    y, weights, options = training.data.y, training.data.weights, training.options
    if options.margins == "uniform":
        ranks = start = end = y.clip(TRIM, 1 - TRIM)
    elif options.preset == "paper" and not training.data.response.declared:
        ranks = start = end = kde_ranks(y, weights)
    else:
        ranks = random_ranks(y, weights, generator_for(options.seed, Stream.RESPONSE_RANKS))
        start, end = training.levels
    output_map = OutputMap(
        calibration=IDENTITY, residual=IDENTITY, scale=training.target.curve, whole=training.target.whole
    )
    items, values = own_candidates(training), training.plain_inputs.values
    # The usual case needs no copy of what may be a very large table.
    if (inputs := [item.input for item in items]) != list(range(len(values))):
        values = values[inputs]
    candidates, predictors = rank_candidates(training, items, values, weights)
    return Problem(
        response=CopulaResponse(
            y=y,
            start=start,
            end=end,
            centres=np.zeros(len(y)),
            widths=np.ones(len(y)),
            output_map=output_map,
            ends=training.known.ends,
        ),
        candidates=candidates,
        sample=Sample(ranks, predictors, weights),
        order=None if options.order is None else list(range(len(items))),
    )


def without_links(plain: Problem) -> Problem:
    """Its predictors are taken as they are, and not given those before them, and their ties are drawn together.

    Where a feature has a few values, or others nearly settle it, what conditioning leaves of it is mostly noise.
    """
    ranks = plain.sample.predictors.copy()
    for at, values in enumerate(plain.candidates.values):
        known = ~np.isnan(values)
        ranks[at, known] += (1 - TIE_SPREAD) * (plain.candidates.margin(at)(values[known]) - ranks[at, known])
    return replace(plain, sample=plain.sample._replace(predictors=ranks, is_linked=False))
