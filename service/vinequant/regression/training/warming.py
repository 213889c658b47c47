"""Loading the kernels of a fit before they are needed."""

from functools import cache

import numpy as np

from vinequant.regression.learners.bins import Bins
from vinequant.regression.learners.booster import Booster, Settings
from vinequant.regression.learners.growing import Shape
from vinequant.regression.learners.networks import Trainer
from vinequant.regression.numerics.compiling import compiling_alone
from vinequant.regression.vines.options import SearchOptions
from vinequant.regression.vines.selection.search import Sample, select


@cache
def warm_fitting() -> None:
    values = np.random.default_rng(0).random((4, 30))
    with compiling_alone("fitting"):
        select(Sample(values[0], values[1:] / 2 + values[0] / 2, np.ones(30)), "D", SearchOptions(stop="none"))
        rows = values.astype(np.float32)
        Trainer(30, 4, np.random.default_rng(0)).step(rows, rows[:, 0].copy(), np.ones(4, np.float32), 0.1)
        bins, settings = (
            Bins.of(rows, np.arange(30), np.arange(0), 4),
            Settings(Shape(2, 2, 1, 1.0, False), 0.1, (1.0, 1.0), 1.0),
        )
        Booster(bins, settings, values[:, 0], np.ones(4), np.arange(4), np.arange(0), 0).grow(1, 1.0)
