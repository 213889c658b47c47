"""A transformer is fitted to one feature's column, and gives any number of numeric inputs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Feature
from vinequant.regression.learners.task import FeatureMask
from vinequant.regression.numerics.arrays import Floats, Ints


class Input(NamedTuple):
    """The training rows' `values`. `kind`, `fill` and `table` tell an `Encoding` how to derive those of new rows."""

    kind: int
    values: Floats
    fill: float
    table: Floats = np.empty(0)
    part: str = ""
    masks: FeatureMask = FeatureMask.ALL


class Supervision(NamedTuple):
    """What a transformer may learn from: the target's normal scores, and the rows' weights and folds."""

    scores: Floats
    weights: Floats
    folds: Ints


Transformer = Callable[[Feature, Floats, Supervision], Iterable[Input]]
