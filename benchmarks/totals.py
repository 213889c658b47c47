"""Totals by every level of a hierarchy, and the upper tail, over four windows or more. Name tables to run those."""

import sys
import warnings
from functools import partial

import numpy as np

import vinequant
from benchmarks.forecasts import two_places
from benchmarks.hierarchies import HIERARCHIES, SUMMED, Hierarchy
from benchmarks.reporting import geometric_mean, on_all_cores, print_table
from harness.histories import REGION_WIDTHS, regions
from vinequant.regression.insight.scores import pinball

LEVELS = np.arange(1, 20) / 20
fit = partial(vinequant.fit, threads=1)


def of_level(model, rows, target, by):
    """Whether each key's total of each step was covered at 90%, and their scaled CRPS."""
    y = rows.groupby([*by, "time"], sort=False)[target].sum().to_numpy(float)
    found = model.total(rows.drop(columns=target), LEVELS, [*by, "time"], seed=0).quantiles
    return np.mean((found[:, 0] <= y) & (y <= found[:, -1])), 2 * pinball(y, found, LEVELS).mean(axis=1).sum() / y.sum()


def of_table(name):
    """The coverage at each level, the last window's scaled CRPS, and the share of rows above their 99% quantile."""
    warnings.simplefilter("ignore")
    table, scores, above = Hierarchy.named(name), [], []
    for model, rows in table.windows(fit):
        scores.append([of_level(model, rows, table.target, by) for by in table.levels])
        above.append(rows[table.target].to_numpy() > model.quantiles(rows.drop(columns=table.target), 0.99)[:, 0])
    names = [" and ".join(by) or "all" for by in table.levels]
    coverages = dict(zip(names, np.mean(scores, axis=0)[:, 0], strict=True))
    return coverages, np.mean(scores[-1], axis=0)[1], np.concatenate(above).mean()


def of_regions(seed):
    warnings.simplefilter("ignore")
    model = fit(regions(seed), "sold", series=["region", "shop"], horizon=1)
    return [np.diff(model.forecast(levels=[0.05, 0.95], by=by).quantiles).mean() for by in (["region"], [])]


if __name__ == "__main__":
    widths = np.mean(list(on_all_cores(of_regions, [(seed,) for seed in range(5)])), axis=0) / REGION_WIDTHS
    print_table(["width / the true one", "a region", "the grand total"], [("made-up regions", *two_places(*widths))])
    tables = sys.argv[1:] or [*SUMMED, *HIERARCHIES]
    found = dict(zip(tables, on_all_cores(of_table, [(name,) for name in tables]), strict=True))
    print_table(
        ["totals of", "90% coverage of the grand total", "at the other levels", "rows above the 99% quantile"],
        [
            (name, f"{own.pop('all'):.2f}", "; ".join(f"{by} {share:.2f}" for by, share in own.items()), f"{above:.2%}")
            for name, (own, _, above) in found.items()
        ],
    )
    if scores := {name: (found[name][1], HIERARCHIES[name][3]) for name in HIERARCHIES if name in found}:
        rows = [(name, float(own), best, f"{own / best:.2f}") for name, (own, best) in scores.items()]
        mean = geometric_mean([own / best for own, best in scores.values()])
        print_table(
            ["scaled CRPS", "ours", "best published", "ratio"], [*rows, ("geometric mean", "", "", f"{mean:.2f}")]
        )
