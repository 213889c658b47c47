"""The default options against forests and boosting on the suite: losses, and the time to fit on equal threads."""

import time
import warnings
from collections import defaultdict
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
TIMED, BESIDE = ("ours", "quick", "thorough", "CatBoost"), ("quick", "plain vine", "VineRegressor", "paper preset")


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
    covered = np.where(np.isnan(lower), np.nan, (lower <= y) & (y <= upper))
    scores = pinball(y, quantiles, LEVELS), interval_score(y, lower, upper, 0.95), covered
    return *(float(np.mean(score)) for score in scores), took, reported


def results() -> dict[tuple[str, str], np.ndarray]:
    found, threads = defaultdict(list), Threads(CORES)
    for method in TIMED:
        measure("mcycle", 0, method, threads)
    for name, seed, method in [(name, seed, method) for name in SUITE for seed in range(SPLITS) for method in TIMED]:
        if method != "thorough" or not seed:
            found[name, method].append(measure(name, seed, method, threads))
    others = [method for method in [*PEERS, *BESIDE] if method not in TIMED]
    jobs = [(name, seed, method) for name in SUITE for seed in range(SPLITS) for method in others]
    for (name, _, method), result in zip(jobs, on_all_cores(measure, jobs), strict=True):
        found[name, method].append(result)
    return {key: np.mean(values, axis=0) for key, values in found.items()}


def report(found: dict[tuple[str, str], np.ndarray]) -> None:
    methods = ["ours", *PEERS, *BESIDE]
    for column, title in enumerate(["pinball loss", "95% interval score"]):
        best = {name: min(found[name, peer][column] for peer in PEERS) for name in SUITE}
        ratios = {name: [found[name, method][column] / best[name] for method in methods] for name in SUITE}
        print_table([title, *methods], with_averages(ratios))
    covered = [f"{np.nanmean([found[name, method][2] for name in SUITE]):.1%}" for method in methods]
    print_table(["mean coverage of 95% intervals", *methods], [("", *covered)])
    rows = {}
    for name in SUITE:
        ours, theirs = found[name, "ours"], found[name, "CatBoost"][3]
        rows[name] = theirs, *(found[name, method][3] / theirs for method in TIMED[:3]), ours[4] / ours[0]
    print_table(
        ["table", "CatBoost, s", "ours / that", "quick", "thorough", "reported / test loss"], with_averages(rows)
    )


if __name__ == "__main__":
    report(results())
