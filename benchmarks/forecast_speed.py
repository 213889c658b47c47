"""A forecaster's time on one thread: against AutoETS and Chronos-2, and as the series grow in number."""

import multiprocessing
import os
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import polars as pl

import vinequant
from benchmarks import forecast_peers
from benchmarks.forecast_suite import LEVELS, Task
from benchmarks.forecasts import fit
from benchmarks.reporting import duration, print_table

STEPS = 1000
RAISED_LIMITS = ("ROWS", "CELLS", "BODY_BYTES", "UNPACKED_BYTES")


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def fit_and_forecast(task):
    model = fit(task)
    for window in range(task.windows):
        model.forecast(levels=LEVELS)
        model = model.recalibrate(task.rows(window)) if window + 1 < task.windows else model


def against_peers(name):
    task = Task.named(name)
    task.before(0)
    ours, theirs = (timed(lambda work=work: work(task))[1] for work in (fit_and_forecast, forecast_peers.auto_ets))
    chronos = forecast_peers.chronos_seconds(task) * task.windows
    return (
        name,
        duration(ours),
        duration(theirs),
        f"{ours / theirs:.2f}",
        "" if np.isnan(chronos) else duration(chronos),
    )


def daily_sales(count, first, steps):
    generator, days = np.random.default_rng(0), np.arange(first, first + steps)
    sizes, weeks = generator.lognormal(3, 1, (count, 1)), generator.normal(1, 0.1, (count, 7))
    means = sizes * weeks[:, days % 7] * (1 + 0.2 * np.sin(days / 58.1))
    dates = np.tile(np.datetime64("2022-01-01") + days, count)
    return pl.DataFrame(
        {
            "item": (items := np.repeat(np.arange(count), steps)),
            "group": items % 100,
            "day": dates,
            "y": generator.poisson(means).ravel(),
        }
    )


def peak():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"


def at_scale(count, path):
    """Seconds of the fit, of a day's update and of a forecast of all series, and the peak memory."""
    table, day = daily_sales(count, 0, STEPS), daily_sales(count, STEPS, 1)
    model, fitting = timed(lambda: vinequant.fit(table, "y", series=["group", "item"], horizon=14, threads=1))
    child, updating = timed(lambda: model.recalibrate(day))
    forecasting = timed(child.forecast)[1]
    child.save(path)
    return fitting, updating, forecasting, peak()


def summed(path):
    model = vinequant.load(path)
    return timed(lambda: model.forecast(by=["group"], steps=28))[1], peak()


def in_a_new_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(work, *arguments).result()


def scale_row(count):
    with tempfile.TemporaryDirectory() as folder:
        fitting, *others, fit_peak = in_a_new_process(at_scale, count, path := f"{folder}/model")
        summing, sum_peak = in_a_new_process(summed, path)
    return f"{count:,}", duration(fitting), fit_peak, *(f"{own / fitting:.1%}" for own in (*others, summing)), sum_peak


if __name__ == "__main__":
    os.environ.update({f"VINEQUANT_MAX_{name}": str(10**10) for name in RAISED_LIMITS})
    header = [
        "daily series of 1,000 steps",
        "fit",
        "peak memory",
        "a day's update / fit",
        "forecast of all / fit",
        "28 steps by 100 keys / fit",
        "its peak memory",
    ]
    print_table(header, map(scale_row, [3000, 30_000]))
    header = ["a fit and its forecasts", "ours", "AutoETS", "ratio", "Chronos-2"]
    print_table(header, map(against_peers, ["m3_quarterly", "nn5", "hospital"]))
