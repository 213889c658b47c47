"""The wind and price tracks of GEFCom2014, tasks 4 to 15. Name tracks as arguments to run only those."""

import sys

import numpy as np
import pandas as pd

from benchmarks.later_suites import fit, frame_of
from benchmarks.reporting import on_all_cores, print_table
from vinequant.regression.insight.scores import pinball

LEVELS, TASKS = np.arange(1, 100) / 100, range(4, 16)
WINNERS = {"wind": 0.03742, "derived": 0.03742, "price": 2.733}


def with_wind_speeds(table: pd.DataFrame) -> pd.DataFrame:
    """From the forecasts alone, and none past the task's month: speeds in the hours around, and in all zones."""
    speed = np.hypot(table.U100, table.V100)
    by_zone = speed.groupby(table.zone)
    columns = {
        "speed": speed,
        "speed_10": np.hypot(table.U10, table.V10),
        "direction": np.arctan2(table.U100, table.V100),
    }
    columns |= {f"speed_{hours:+}": by_zone.shift(-hours).fillna(speed) for hours in (-3, -2, -1, 1, 2, 3)}
    columns["speed_around"] = by_zone.transform(lambda own: own.rolling(9, center=True, min_periods=1).mean())
    zones = table.assign(speed=speed).pivot(index="time", columns="zone", values="speed").add_prefix("speed_in_")
    table = table.assign(**columns).join(zones, on="time")
    return table[[*table.columns.drop("power"), "power"]]


def with_earlier_prices(table: pd.DataFrame) -> pd.DataFrame:
    """All at least a day old, since a task is a day."""
    price, day = table.price, np.arange(len(table)) // 24
    columns = {f"price_{days}_days_before": price.shift(24 * days) for days in (1, 2, 7)}
    columns |= {
        f"{kind}_of_day_before": price.groupby(day).transform(kind).shift(24) for kind in ("mean", "max", "last")
    }
    columns["load_change"] = table.total_load_forecast / table.total_load_forecast.shift(24)
    return table.drop(columns="price").assign(**columns, price=price)[24 * 7 :]


def score(track: str, task: int) -> tuple[float, float]:
    """The mean pinball loss, and the coverage of 90% intervals."""
    table = frame_of("gefcom2014/price" if track == "price" else "gefcom2014/wind")
    own = table.time[table.task == task]
    table = table[table.time <= own.max()]
    table = {"wind": lambda same: same, "derived": with_wind_speeds, "price": with_earlier_prices}[track](table)
    if track != "price":
        table = table.assign(zone="zone " + table.zone.astype(str))
    table = table.dropna(subset=table.columns[-1])
    train, test = table[table.time < own.min()].drop(columns="task"), table[table.task == task]
    quantiles = fit(train, time="time", horizon="P1D" if track == "price" else "P1M").quantiles(test, LEVELS)
    y = test.iloc[:, -1].to_numpy()
    return pinball(y, quantiles, LEVELS).mean(), np.mean((quantiles[:, 4] <= y) & (y <= quantiles[:, 94]))


def row(track: str) -> tuple[str, float, float, float]:
    loss, coverage = np.mean(list(on_all_cores(score, [(track, task) for task in TASKS])), axis=0)
    return track, loss, WINNERS[track], coverage


if __name__ == "__main__":
    print_table(["track", "our loss", "the winner's", "90% coverage"], map(row, sys.argv[1:] or WINNERS))
