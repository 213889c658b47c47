"""Where nothing drifts: what recalibration costs, the false alarms, and what totals cover."""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

from benchmarks.recalibration import batches_of, followed
from benchmarks.reporting import on_all_cores, print_table
from benchmarks.suite import SUITE, frame_of, split_of
from harness.fitted import quick
from harness.series import daily
from harness.tables import linear
from vinequant.regression.insight.scores import LEVELS, pinball

MODELS, CHECKS, TOTAL_ROWS = 12, 10, 100


def steady(kind: str, seed: int) -> tuple[float, float, float]:
    """The loss with recalibration over that without, and the shares of alarms without and with a shift."""
    warnings.simplefilter("ignore")
    if kind == "no time":
        table, sigma = pd.DataFrame(linear(3000, seed)), 0.5
    else:
        table, sigma = daily(3000, seed, correlation=0.9 * (kind == "lasting errors")), 1.0
    model, later = quick(table[:1000]), table[1000:]
    near = later[:400].assign(order=range(400))
    losses = (
        pinball(near.y.to_numpy(), quantiles, LEVELS).mean()
        for quantiles in (followed(model, near, batches_of(near, "order")), model.quantiles(near, LEVELS))
    )
    batches = [
        later[start : start + 200] for start in np.linspace(0, 1800 if kind == "no time" else 200, CHECKS).astype(int)
    ]
    alarms = [
        np.mean([model.evaluate(batch.assign(y=batch.y + shift))["drift"]["detected"] for batch in batches])
        for shift in (0, sigma / 2)
    ]
    return next(losses) / next(losses), *alarms


def shuffled_totals(name: str, seed: int) -> float:
    """Of 100 test rows, or of all if there are fewer."""
    frame, (train, test) = frame_of(name).rename({frame_of(name).columns[-1]: "y"}), split_of(name, seed)
    size = min(TOTAL_ROWS, len(test))
    rows = frame[test[: len(test) // size * size]].to_pandas()
    rows["key"] = np.arange(len(rows)) // size
    ends = quick(frame[train], time=False).ask("total", rows, levels=[0.05, 0.95], by="key", seed=0)["quantiles"]
    sums = rows.groupby("key").y.sum().to_numpy()
    return float(np.mean((ends[:, 0] <= sums) & (sums <= ends[:, 1])))


def total_cost(rows: int) -> tuple[int, str, str]:
    model, table = quick(daily(400, correlation=0.8)), daily(500)[400:].sample(rows, replace=True, random_state=0)
    start = time.perf_counter()
    model.ask("total", table, seed=0)
    took = time.perf_counter() - start
    tracemalloc.start()
    model.ask("total", table, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return rows, f"{took:.1f} s", f"{peak / 1e6:.0f} MB"


def means(work, keys, runs) -> list[tuple]:
    found = np.reshape(
        list(on_all_cores(work, [(key, seed) for key in keys for seed in range(runs)])), (len(keys), runs, -1)
    )
    return [(key, *(f"{value:.3f}" for value in values)) for key, values in zip(keys, found.mean(axis=1), strict=True)]


if __name__ == "__main__":
    header = ["steady table", "loss / without recalibration", "false alarms", "alarms at a shift of half a deviation"]
    print_table(header, means(steady, ["no time", "independent errors", "lasting errors"], MODELS))
    print_table(["table", "totals covered"], means(shuffled_totals, SUITE, 5))
    print_table(["rows of a total", "time", "peak memory"], map(total_cost, (10_000, 100_000)))
