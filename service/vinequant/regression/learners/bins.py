"""A table's inputs as bytes, which is how trees are grown on them."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, Singles

BINNING_ROWS = 100_000
# Each input that holds labels has two columns of this many bins. A booster fills them with its orders of the labels.
LABEL_BINS, ORDERS = 64, 2
# A monotone input's direction keeps trees from following noise, so it has this many bins in a table of any length.
MONOTONE_BINS = 255


class Bins(NamedTuple):
    """`codes` has the table's columns as its rows: one for each of the `inputs`, and then those of the `labelled` ones.

    Column k has `counts[k]` bins, of which bin b reaches up to `edges[k, b]`. `scaled` is what they were made of.
    """

    scaled: Singles
    inputs: Ints
    labelled: Ints
    codes: Bytes
    edges: Singles
    counts: Ints
    directions: Floats

    @classmethod
    def of(cls, scaled: Singles, inputs: Ints, labelled: Ints, most: int, directions: Floats | None = None) -> "Bins":
        """`directions` are those of all columns of `scaled`."""
        columns = len(inputs) + ORDERS * len(labelled)
        codes, counts = np.zeros((columns, len(scaled)), np.uint8), np.full(columns, LABEL_BINS)
        own = np.zeros(columns)
        own[: len(inputs)] = 0.0 if directions is None else directions[inputs]
        edges = np.tile(np.arange(max(most, LABEL_BINS, MONOTONE_BINS), dtype=np.float32), (columns, 1))
        for k, at in enumerate(inputs):
            column = np.ascontiguousarray(scaled[:, at])
            found = _edges(column[:: -(-len(column) // BINNING_ROWS)], most, is_monotone=bool(own[k]))
            codes[k], edges[k, : len(found)], counts[k] = np.searchsorted(found, column), found, len(found) + 1
        return cls(scaled, inputs, labelled, codes, edges, counts, own)


def _edges(column: Singles, most: int, is_monotone: bool) -> Singles:
    """Halfway between values. A frequent value counts only as one bin's worth, which leaves more bins for the rest.

    Intervals cannot widen at a step in a monotone input, so the step must be placed well even where rows are sparse.
    Half of such an input's bins are therefore spaced by value, and not by rank.
    """
    most = MONOTONE_BINS if is_monotone else most
    distinct, sizes = np.unique(column, return_counts=True)
    gaps = np.arange(len(distinct) - 1)
    if len(distinct) > most:
        shares = np.cumsum(np.minimum(sizes, len(column) / most))
        if is_monotone:
            shares += shares[-1] * (distinct - distinct[0]) / np.ptp(distinct)
        gaps = np.unique(np.searchsorted(shares, np.arange(1, most) * shares[-1] / most).clip(0, gaps[-1]))
    halfway = (distinct[gaps] / 2 + distinct[gaps + 1] / 2).astype(np.float32)
    return np.where(halfway < distinct[gaps + 1], halfway, distinct[gaps])
