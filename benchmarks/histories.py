"""Made-up histories with faults, on five seeds each, and the warnings that clean ones get."""

import warnings

import numpy as np

import vinequant
from benchmarks.reporting import on_all_cores, print_table
from harness.histories import CASES, daily, monthly, outcome_of, shops

SEEDS, CLEAN_SEEDS = 5, 50
GUESSES = {"stray_time", "unfinished_period", "past_shock", "leading_zeros", "absent_rows"}


def is_right(maker, seed):
    fields, check = CASES[maker]
    return bool(check(outcome_of(*maker(np.random.default_rng(seed)), **fields)))


def is_warned(maker, seed):
    warnings.simplefilter("ignore")
    model = vinequant.fit(maker(np.random.default_rng(seed)), "y", horizon=8, threads=1, options={"boost": False})
    return any(notice.code in GUESSES for notice in model.description.warnings)


def counts(work, makers, seeds):
    found = list(on_all_cores(work, [(maker, seed) for maker in makers for seed in range(seeds)]))
    return zip((maker.__name__ for maker in makers), np.reshape(found, (-1, seeds)).sum(axis=1).tolist(), strict=True)


if __name__ == "__main__":
    print_table(["history", f"right, of {SEEDS}"], counts(is_right, list(CASES), SEEDS))
    print_table(["clean history", f"warned, of {CLEAN_SEEDS}"], counts(is_warned, [daily, monthly, shops], CLEAN_SEEDS))
