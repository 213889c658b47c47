"""Each series' values by step, end to end."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints, Singles

LARGEST_FEATURE = 1e30


def kept_features(*parts: Floats) -> Singles:
    """Side by side, in single precision. A value that is too large for that counts as a gap."""
    features = np.column_stack(parts)
    features[np.abs(features) > LARGEST_FEATURE] = np.nan
    return features.astype(np.float32)


class Observations(NamedTuple):
    """Rows on the latent scale. `effects` are their features', and `features` has those whose past is kept."""

    series: Ints
    steps: Ints
    values: Floats
    weights: Floats
    effects: Floats
    features: Singles

    def take(self, rows: np.ndarray) -> "Observations":
        return Observations(*(part[rows] for part in self))


class History(NamedTuple):
    """Series s has the cells from `offsets[s]` on, the first of which is the step `firsts[s]`. A gap's value is NaN.

    A cell with several rows has their mean value and effect, and the mean distance of their errors from it.
    """

    offsets: Ints
    firsts: Ints
    values: Floats
    weights: Singles
    scatter: Singles
    effects: Singles
    features: Singles

    @classmethod
    def of(cls, rows: Observations, count: int, most: int, sizes: Floats | None = None) -> "History":
        """The last `most` steps of each of `count` series. `sizes` put their effects on the latent scale."""
        firsts, lasts = np.full(count, np.iinfo(np.int64).max), np.full(count, np.iinfo(np.int64).min)
        np.maximum.at(lasts, rows.series, rows.steps)
        if not (is_kept := rows.steps > lasts[rows.series] - most).all():
            rows = rows.take(is_kept)
        np.minimum.at(firsts, rows.series, rows.steps)
        firsts, lasts = np.where(firsts > lasts, 0, firsts), np.where(firsts > lasts, -1, lasts)
        offsets = np.append(0, np.cumsum(lasts - firsts + 1))
        cells, size = (offsets[:-1] - firsts)[rows.series] + rows.steps, int(offsets[-1])
        counts, scatter = np.bincount(cells, minlength=size), np.zeros(size, np.float32)
        weights, features = (
            np.bincount(cells, rows.weights, size),
            np.full((size, rows.features.shape[1]), np.nan, np.float32),
        )
        features[cells] = rows.features

        def mean(values: Floats) -> Floats:
            if counts.max(initial=0) > 1:
                return np.bincount(cells, values * rows.weights, size) / np.where(counts, weights, np.nan)
            means = np.full(size, np.nan)
            means[cells] = values
            return means

        if counts.max(initial=0) > 1:
            errors = rows.values - (0.0 if sizes is None else sizes[rows.series] * rows.effects)
            spread = mean(np.abs(errors - mean(errors)[cells])) * np.sqrt(counts / np.maximum(counts - 1, 1))
            scatter = np.nan_to_num(spread).astype(np.float32)
        effects = np.nan_to_num(mean(rows.effects)).astype(np.float32)
        return cls(offsets, firsts, mean(rows.values), weights.astype(np.float32), scatter, effects, features)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def lasts(self) -> Ints:
        return self.firsts + self.lengths - 1

    @property
    def series(self) -> Ints:
        """Of each cell."""
        return np.repeat(np.arange(len(self.firsts)), self.lengths)

    @property
    def steps(self) -> Ints:
        """Of each cell."""
        return np.arange(len(self.values)) + np.repeat(self.firsts - self.offsets[:-1], self.lengths)

    def cells_of(self, series: Ints, steps: Ints) -> Ints:
        """-1 for a step before or after its series."""
        places = steps - self.firsts[series]
        return np.where((places >= 0) & (places < self.lengths[series]), self.offsets[series] + places, -1)

    def seasonal_naive(self, series: Ints, origins: Ints, steps: Ints, period: int) -> Floats:
        """The latest value up to the origin that is a whole number of seasons before the step, or else the origin's."""
        values = np.append(self.values, np.nan)
        naive = values[self.cells_of(series, steps + (origins - steps) // period * period)]
        return np.where(np.isnan(naive), values[self.cells_of(series, origins)], naive)

    def take(self, series: Ints) -> "History":
        lengths = self.lengths[series]
        offsets = np.append(0, np.cumsum(lengths))
        cells = np.arange(offsets[-1]) + np.repeat(self.offsets[series] - offsets[:-1], lengths)
        return History(offsets, self.firsts[series], *(part[cells] for part in self[2:]))

    def between(self, firsts: Ints, lasts: Ints) -> "History":
        """For each series. Steps that it doesn't have become gaps."""
        lengths = np.maximum(lasts - firsts + 1, 0)
        offsets = np.append(0, np.cumsum(lengths))
        places = np.arange(offsets[-1]) + np.repeat(firsts - self.firsts - offsets[:-1], lengths)
        is_gap = (places < 0) | (places >= np.repeat(self.lengths, lengths))
        places += np.repeat(self.offsets[:-1], lengths)
        parts = [part.take(places, axis=0, mode="clip") for part in self[2:]]
        for part, blank in zip(parts, (np.nan, 0, 0, 0, np.nan), strict=True):
            part[is_gap] = blank
        return History(offsets, firsts, *parts)
