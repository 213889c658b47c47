"""Loading the kernels before they are needed, by running them on tiny inputs."""

from dataclasses import replace
from functools import cache

import numpy as np

from vinequant.regression.model.encoding import Encoding
from vinequant.regression.model.imputation import LEVELS, Imputer
from vinequant.regression.model.kernel import InputMap, OutputMap
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.model.vine_model import Partner, VineModel
from vinequant.regression.numerics.compiling import compiling_alone
from vinequant.regression.numerics.curves import IDENTITY, Curve, Curves
from vinequant.regression.vines.pairs.copulas import GridPair
from vinequant.regression.vines.pairs.grid import SIZES
from vinequant.regression.vines.vine import Vine


@cache
def warm_prediction() -> None:
    zero, unit = np.zeros(1, np.int64), np.array([0.0, 1.0])
    encoding = Encoding(zero, zero, np.array([np.nan]), np.zeros(2, np.int64), np.empty(0))
    input_map = InputMap(
        encoding=encoding,
        centre=Regressor.zero(),
        spread=Regressor.zero(),
        ranks=Curves.of([0], [Curve(unit, unit)]),
        scale_factors=np.ones(1),
    )
    vine = Vine("C", ((),), (GridPair(np.ones((SIZES[0], SIZES[0]))),))
    model = VineModel(
        features=zero,
        input_map=input_map,
        vine=vine,
        output_map=OutputMap(IDENTITY, IDENTITY, IDENTITY, whole=False, stretch=2.0),
        imputer=Imputer(np.zeros((1, 1)), LEVELS[None]),
        new_label_scales=np.ones(1),
    )
    rows = np.array([[0.5], [np.nan]])
    with compiling_alone("prediction"):
        replace(model, partner=Partner(0.5, model)).quantiles(rows, LEVELS)
        model.quantiles(rows[1:], LEVELS)
        model.distribution(rows).density(LEVELS)
        vine.pairs[0].hinv(LEVELS, LEVELS)
