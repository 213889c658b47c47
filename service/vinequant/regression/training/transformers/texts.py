"""A text as its scores, and as a label if it is a frequent one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vinequant.regression.dataset import Feature
from vinequant.regression.learners.task import FeatureMask
from vinequant.regression.model.encoding import OPEN_LOOKUP, PHASE
from vinequant.regression.model.text import PLACES
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.training.transformers import Input, Supervision
from vinequant.regression.training.transformers.labels import target_encoding
from vinequant.regression.training.transformers.numbers import filled

PARTS = ("", "words beside other features", "spread by words", "known words")
LEAST_RARE_SHARE = 0.1


def text_scores(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    for part, place, next_place in zip(PARTS, PLACES, PLACES[1:], strict=False):
        values = column % place / place if not np.isnan(column).all() else np.zeros(len(column))
        is_varied = np.nanmax(values) - np.nanmin(values) > next_place / place
        if is_varied or not part:
            yield Input(
                PHASE, *filled(values), np.array([place]), part, FeatureMask.ALL if is_varied else FeatureMask.NONE
            )


def text_labels(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    """All rare texts share the last label. Where few rows have it, others get it too, so that words are learnt."""
    if not feature.labels:
        return
    lacking = LEAST_RARE_SHARE - np.mean(column >= feature.labels)
    is_hidden = (np.random.default_rng(0).random(len(column)) < lacking) & ~np.isnan(column)
    labels = np.where(is_hidden, feature.labels, column)
    for item in target_encoding(replace(feature, labels=feature.labels + 1), labels, supervision):
        yield item._replace(kind=OPEN_LOOKUP, part="label")
