"""How the errors of different rows go together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint

SAMPLE_ROWS, TIME_BINS = 400, 48
# A part of the error is drawn anew once this share of its memory has passed.
REDRAWN = 0.1
# The group of a series that shares nothing with others, and the source of a grouping that was found in the errors.
ALONE, CLUSTERS = -1, -1


def own_error(rows: float) -> float:
    """The share of the variance that all of a model's errors have in common: 1.5 times that of a mean of its rows."""
    return min(1.5 / rows, 0.5)


class Dependence(NamedTuple):
    """The Gaussian copula of the rows' errors. Two rows a time t apart have the correlation

        sum over k of (shared_k + own_k if they are of one group) exp(-rate_k t).

    The first rate is 0: `shared[0]` is the model's own error, which all rows have.
    """

    shared: Floats
    own: Floats


class PortableDependence(Dependence):
    """Its shocks are drawn in double precision. Stored formats 1 and 2 keep single precision, and with it their seeds.

    There a fused multiply-add changes the ziggurat's verdict on one draw in 3e9, which shifts every later draw.
    """


def codes_of(values: Floats) -> Ints:
    """Each value's group is the first place that has it."""
    _, firsts, codes = np.unique(values, return_index=True, return_inverse=True)
    return np.where(np.isnan(values), ALONE, firsts[codes])


class Groupings(NamedTuple):
    """Further parts of the errors, with a row for each: the `variances` by rate, and each series' group in `codes`.

    Two rows' correlation gains variance_k exp(-rate_k t) for each grouping in which they are of one group. Its
    source is a place among the series' attributes: their keys, and then the features that are constant within each.
    """

    sources: Ints
    variances: Floats
    codes: Ints

    @classmethod
    def none(cls, rates: int, series: int) -> "Groupings":
        return cls(np.empty(0, np.int64), np.empty((0, rates)), np.empty((0, series), np.int64))

    def with_series(self, attributes: Floats) -> "Groupings":
        """With any new ones among the series that have these attributes."""
        codes = np.pad(self.codes, [(0, 0), (0, len(attributes) - self.codes.shape[1])], constant_values=ALONE)
        for at in np.flatnonzero(self.sources != CLUSTERS):
            codes[at] = codes_of(attributes[:, self.sources[at]])
        return self._replace(codes=codes)

    def of_rows(self, series: Ints) -> "Groupings":
        """With a column for each row. One that is alone, or of an unknown series, has a group of its series."""
        codes = np.where(series < 0, ALONE, self.codes[:, series])
        return self._replace(codes=np.where(codes == ALONE, self.codes.shape[1] + 1 + series, codes))


class Parts(NamedTuple):
    """All parts of some rows' errors, their own noise last. `groups` has each row's group in each part."""

    variances: Floats
    persistence: Floats
    groups: Ints


@dataclass(frozen=True, kw_only=True)
class ErrorCopula:
    """Some rows under a dependence. `groups` are numbered from 0."""

    dependence: Dependence
    rates: Floats
    times: Floats
    groups: Ints
    groupings: Groupings | None = None

    @property
    def _grouped(self) -> list[tuple[Floats, Ints]]:
        """The variances of each part that only some rows share, and the rows' groups in it. Their own comes last."""
        others = zip(self.groupings.variances, self.groupings.codes, strict=True) if self.groupings else ()
        return [*others, (self.dependence.own, self.groups)]

    def parts(self) -> Parts:
        """For rows that are one step apart."""
        variances, groups = zip((self.dependence.shared, 0 * self.groups), *self._grouped, strict=True)
        table = np.pad(variances, [(0, 0), (0, 1)])
        table[-1, -1] = 1 - table.sum()
        return Parts(table, np.append(np.exp(-self.rates), 0.0), np.column_stack(groups))

    def mean_correlations(self) -> tuple[float, float]:
        """Of two different rows: the mean of their correlation, and that of its square."""
        rows = len(self.times)
        if rows < 2:
            return 0.0, 0.0
        generator = np.random.default_rng(0)
        first = generator.integers(rows, size=SAMPLE_ROWS**2 // 8)
        second = (first + generator.integers(1, rows, size=len(first))) % rows
        fades = np.exp(-np.abs(self.times[first] - self.times[second])[:, None] * self.rates)
        correlations = fades @ self.dependence.shared
        for variances, groups in self._grouped:
            correlations += (groups[first] == groups[second]) * (fades @ variances)
        return float(correlations.mean()), float(np.square(correlations).mean())

    def covariance(self, weights: Floats) -> float:
        """What the correlations between different rows add to the variance of this weighted sum of their scores."""
        times = np.unique(self.times)
        marks = times[np.linspace(0, len(times) - 1, min(len(times), TIME_BINS)).astype(np.int64)]
        bins, found = np.searchsorted(marks, self.times), 0.0
        fades = np.exp(-np.abs(marks[:, None] - marks)[..., None] * self.rates)
        for variances, groups in [(self.dependence.shared, 0 * self.groups), *self._grouped]:
            codes = np.unique(groups, return_inverse=True)[1]
            sums = np.bincount(codes * len(marks) + bins, weights, (codes.max() + 1) * len(marks)).reshape(
                -1, len(marks)
            )
            found += float(np.sum(sums.T @ sums * (fades @ variances)) - variances.sum() * weights @ weights)
        return found

    def independent_rows(self) -> tuple[float, float]:
        """How many independent rows these are worth for the errors' mean, and for their spread."""
        rows, (plain, squared) = len(self.times), self.mean_correlations()
        return rows / (1 + (rows - 1) * plain), rows / (1 + (rows - 1) * squared)

    def in_order(self, keys: Ints) -> Ints:
        """The rows as `draws` takes them."""
        return np.lexsort([self.groups, self.times, keys])

    def draws(self, rows: Ints, count: int, generator: np.random.Generator) -> Iterator[Floats]:
        """`count` joint draws of the normal score of each of these rows in turn.

        Each part of the error is an autoregression in time, which is a D-vine of Gaussian pairs with one tree.
        """
        precision = np.float64 if isinstance(self.dependence, PortableDependence) else np.float32
        shared, parts = self.dependence.shared, [_Part(variances, groups[rows]) for variances, groups in self._grouped]
        # What no two of these rows share is as good as noise.
        parts = [part for part in parts if len(part.last_rows) < len(rows) and part.variances.any()]
        noise = float(np.sqrt(1 - shared.sum() - sum(part.variances.sum() for part in parts)))
        everyone = _Path(shared, self.rates, count, precision)
        for at, time in enumerate(self.times[rows].tolist()):
            checkpoint()
            scores = noise * generator.standard_normal(count) + everyone.at(time, generator)
            for part in parts:
                path = part.paths.pop(group := part.groups[at], None) or _Path(
                    part.variances, self.rates, count, precision
                )
                scores += path.at(time, generator)
                if part.last_rows[group] > at:
                    part.paths[group] = path
            yield scores


class _Part:
    """It keeps a group's path until the last of that group's rows."""

    def __init__(self, variances: Floats, groups: Ints) -> None:
        self.variances, self.groups, self.paths = variances, groups.tolist(), dict[int, "_Path"]()
        self.last_rows = {group: at for at, group in enumerate(self.groups)}


class _Path:
    """A sum of stationary autoregressions, followed forward in time."""

    def __init__(self, variances: Floats, rates: Floats, count: int, precision: Any) -> None:
        self._precision = precision
        self._sizes, self._rates = np.sqrt(variances[variances > 0]).tolist(), rates[variances > 0].tolist()
        self._times: list[float | None] = [None] * len(self._rates)
        self._parts, self._sum = np.zeros((len(self._rates), count), np.float32), np.zeros(count)

    def at(self, time: float, generator: np.random.Generator) -> Floats:
        for at, (size, rate, then) in enumerate(zip(self._sizes, self._rates, self._times, strict=True)):
            if then is None or rate * (time - then) > REDRAWN:
                kept = 0.0 if then is None else float(np.exp(-rate * (time - then)))
                shocks = generator.standard_normal(len(self._sum), self._precision).astype(np.float32, copy=False)
                change = (kept - 1) * self._parts[at] + size * (1 - kept**2) ** 0.5 * shocks
                self._parts[at] += change
                self._sum += change
                self._times[at] = time
        return self._sum
