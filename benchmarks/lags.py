"""Peers for later rows, with lags of the target that were known when the forecast was made."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from benchmarks.later_suites import TIME, peer_arrays
from benchmarks.peers import PEERS, lightgbm_conformal
from vinequant.regression.insight.scores import LEVELS

SERIES = {"garments": ["department", "team_no"], "seoul": ["station"], "states": ["state"], "cigarettes": ["state"]}
# Trends that no tree can follow, with their seasons. Exponential smoothing is a further peer there.
TRENDS = {"co2": 12, "states": 1, "cigarettes": 1}
SEASON_DAYS = (7, 364)


def series_of(name: str, table: pd.DataFrame) -> np.ndarray:
    return table.groupby(SERIES[name]).ngroup().to_numpy() if name in SERIES else np.zeros(len(table), int)


def lags_of(name: str, train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """For the rows of both: the series' recent mean, its last value, and those of whole weeks and years before.

    Each is at least as old as the test is long, so that it means the same in both.
    """
    both = pd.concat([train, test], ignore_index=True)
    is_date = not pd.api.types.is_numeric_dtype(times := both[TIME[name]])
    times = (pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1) if is_date else times
    rows = pd.DataFrame({"series": series_of(name, both), "time": times.astype(float), "y": both.iloc[:, -1]})
    known = rows[: len(train)].groupby(["time", "series"], as_index=False).y.mean()
    halflife = max(known.time.nunique() / 100, 0.5)
    known["recent"] = known.groupby("series").y.transform(lambda y: y.ewm(halflife=halflife).mean())
    gap = rows.time.max() - known.time.max()
    lags = [("recent", gap), ("y", gap), *(("y", np.ceil(gap / days) * days) for days in SEASON_DAYS * is_date)]
    earlier = (rows[["series"]].assign(time=rows.time - lag + 1e-6) for _, lag in lags)
    found = [pd.merge_asof(own, known, "time", by="series")[lag[0]] for own, lag in zip(earlier, lags, strict=True)]
    return np.column_stack(found)


def exponential_smoothing(name: str, train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """statsforecast's AutoETS, for each series on its own."""
    from statsforecast.models import AutoETS

    widths = [round(100 * (1 - 2 * level)) for level in LEVELS[LEVELS < 0.5]]
    names = [*(f"lo-{width}" for width in widths), "mean", *(f"hi-{width}" for width in widths[::-1])]
    known, asked = np.split(series_of(name, pd.concat([train, test])), [len(train)])
    quantiles = np.empty((len(test), len(LEVELS)))
    for series in np.unique(asked):
        model = AutoETS(season_length=TRENDS[name]).fit(train.iloc[known == series, -1].to_numpy(float))
        found = model.predict(int(np.sum(asked == series)), level=widths)
        quantiles[asked == series] = np.column_stack([found[own] for own in names])
    return quantiles


def forecasts_of(name: str, train: pd.DataFrame, test: pd.DataFrame, peers: tuple[str, ...] = (*PEERS,)) -> dict:
    """Each peer without lags, with them, and on the change from the recent mean. "naive" repeats the last value."""
    x, y = np.vstack(peer_arrays(train, test, TIME[name])), train.iloc[:, -1].to_numpy(float)
    lags = lags_of(name, train, test)
    has_lags, lags = np.flatnonzero(~np.isnan(lags[: len(y), 0])), np.where(np.isnan(lags), np.median(y), lags)
    forms = {
        "": (x, np.arange(len(y)), np.zeros(len(x))),
        " with lags": (np.hstack([x, lags]), has_lags, np.zeros(len(x))),
        " on changes": (np.hstack([x, lags - lags[:, :1]]), has_lags, lags[:, 0]),
    }
    found = {"naive": lags[len(y) :, 1:2] + np.quantile((y - lags[: len(y), 1])[has_lags], LEVELS)}
    for form, (inputs, rows, base) in forms.items():
        methods = {**PEERS, "conformal": partial(lightgbm_conformal, folds=list(TimeSeriesSplit(3).split(rows)))}
        for peer in peers:
            predict = methods[peer](inputs[rows], y[rows] - base[rows], LEVELS, 1)
            found[peer + form] = base[len(y) :, None] + predict(inputs[len(y) :])
    return found | ({"AutoETS": exponential_smoothing(name, train, test)} if name in TRENDS else {})
