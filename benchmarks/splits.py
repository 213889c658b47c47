"""What the benchmarks of special targets and columns share: their tables, five splits, and timed fits."""

import time
import warnings

import numpy as np
import pandas as pd

import vinequant
from benchmarks.reporting import on_all_cores
from harness.tables import DATA

SPLITS = 5


def split(path, seed, most=None):
    """A fifth of at most so many random rows is held out."""
    table = pd.read_csv(DATA / path).sample(frac=1, random_state=seed)[:most].reset_index(drop=True)
    return table[len(table) // 5 :], table[: len(table) // 5]


def timed(work):
    warnings.simplefilter("ignore")
    start = time.process_time()
    return work(), time.process_time() - start


def timed_fit(table, target, **fields):
    return timed(lambda: vinequant.fit(table, target, threads=1, **{"time": False, **fields}))


def as_numbers(train, test, most_labels=50):
    """Indicators for a few labels and codes for more, with medians in the gaps, in standard units."""
    both = pd.concat([train, test])
    for name in both.select_dtypes(exclude="number"):
        both[name] = both[name] if both[name].nunique() <= most_labels else pd.factorize(both[name])[0]
    both = pd.get_dummies(both, drop_first=True).astype(float)
    own = both[: len(train)]
    both = ((both.fillna(own.median()) - own.mean()) / own.std()).loc[:, own.std() > 0].to_numpy()
    return both[: len(train)], both[len(train) :]


def means(work, names):
    """For each name, the means over the splits of what `work` gives. NaN stands for what a split didn't measure."""
    found = list(on_all_cores(work, [(name, seed) for name in names for seed in range(SPLITS)]))
    return dict(zip(names, np.nanmean(np.reshape(found, (len(names), SPLITS, -1)), axis=1), strict=True))


def rounded(*values):
    return [f"{value:.2f}" for value in values]
