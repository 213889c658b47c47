"""The wind and price tracks of GEFCom2014, tasks 4 to 15, from their raw columns. Name tracks to run only those."""

import sys

import numpy as np

from benchmarks.later_suites import fit, frame_of
from benchmarks.reporting import on_all_cores, print_table
from vinequant.regression.insight.scores import pinball

LEVELS, TASKS = np.arange(1, 100) / 100, range(4, 16)
FIELDS = {"wind": {"horizon": "P1M", "series": ["zone"]}, "price": {"horizon": "P1D"}}
WINNERS = {"wind": 0.03742, "price": 2.733}


def score(track: str, task: int) -> tuple[float, float]:
    """The mean pinball loss, and the coverage of 90% intervals."""
    table = frame_of("gefcom2014/price" if track == "price" else "gefcom2014/wind")
    own = table.time[table.task == task]
    table = table[table.time <= own.max()]
    train, test = table[table.time < own.min()].drop(columns="task"), table[table.task == task]
    is_known = test.iloc[:, -1].notna().to_numpy()
    quantiles = fit(train, time="time", **FIELDS[track]).quantiles(test.iloc[:, :-1], LEVELS)[is_known]
    y = test.iloc[:, -1].to_numpy()[is_known]
    return pinball(y, quantiles, LEVELS).mean(), np.mean((quantiles[:, 4] <= y) & (y <= quantiles[:, 94]))


def row(track: str) -> tuple[str, float, float, float]:
    loss, coverage = np.mean(list(on_all_cores(score, [(track, task) for task in TASKS])), axis=0)
    return track, loss, WINNERS[track], coverage


if __name__ == "__main__":
    print_table(["track", "our loss", "the winner's", "90% coverage"], map(row, sys.argv[1:] or WINNERS))
