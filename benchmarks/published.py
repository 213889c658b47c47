"""CRPS at `thorough` on known folds, beside the best of nine tuned methods. Name tables to run only those."""

import sys

import numpy as np

from benchmarks.later_suites import fit, frame_of
from benchmarks.reporting import on_all_cores, print_table

TABLES, FOLDS = ("concrete", "energy", "yacht", "kin8nm", "protein"), range(1, 6)


def crps(name: str, fold: int) -> float:
    table = frame_of(f"published/{name}")
    is_test, table = table.fold == fold, table.drop(columns="fold")
    return fit(table[~is_test], options={"effort": "thorough"}).evaluate(table[is_test])["crps"]


def row(name: str) -> tuple[str, float, float, str]:
    theirs = frame_of("published/crps")
    best = theirs[theirs.iloc[:, 0] == name].groupby(theirs.columns[1]).crps.mean().min()
    ours = np.mean(list(on_all_cores(crps, [(name, fold) for fold in FOLDS])))
    return name, ours, best, f"{ours / best:.2f}"


if __name__ == "__main__":
    print_table(["table", "our CRPS", "best published", "ratio"], map(row, sys.argv[1:] or TABLES))
