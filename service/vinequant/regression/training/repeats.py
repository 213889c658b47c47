"""Rows that say the same thing twice: copies, and repeated measurements of one group."""

import numpy as np

from vinequant.regression.dataset import FEW_VALUES, Dataset
from vinequant.regression.numerics.arrays import Floats, Ints, row_hashes

# Copies are handled from this share of the rows on, if they are this many times as frequent as chance would have it.
COPIED_SHARE, COPY_EXCESS = 0.02, 10.0
# Intervals of a target with few values cover more than they promise, which makes up for this share of copies.
FEW_VALUED_SHARE = 0.2
# Of the pairs of rows with the same features, at least this share has the same target if they are copies.
SAME_TARGET = 0.8
LEAST_GROUPS, LEAST_REPEATS = 15, 2.5
# The share of the target's variance that lies between groups.
LEAST_CORRELATION = 0.1
SAMPLE_ROWS, MOST_COLUMNS = 50_000, 200


def _pairs(values: Ints | Floats) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(np.float64)
    return float(counts @ (counts - 1) / 2)


def merge_copies(data: Dataset) -> Dataset:
    """Copies become one row with their weight, so that no fold is tested on a row that it has seen.

    A table of few distinct values or a designed experiment repeats rows by its nature, and so will its new rows.
    """
    rows, of_features = len(data.y), row_hashes(data.x.T)
    hashes = of_features * 31 + row_hashes(np.array([data.y] if data.groups is None else [data.y, data.groups]))
    _, firsts, codes = np.unique(hashes, return_index=True, return_inverse=True)
    share = COPIED_SHARE if len(np.unique(data.y)) > FEW_VALUES else FEW_VALUED_SHARE
    if len(firsts) > (1 - share) * rows or len(firsts) < 20:
        return data
    copies, possible = _pairs(hashes), rows * (rows - 1) / 2
    by_chance = possible * np.prod([_pairs(column) / possible for column in data.x.T[:MOST_COLUMNS]])
    if copies < COPY_EXCESS * by_chance or copies < SAME_TARGET * _pairs(of_features):
        return data
    order = np.argsort(firsts)
    return data.take(firsts[order])._replace(weights=np.bincount(codes, data.weights)[order].astype(np.float64))


def likely_groups(data: Dataset, scores: Floats) -> list[int]:
    """The features that seem to mark a group whose rows are alike, if there are any. `scores` are the target's.

    Those are columns that all change together, or labels by the dozen, or numbers whose neighbours are no more alike
    than any two of them, as ids are and measurements are not.
    """
    found = []
    scores = scores[:SAMPLE_ROWS] - scores[:SAMPLE_ROWS].mean()
    columns = {}
    for at, feature in enumerate(data.features[:MOST_COLUMNS]):
        _, codes, counts = np.unique(data.x[:SAMPLE_ROWS, at], return_inverse=True, return_counts=True)
        repeats = np.median(counts[codes])
        if (
            feature.kind != "datetime"
            and len(counts) >= LEAST_GROUPS
            and repeats >= 2
            and counts.max() < len(codes) / 4
        ):
            columns[at] = codes, counts
    for at, (codes, counts) in columns.items():
        means = np.bincount(codes, scores) / counts
        noise = np.sum((scores - means[codes]) ** 2) / (len(codes) - len(counts))
        correlation = 1 - noise / (scores.var() or 1.0)
        if correlation < max(LEAST_CORRELATION, 4 * np.sqrt(2 * len(counts)) / (len(codes) - len(counts))):
            continue
        together = [other for other in columns if _follows(columns[other][0], codes, len(counts))]
        weights = np.minimum(counts[1:], counts[:-1])
        jumps = np.average(np.diff(means) ** 2 - noise / counts[1:] - noise / counts[:-1], weights=weights) / 2
        kind, is_repeated = data.features[at].kind, len(codes) >= LEAST_REPEATS * len(counts)
        values = np.unique(data.x[:SAMPLE_ROWS, at])
        # Ids are handed out in runs, or have other columns that go with them.
        is_numbered = kind == "discrete" and (np.ptp(values) < 20 * len(values) or len(together) > 1)
        is_id = kind == "categorical" or (is_numbered and jumps > 0.5 * correlation * scores.var())
        if (is_id and is_repeated) or (len(together) > 1 and jumps > 0.1 * correlation * scores.var()):
            found.append((is_id, correlation, [at] if is_id else together))
    return max(found)[2] if found else []


def _follows(codes: Ints, groups: Ints, count: int) -> bool:
    """Whether a column is nearly always the same within a group."""
    extra = len(np.unique(groups * (codes.max() + 1) + codes)) - count
    return bool(extra <= 0.15 * min(count, len(groups) - count))
