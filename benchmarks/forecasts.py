"""The forecast suite: one fit, with each window handed back after it is predicted. Name tasks to run only those."""

import sys
import warnings
from typing import NamedTuple

import numpy as np

import vinequant
from benchmarks import forecast_peers
from benchmarks.forecast_suite import LEVELS, TO_BEAT, UNPUBLISHED, Task
from benchmarks.reporting import on_all_cores, print_table, with_averages

PEERS = {"AutoETS": "auto_ets", "LightGBM on lags": "lightgbm_lags", "seasonal naive": "seasonal_naive"}
# Totals over a window are taken for so many series, and totals over the series for so many times.
SUMMED_SERIES, SUMMED_TIMES = 150, 8


class Result(NamedTuple):
    scores: dict
    window_totals: float
    series_totals: float
    vine_ratio: float


def fit(task, **fields):
    warnings.simplefilter("ignore")
    return vinequant.fit(task.before(0), task.target, threads=1, **task.fields, **fields)


def totals_covered(model, rows, target, by, most):
    rows = rows.dropna(subset=target)
    keys = rows[by].drop_duplicates()
    rows = rows[rows[by].isin(keys.sample(min(most, len(keys)), random_state=0))]
    rows = rows.assign(key=rows.groupby(by, sort=False).ngroup())
    lower, upper = model.total(rows.drop(columns=target), [0.05, 0.95], by="key", seed=0).quantiles.T
    sums = rows.groupby("key", sort=False)[target].sum().to_numpy()
    return (lower <= sums) & (sums <= upper)


def ours(name):
    task = Task.named(name)
    model, quantiles, of_windows, of_times = fit(task), [], [], []
    losses = {entry.name: entry.pinball for entry in model.summary.timeline.contest}
    for window in range(task.windows):
        rows = task.rows(window)
        quantiles.append(model.quantiles(rows.drop(columns=task.target), LEVELS))
        of_windows.append(totals_covered(model, rows, task.target, "series", -(-SUMMED_SERIES // task.windows)))
        # Series that end at different times have no total, and subtotals must not be added to their parts.
        if name not in ("aus_retail", "epf_np", "m3_quarterly", "m3_yearly", "m4_hourly"):
            of_times.append(totals_covered(model, rows, task.target, "time", SUMMED_TIMES))
        if window + 1 < task.windows:
            model = model.recalibrate(rows)
    plain = losses.pop("plain average")
    return Result(
        task.scores(quantiles),
        np.concatenate(of_windows).mean(),
        np.concatenate(of_times).mean() if of_times else np.nan,
        model.summary.validation.pinball / plain,
    )


def peer(name, method):
    task = Task.named(name)
    return task.scores(getattr(forecast_peers, method)(task))["WQL"]


def two_places(*values):
    return ["" if np.isnan(value) else f"{value:.2f}" for value in values]


def report(found):
    rows, ratios = [], {}
    for name, (score, best, model, chronos) in TO_BEAT.items():
        if name in found:
            ratios[name] = (loss := found[name].scores[score]) / best, loss / chronos
            rows.append((name, score, loss, model, best, *two_places(*ratios[name])))
    if rows:
        means = [(name, "", "", "", "", *own) for name, *own in with_averages(ratios)[-2:]]
        header = ["published task", "score", "ours", "leading pretrained model", "its score", "ratio", "/ Chronos-2's"]
        print_table(header, [*rows, *means])
    table = np.array([(own.scores["coverage"], *own[1:]) for own in found.values()])
    print_table(
        ["task", "90% coverage", "of a window's total", "of a total over series", "back-test loss / plain average's"],
        [
            (name, *two_places(*row))
            for name, row in zip([*found, "mean"], [*table, np.nanmean(table, axis=0)], strict=True)
        ],
    )


def report_peers(found):
    if names := [name for name in UNPUBLISHED if name in found]:
        jobs = [(name, method) for name in names for method in PEERS.values()]
        theirs = np.reshape(list(on_all_cores(peer, jobs)), (len(names), -1))
        own = [found[name].scores["WQL"] for name in names]
        print_table(
            ["task, by WQL", "ours", *PEERS, "ours / the best"],
            [
                (name, loss, *row.tolist(), f"{loss / row.min():.2f}")
                for name, loss, row in zip(names, own, theirs, strict=True)
            ],
        )


if __name__ == "__main__":
    tasks = sys.argv[1:] or [*TO_BEAT, *UNPUBLISHED]
    results = dict(zip(tasks, on_all_cores(ours, [(name,) for name in tasks]), strict=True))
    report(results)
    report_peers(results)
