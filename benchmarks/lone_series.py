"""Series of the forecast suite, each fitted on its own, with no others to learn from."""

from dataclasses import replace

import numpy as np

from benchmarks.forecast_peers import auto_ets, seasonal_naive
from benchmarks.forecast_suite import LEVELS, Task
from benchmarks.forecasts import fit
from benchmarks.reporting import on_all_cores, print_table, with_averages

TASKS, SERIES, FEWEST_ROWS = ("hospital", "car_parts", "m3_quarterly", "m3_yearly", "nn5", "aus_retail"), 40, 36


def drawn(name):
    """Series that are long enough, and not constant."""
    targets = (task := Task.named(name)).before(0).groupby("series")[task.target]
    return targets.count()[(targets.count() >= FEWEST_ROWS) & (targets.std() > 0)].sample(SERIES, random_state=0).index


def measure(name, series):
    """The SQL of ours and of both peers, and our coverage."""
    task = replace(Task.named(name), only=series, static=[])
    model, quantiles = fit(task), []
    for window in range(task.windows):
        model = model.recalibrate(task.rows(window - 1)) if window else model
        quantiles.append(model.quantiles(task.rows(window).drop(columns=task.target), LEVELS))
    scores = [task.scores(own) for own in (quantiles, auto_ets(task), seasonal_naive(task))]
    return *(own["SQL"] for own in scores), scores[0]["coverage"]


if __name__ == "__main__":
    found = list(on_all_cores(measure, [(name, series) for name in TASKS for series in drawn(name)]))
    means = zip(TASKS, np.reshape(found, (len(TASKS), SERIES, -1)).mean(axis=1), strict=True)
    rows = {name: (ours / ets, ours / naive, covered) for name, (ours, ets, naive, covered) in means}
    print_table(["each series alone", "SQL / AutoETS's", "/ seasonal naive's", "90% coverage"], with_averages(rows))
