"""Loading the kernels before they are needed, by running them on tiny inputs."""

import numpy as np

from service.regression.compiling import compiling_alone
from service.regression.curves import IDENTITY, Curve, Curves
from service.regression.imputation import LEVELS, Imputer
from service.regression.inputs import Encoding
from service.regression.model import Model
from service.regression.pairs.copulas import GridPair
from service.regression.pairs.grid import SIZES
from service.regression.prediction import Back, Front
from service.regression.regressor import Regressor
from service.regression.vine import Vine


def warm_prediction() -> None:
    zero, unit = np.zeros(1, np.int64), np.array([0.0, 1.0])
    encoding = Encoding(zero, zero, np.array([np.nan]), np.zeros(2, np.int64), np.empty(0))
    front = Front(encoding, Regressor.zero(), Regressor.zero(), Curves.of([0], [Curve(unit, unit)]), np.ones(1))
    vine = Vine("C", ((),), (GridPair(np.ones((SIZES[0], SIZES[0]))),))
    model = Model(zero, front, vine, Back(IDENTITY, IDENTITY, IDENTITY, False), Imputer(np.zeros((1, 1)), LEVELS[None]))
    rows = np.array([[0.5], [np.nan]])
    with compiling_alone("prediction"):
        model.quantiles(rows, LEVELS)
        model.distribution(rows).density(LEVELS)
        vine.pairs[0].hinv(LEVELS, LEVELS)


def warm_fitting() -> None:
    from service.regression.options import Options
    from service.regression.selection.search import Sample, select

    values = np.random.default_rng(0).random((4, 30))
    with compiling_alone("fitting"):
        select(Sample(values[0], values[1:] / 2 + values[0] / 2, np.ones(30)), "D", Options(stop="none"))
    warm_prediction()
