"""The default options against forests and boosting on the suite: losses, and the time to fit on equal threads.

With `--times` it runs only the methods that are timed, and prints only that table.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np

from benchmarks.peers import PEERS, vine_regressor
from benchmarks.reporting import CORES, on_all_cores, print_table, with_averages
from benchmarks.suite import SUITE, arrays_of, csv_of, frame_of, split_of
from harness.fitted import Fitted
from vinequant.regression.insight.scores import LEVELS, interval_score, pinball
from vinequant.regression.numerics.threads import ONE_THREAD, Threads

SPLITS = 5
# The paper's own search sizes for Riboflavin. Its full search would take hours there.
PAPER_WIDE = {"candidates": 10, "lookahead_top": 0.15, "lookahead_random": 0.1}
OPTIONS = {
    "ours": {},
    "quick": {"effort": "quick"},
    "thorough": {"effort": "thorough"},
    "plain vine": {"boost": False},
    "paper preset": {"preset": "paper"},
}
COMPARED, TIMED = ("ours", "quick", *PEERS), ("ours", "quick", "thorough", "CatBoost")
ON_FIRST_SPLIT = ("thorough", "plain vine", "VineRegressor", "paper preset")
Results = dict[tuple[str, int, str], tuple[float, ...]]


def measure(name: str, seed: int, method: str, threads: Threads = ONE_THREAD) -> tuple[float, ...]:
    """Pinball loss, 95% interval score, coverage of that interval, seconds to fit, and the loss that was reported."""
    warnings.simplefilter("ignore")
    (x, y), (train, test), reported = arrays_of(name), split_of(name, seed), np.nan
    table, start = csv_of(name, train), time.perf_counter()
    if method in OPTIONS:
        options = OPTIONS[method] | (PAPER_WIDE if method == "paper preset" and x.shape[1] > 50 else {})
        model = Fitted(table, frame_of(name).columns[-1], options, threads)
        predict = partial(model.quantiles, csv_of(name, test), LEVELS)
        validation = model.summary.timeline.within if model.summary.timeline else model.summary.validation
        reported = validation.pinball if validation else np.nan
    else:
        predict = partial(PEERS.get(method, vine_regressor)(x[train], y[train], LEVELS, threads.count), x[test])
    took, quantiles, y = time.perf_counter() - start, predict(), y[test]
    lower, upper = quantiles[:, 0], quantiles[:, -1]
    scores = pinball(y, quantiles, LEVELS), interval_score(y, lower, upper, 0.95), (lower <= y) & (y <= upper)
    return *(float(np.mean(score)) for score in scores), took, reported


def jobs_of(methods: set[str]) -> list[tuple[str, int, str]]:
    runs = [(seed, method) for seed in range(SPLITS) for method in sorted(methods) if method in COMPARED or not seed]
    return [(name, *run) for name in SUITE for run in runs]


def timed_results() -> Results:
    threads = Threads(CORES)
    for method in TIMED:
        measure("mcycle", 0, method, threads)
    return {job: measure(*job, threads) for job in jobs_of({*TIMED})}


def mean_of(found: Results, name: str, method: str, splits: int = SPLITS) -> np.ndarray:
    return np.mean([found[name, seed, method] for seed in range(splits)], axis=0)


def report_losses(found: Results) -> None:
    mean = partial(mean_of, found)

    def over_best(title: str, column: int, methods: tuple[str, ...], splits: int) -> None:
        best = {name: min(mean(name, peer, splits)[column] for peer in PEERS) for name in SUITE}
        ratios = {name: [mean(name, method, splits)[column] / best[name] for method in methods] for name in SUITE}
        print_table([title, *methods], with_averages(ratios))

    over_best("pinball loss", 0, COMPARED, SPLITS)
    over_best("95% interval score", 1, COMPARED, SPLITS)
    covered = [f"{np.mean([mean(name, method)[2] for name in SUITE]):.1%}" for method in COMPARED]
    print_table(["mean coverage of 95% intervals", *COMPARED], [("", *covered)])
    over_best("pinball loss, first split", 0, ("ours", *ON_FIRST_SPLIT), 1)


def report_times(found: Results) -> None:
    mean, rows = partial(mean_of, found), {}
    for name in SUITE:
        ours, quick, theirs = (mean(name, method) for method in ("ours", "quick", "CatBoost"))
        thorough = mean(name, "thorough", 1)[3] / mean(name, "CatBoost", 1)[3]
        rows[name] = theirs[3], ours[3] / theirs[3], quick[3] / theirs[3], thorough, ours[4] / ours[0]
    header = ["table", "CatBoost, s", "ours / that", "quick", "thorough", "reported / test loss"]
    print_table(header, with_averages(rows))


if __name__ == "__main__":
    report_times(timed := timed_results())
    if "--times" not in sys.argv:
        untimed = jobs_of({*COMPARED, *ON_FIRST_SPLIT} - {*TIMED})
        report_losses(timed | dict(zip(untimed, on_all_cores(measure, untimed), strict=True)))
