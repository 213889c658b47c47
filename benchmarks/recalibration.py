"""Later rows in batches, each predicted and then handed back; and the intervals of totals."""

import time

import numpy as np
import pandas as pd

import vinequant
from benchmarks.lags import forecasts_of
from benchmarks.later_suites import LOWER, TIME, UPPER, fit, peer_arrays, scores, split_by_time
from benchmarks.peers import lightgbm
from benchmarks.reporting import on_all_cores, print_table, with_averages
from vinequant.regression.insight.scores import LEVELS, interval_score

BATCHES = 10
# A peer is fitted again for each batch, in three forms. On more rows than this, forests would take hours.
FOREST_ROWS = 5000
# The period of each total, as pandas names it.
TOTALS = {"vic_elec": "D", "bike_hour": "D", "seoul": "D", "garments": "D", "hannover": "W"}


def batches_of(test: pd.DataFrame, column: str) -> list[np.ndarray]:
    """No time is in two batches, so a table of fewer times has fewer."""
    places = np.unique(test[column], return_inverse=True)[1]
    numbers = places * min(BATCHES, places.max() + 1) // (places.max() + 1)
    return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


def followed(model: vinequant.Model, test: pd.DataFrame, batches: list[np.ndarray]) -> np.ndarray:
    quantiles = np.empty((len(test), len(LEVELS)))
    for rows in batches:
        quantiles[rows] = model.quantiles(test.iloc[rows], LEVELS)
        model = model.recalibrate(test.iloc[rows])
    return quantiles


def refitted(name: str, train: pd.DataFrame, test: pd.DataFrame, batches: list[np.ndarray]) -> float:
    """The least loss of the peers, which learn from all rows before each batch."""
    peers = ("conformal", "forest 1", "forest 5") if len(train) <= FOREST_ROWS else ("conformal",)
    found = [forecasts_of(name, pd.concat([train, test[: rows[0]]]), test.iloc[rows], peers) for rows in batches]
    y = test.iloc[:, -1].to_numpy(float)
    return min(scores(y, np.vstack([own[peer] for own in found]))[0] for peer in found[0])


def adaptive_conformal(train: pd.DataFrame, test: pd.DataFrame, column: str) -> float:
    """The 90% interval score of MAPIE's ACI around LightGBM, calibrated on the last quarter of the training rows."""
    from mapie.regression import TimeSeriesRegressor

    (x, new), y, outcomes = (
        peer_arrays(train, test, column),
        train.iloc[:, -1].to_numpy(float),
        test.iloc[:, -1].to_numpy(float),
    )
    cut, ends = len(y) * 3 // 4, np.empty((len(new), 2))
    model = TimeSeriesRegressor(lightgbm(cut, 1).fit(x[:cut], y[:cut]), method="aci", cv="prefit").fit(x[cut:], y[cut:])
    for rows in batches_of(test, column):
        ends[rows] = model.predict(new[rows], confidence_level=0.9, allow_infinite_bounds=True)[1][:, :, 0]
        model.adapt_conformal_inference(
            new[rows], outcomes[rows], gamma=min(0.01, 0.3 / len(rows)), confidence_level=0.9
        )
        model.update(new[rows], outcomes[rows], confidence_level=0.9)
    # An infinite interval would lose by default, so it is cut to the range that the target has had.
    ends = np.where(np.isfinite(ends), ends, [y.min(), y.max()])
    return float(interval_score(outcomes, *ends.T, 0.9).mean())


def totals_covered(model: vinequant.Model, test: pd.DataFrame, column: str, period: str) -> float:
    keyed = test.assign(period=pd.to_datetime(test[column]).dt.tz_localize(None).dt.to_period(period).astype(str))
    keys, ends = model.total(keyed, [0.05, 0.95], by="period", seed=0)
    sums = keyed.groupby("period")[test.columns[-1]].sum()[keys].to_numpy()
    return float(np.mean((ends[:, 0] <= sums) & (sums <= ends[:, 1])))


def measure(name: str) -> tuple[float, ...]:
    (train, test), column = split_by_time(name), TIME[name]
    start, model, y = time.process_time(), fit(train, time=column), test.iloc[:, -1].to_numpy(float)
    fitted = time.process_time()
    model.recalibrate(test[:1000])
    share = (time.process_time() - fitted) / (fitted - start)
    batches = batches_of(test, column)
    quantiles = followed(model, test, batches)
    (loss, covered), static = scores(y, quantiles), scores(y, model.quantiles(test, LEVELS))[0]
    quarters = [scores(y[rows], quantiles[rows])[1] for rows in np.array_split(np.arange(len(y)), 4)]
    own = interval_score(y, quantiles[:, LOWER], quantiles[:, UPPER], 0.9).mean()
    totals = totals_covered(model, test, column, TOTALS[name]) if name in TOTALS else np.nan
    worst = max(quarters, key=lambda share: abs(share - 0.9))
    return (
        loss / refitted(name, train, test, batches),
        loss / static,
        covered,
        worst,
        own / adaptive_conformal(train, test, column),
        share,
        totals,
    )


if __name__ == "__main__":
    found = dict(zip(TIME, on_all_cores(measure, [(name,) for name in TIME]), strict=True))
    header = ["loss / best refitted peer's", "/ ours without updates", "90% coverage", "worst quarter"]
    print_table(
        ["with updates", *header, "interval score / MAPIE's", "time / fit's", "totals covered"], with_averages(found)
    )
