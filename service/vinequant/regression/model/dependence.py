"""How the errors of different rows go together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint

SAMPLE_ROWS = 400
# A part of the error is drawn anew once this share of its memory has passed.
REDRAWN = 0.1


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


@dataclass(frozen=True, kw_only=True)
class ErrorCopula:
    """Some rows under a dependence. `groups` are numbered from 0."""

    dependence: Dependence
    rates: Floats
    times: Floats
    groups: Ints

    def mean_correlations(self) -> tuple[float, float]:
        """Of two different rows: the mean of their correlation, and that of its square."""
        rows = len(self.times)
        if rows < 2:
            return 0.0, 0.0
        generator = np.random.default_rng(0)
        first = generator.integers(rows, size=SAMPLE_ROWS**2 // 8)
        second = (first + generator.integers(1, rows, size=len(first))) % rows
        fades = np.exp(-np.abs(self.times[first] - self.times[second])[:, None] * self.rates)
        shared, own = self.dependence
        correlations = fades @ shared + (self.groups[first] == self.groups[second]) * (fades @ own)
        return float(correlations.mean()), float(np.square(correlations).mean())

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
        shared, own = self.dependence
        groups, times = self.groups[rows].tolist(), self.times[rows].tolist()
        last_of = {group: at for at, group in enumerate(groups)}
        # What no two of these rows share is as good as noise.
        own = own * (len(last_of) < len(rows))
        noise = float(np.sqrt(1 - shared.sum() - own.sum()))
        precision = np.float64 if isinstance(self.dependence, PortableDependence) else np.float32
        everyone, paths = _Path(shared, self.rates, count, precision), dict[int, _Path]()
        for at, (group, time) in enumerate(zip(groups, times, strict=True)):
            checkpoint()
            scores = noise * generator.standard_normal(count) + everyone.at(time, generator)
            if own.any():
                path = paths.pop(group, None) or _Path(own, self.rates, count, precision)
                scores += path.at(time, generator)
                if last_of[group] > at:
                    paths[group] = path
            yield scores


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
