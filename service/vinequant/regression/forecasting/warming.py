"""Loading a forecaster's kernels before they are needed, by running them on a tiny one."""

from functools import cache

import numpy as np

from vinequant.regression.forecasting.calendar import Calendar
from vinequant.regression.forecasting.cases import Covariates
from vinequant.regression.forecasting.ensemble import Ensemble
from vinequant.regression.forecasting.feature_effects import FeatureEffects
from vinequant.regression.forecasting.forecaster import Features, Forecaster
from vinequant.regression.forecasting.grid import NUMBERS, Grid
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.forecasting.interventions import median_steps
from vinequant.regression.forecasting.states import Panel
from vinequant.regression.model.dependence import Dependence
from vinequant.regression.model.imputation import LEVELS, Imputer
from vinequant.regression.model.kernel import OutputMap
from vinequant.regression.numerics.compiling import compiling_alone
from vinequant.regression.numerics.curves import IDENTITY, Curves
from vinequant.regression.vines.vine import Vine


@cache
def warm_forecasting() -> None:
    none, zero, steps = np.arange(0), np.zeros(1, np.int64), np.arange(5)
    rows = Observations(0 * steps, steps, np.sin(steps), np.ones(5), np.zeros(5), np.empty((5, 0), np.float32))
    calendar, statics = Calendar.blank(np.ones(2, np.int64)), np.empty((1, 0))
    forecaster = Forecaster(
        grid=Grid(NUMBERS, 1.0, 0.0),
        is_series=True,
        observed=Panel(History.of(rows, 1, 5), calendar, zero, statics, IDENTITY, np.ones(5), 0.0, 1, 5),
        features=Features(none, none, statics, none, none, -1, np.empty((0, 2), np.int64)),
        effects=FeatureEffects.none(),
        covariates=Covariates(none, np.empty(0), none),
        ensemble=Ensemble.none(0),
        ranks=Curves.of([], []),
        vine=Vine("C", (), ()),
        output_map=OutputMap(IDENTITY, IDENTITY, IDENTITY, whole=False),
        imputer=Imputer(np.empty((0, 0)), np.empty((0, len(LEVELS)))),
        dependence=Dependence(np.zeros(1), np.zeros(1)),
        rates=np.zeros(1),
        ends=np.full(2, 5.0),
        last=4.0,
        stray=4.0,
        keeps_shocks=False,
        is_unfinished=False,
    )
    with compiling_alone("forecasting"):
        x = forecaster.next_rows(zero, 1)
        forecaster.quantiles(x, LEVELS)
        forecaster.distribution(x)
        median_steps(rows.values, 1)
