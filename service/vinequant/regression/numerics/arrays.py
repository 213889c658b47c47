"""Names for the arrays that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]


def offsets_of(lengths: list[int]) -> Ints:
    """Where each of several arrays starts once they are joined, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def joined(arrays: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *(array.ravel() for array in arrays)])


def row_hashes(columns: Floats) -> Ints:
    """The same for rows with the same numbers. `columns` has a row for each column."""
    hashes = np.zeros(columns.shape[1], np.uint64)
    for column in columns:
        hashes = (hashes ^ np.where(np.isnan(column), np.nan, column + 0.0).view(np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        hashes ^= hashes >> np.uint64(29)
    return hashes.view(np.int64)


def sums_by(keys: Ints, values: Floats) -> Floats:
    """For each of the keys, which are numbered from 0."""
    return np.asarray(np.bincount(keys, values), np.float64)
