"""The peers on the forecast suite. Each gives a task's quantiles for every window, from all that came before it."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecast_suite import LEVELS

WIDTHS = [90, 80, 60, 40, 20]
# The Python of an environment that has the package chronos-forecasting.
CHRONOS_PYTHON = os.environ.get("CHRONOS_PYTHON")


def regular(task, window):
    """The rows before the window by series and step, where a gap has the values before it, and the steps to come."""
    table = task.table.assign(ds=task.steps, unique_id=task.table.series, y=task.table[task.target].astype(float))
    table = table[task.window <= window]
    ends = table.groupby("unique_id").ds.agg(["min", "max"])
    ends["max"] = task.steps.groupby(task.table.series).max() - (task.windows - 1 - window) * task.horizon
    steps = [(name, step) for name, first, last in ends.itertuples() for step in range(first, last + 1)]
    table = table.set_index(["unique_id", "ds"]).reindex(steps).reset_index()
    is_later = table.ds > table.unique_id.map(ends["max"]) - task.horizon
    table.loc[is_later, "y"] = np.nan
    table["time"] = table.ds.map(task.table.time.groupby(task.steps).first())
    table = table.fillna(table.groupby("unique_id").ffill())
    past = table[~is_later].dropna(subset="y")
    return past, table[is_later & table.unique_id.isin(past.unique_id)].drop(columns="y")


def for_rows(task, window, found, model):
    """The quantiles of the window's rows. A series without a past gets those of all targets before it."""
    rows = task.rows(window)
    names = [*(f"{model}-lo-{width}" for width in WIDTHS), model, *(f"{model}-hi-{width}" for width in WIDTHS[::-1])]
    quantiles = found.set_index(["unique_id", "ds"])[names].reindex(
        zip(rows.series, task.steps[rows.index], strict=True)
    )
    quantiles = np.sort(quantiles.to_numpy(float), axis=1)
    return np.where(np.isfinite(quantiles), quantiles, np.nanquantile(task.before(window)[task.target], LEVELS))


def _statistical(task, model):
    from statsforecast import StatsForecast
    from statsforecast.models import Naive

    warnings.simplefilter("ignore")
    quantiles = []
    for window in range(task.windows):
        past = regular(task, window)[0][["unique_id", "ds", "y"]]
        forecaster = StatsForecast([model], freq=1, fallback_model=Naive())
        quantiles.append(for_rows(task, window, forecaster.forecast(task.horizon, past, level=WIDTHS), str(model)))
    return quantiles


def seasonal_naive(task):
    from statsforecast.models import SeasonalNaive

    return _statistical(task, SeasonalNaive(task.season))


def auto_ets(task):
    from statsforecast.models import AutoETS

    # As in R's ets, a season of over 24 steps is left out: its 52 initial states can't be estimated.
    return _statistical(task, AutoETS(task.season if task.season <= 24 else 1))


def lightgbm_lags(task):
    """mlforecast, refitted for each window, on scaled series with all their features, the calendar and the holidays."""
    import holidays
    import lightgbm
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import Differences, LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    warnings.simplefilter("ignore")
    feasts = holidays.country_holidays(task.country, years=range(1980, 2030)) if task.country else {}
    quantiles, season = [], task.season

    def with_inputs(table):
        dates = table.time.dt
        own = {"phase": table.ds % season, "month": dates.month, "day": dates.day, "feast": dates.date.isin(feasts)}
        labels = {name: table[name].astype("category").cat.codes for name in task.static}
        known = {name: pd.to_numeric(table[name], errors="coerce").fillna(0) for name in task.known_ahead}
        return table[["unique_id", "ds", *"y"[: "y" in table]]].assign(**own, **labels, **known)

    for window in range(task.windows):
        past, later = regular(task, window)
        past = past[past.groupby("unique_id").ds.transform("size") > 3 * task.horizon + season]
        model = MLForecast(
            {"trees": lightgbm.LGBMRegressor(n_estimators=200, objective="l1", n_jobs=1, verbose=-1)},
            freq=1,
            lags=sorted({1, 2, 3, 4, *([season, 2 * season] if season < 52 else [])}),
            lag_transforms={1: [RollingMean(width, 1) for width in (4, max(season, 8), 4 * min(season, 13))]},
            target_transforms=[*([Differences([season])] if task.step == "month" else []), LocalStandardScaler()],
        )
        intervals = PredictionIntervals(n_windows=2, h=task.horizon)
        model.fit(with_inputs(past), static_features=task.static, prediction_intervals=intervals, dropna=False)
        later = with_inputs(later[later.unique_id.isin(past.unique_id)]).drop(columns=task.static)
        quantiles.append(for_rows(task, window, model.predict(task.horizon, level=WIDTHS, X_df=later), "trees"))
    return quantiles


def chronos_seconds(task):
    """Of the first window's forecasts on one thread, with the model already loaded. NaN without its environment."""
    if not CHRONOS_PYTHON:
        return np.nan
    series = [own.tolist() for _, own in regular(task, 0)[0].groupby("unique_id").y]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "series.json").write_text(json.dumps(series))
        command = [CHRONOS_PYTHON, str(Path(__file__).with_name("chronos_timing.py")), str(path), str(task.horizon)]
        return float(subprocess.run(command, stdout=subprocess.PIPE, stderr=sys.stderr, check=True).stdout)
