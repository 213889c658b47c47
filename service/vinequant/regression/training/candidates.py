"""The candidates of a selection: what may become a predictor of the vine."""

from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from vinequant.regression.model.imputation import Imputer
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import TRIM, Curve
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.vines.margins import kde_curve, kde_ranks, random_ranks, rank_curve

UNIFORM = Curve(np.array([TRIM, 1 - TRIM]), np.array([TRIM, 1 - TRIM]))


class Candidate(NamedTuple):
    """`input` is its position among the inputs, which the centre and then the spread follow."""

    input: int
    role: Literal["input", "centre", "spread"] = "input"


class Candidates(NamedTuple):
    """Candidate k has the `values[k]`, which `margin(k)` ranks as a prediction would.

    Where a value is NaN, the `imputer` of some candidates gives plausible ones.
    """

    items: list[Candidate]
    values: Floats
    margin: Callable[[int], Curve]
    imputer: Callable[[tuple[int, ...]], Imputer]


def own_candidates(training: TrainingSet) -> list[Candidate]:
    """Those that come from the user's features."""
    order = training.options.order
    return [Candidate(at) for at in (np.flatnonzero(training.inputs.for_vine).tolist() if order is None else order)]


def rank_candidates(
    training: TrainingSet, items: list[Candidate], values: Floats, weights: Floats
) -> tuple[Candidates, Floats]:
    """The candidates, and their values on the copula scale."""
    features, options = training.data.features, training.options

    def has_papers_margin(at: int) -> bool:
        feature = features[items[at].input] if items[at].input < len(features) else None
        return bool(options.preset == "paper" and feature and not feature.labels and not feature.declared)

    def is_uniform(at: int) -> bool:
        return options.margins == "uniform" and items[at].input < len(features)

    def margin(at: int) -> Curve:
        return UNIFORM if is_uniform(at) else (kde_curve if has_papers_margin(at) else rank_curve)(*known(at))

    def known(at: int) -> tuple[Floats, Floats]:
        there = ~np.isnan(values[at])
        return (values[at, there], weights[there]) if there.any() else (np.zeros(1), np.ones(1))

    def rank(at: int) -> None:
        generator = generator_for(options.seed, Stream.PREDICTOR_RANKS, items[at].input)
        there = ~np.isnan(values[at])
        if is_uniform(at):
            ranks[at, there] = UNIFORM(values[at, there])
        else:
            ranks[at, there] = kde_ranks(*known(at)) if has_papers_margin(at) else random_ranks(*known(at), generator)
        ranks[at, ~there] = generator.random(len(there) - there.sum())

    ranks = np.empty(values.shape)
    training.threads.map(rank, range(len(values)))
    candidates = Candidates(
        items=items,
        values=values,
        margin=cache(margin),
        imputer=cache(lambda some: Imputer.fit(values.T, np.array(some), weights)),
    )
    return candidates, ranks
