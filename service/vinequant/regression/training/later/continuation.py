"""Continuing what the features leave of a series: its level and its damped trend, overall and for each unit.

Each rule is exponential smoothing of some kind. The back-tests weigh the rules, and the result is their average.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.training.later.trend import Series, fit_slow

# Memories run from the whole span down to half a step, each this many times shorter than the one before.
MEMORY_RATIO, MOST_MEMORIES = 3.0, 9
# A trend stops at once, or fades in this many spans: hardly, or within about the usual horizon.
SLOW_FADING, FAST_FADING = 6.0, 1 / 3
# A rule whose loss is higher by one part in this many gets 1 / e of the weight.
SHARPNESS = 40.0
# A unit's smoothing counts this many rows of the overall kind beside its own.
POOLED_ROWS = (0.02, 3.0)

# Which rate each height belongs to, and the height for each origin or unit.
Rule = list[tuple[int, Floats]]


class Cases(NamedTuple):
    """What one refit leaves of its rows, the origins that it predicts from, and its cases among those rows."""

    series: Series
    learnt: int
    origins: Floats
    rows: Ints
    case_origins: Ints


@dataclass(frozen=True)
class Bank:
    """`memories` are in spans. The rates are 0, that of a slow trend, and one for each memory."""

    memories: Floats
    step: float

    @classmethod
    def of(cls, step: float, reach: float) -> "Bank":
        shortest = max(step / 2, reach / 200)
        count = int(np.clip(np.ceil(np.log(1 / shortest) / np.log(MEMORY_RATIO)), 2, MOST_MEMORIES - 1)) + 1
        return cls(np.geomspace(1, min(shortest, 0.2), count), step)

    @property
    def rates(self) -> Floats:
        return np.concatenate([[0.0, 1 / SLOW_FADING], 1 / self.memories])

    def moments(self, series: Series, origins: Floats) -> Floats:
        """Fading sums of w, w t, w t^2, w v and w v t, with t from the origin: by memory, kind, origin and unit."""
        windows, count = np.searchsorted(origins, series.times), series.unit_count + 1
        series, windows = series.take(np.flatnonzero(windows < len(origins))), windows[windows < len(origins)]
        times, cells = series.times - origins[windows], windows * count + series.groups
        sums = np.empty((len(self.memories), 5, len(origins), count))
        for at, memory in enumerate(self.memories):
            weights = series.weights * np.exp(times / memory)
            terms = (
                weights,
                weights * times,
                weights * times**2,
                weights * series.values,
                weights * series.values * times,
            )
            sums[at] = [np.bincount(cells, term, len(origins) * count).reshape(-1, count) for term in terms]
        for at, gap in enumerate(np.diff(origins)):
            w, wt, wtt, wv, wvt = np.moveaxis(sums[:, :, at], 1, 0)
            moved = np.stack([w, wt - gap * w, wtt - 2 * gap * wt + gap**2 * w, wv, wvt - gap * wv], axis=1)
            sums[:, :, at + 1] += moved * np.exp(-gap / self.memories)[:, None, None]
        return sums

    def rules(self, moments: Floats) -> Iterator[Rule]:
        """A line or a level from a long memory, and what a shorter memory adds to it, which may last or fade."""
        w, wt, wtt, wv, wvt = np.moveaxis(moments, 1, 0)
        w = np.maximum(w, 1e-300)
        levels, ages = wv / w, wt / w
        slopes = (wvt / w - ages * levels) / (wtt / w - ages**2 + (0.03 * self.memories[:, None]) ** 2)
        fadings = (0, 1, 2 + int(np.argmin(np.abs(np.log(self.memories / FAST_FADING)))))
        for long in range(min(len(self.memories), 4)):
            has_trend = bool(long == 0 or self.memories[long] >= 1.5 * self.step)
            lines = [(slopes[long], fading) for fading in fadings] * has_trend
            for slope, fading in [(0 * slopes[long], 0), *lines]:
                now, rise = levels[long] - slope * ages[long], slope / (self.rates[fading] or np.inf)
                base = [(0, now + rise), (fading, -rise)]
                yield base
                for short in range(long + 1, len(self.memories)):
                    excess = levels[short] - now - slope * ages[short]
                    for lasting in sorted({0, 2 + max(short - 3, 0), 2 + short - 1}):
                        yield [*base, (lasting, excess)]

    def unit_rules(self, own: Floats, overall: Floats) -> Iterator[Rule]:
        """How a rule's heights for a unit differ from its overall ones. The first rule is that they don't."""
        yield [(0, np.zeros(own.shape[-1]))]
        for pooled in POOLED_ROWS:
            mixed = own + pooled * overall / np.maximum(overall[:, :1], 1e-300)
            for one, everyone in zip(self.rules(mixed), self.rules(overall), strict=True):
                yield [(rate, mine - usual) for (rate, mine), (_, usual) in zip(one, everyone, strict=True)]


@dataclass(frozen=True, kw_only=True)
class Continuation:
    """The weights of the overall rules and of the units' ones, and the `forecasts` that they give for the cases."""

    bank: Bank
    overall: Floats
    own: Floats
    forecasts: Floats

    @classmethod
    def learn(cls, bank: Bank, refits: list[Cases], stakes: Floats) -> "Continuation":
        """`stakes` weigh the cases' absolute errors."""
        parts = [_at_cases(bank, cases) for cases in refits]
        overall, own, effects, truth, distances = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        fades = np.exp(-bank.rates[:, None] * distances)

        def weigh(rules: Iterator[Rule], errors: Floats) -> tuple[Floats, Floats]:
            forecasts = np.array([sum(height * fades[rate] for rate, height in rule) for rule in rules], np.float32)
            losses = np.abs(errors.astype(np.float32) - forecasts) @ stakes.astype(np.float32) + 1e-30
            weights = np.exp(-SHARPNESS * (losses / losses.min() - 1).astype(np.float64))
            # The simplest rule is one of many, and starts with as much weight as a tenth of them.
            weights[0] *= max(len(weights) / 10, 1)
            weights /= weights.sum()
            return weights, (weights.astype(np.float32) @ forecasts).astype(np.float64)

        of_overall, forecasts = weigh(bank.rules(overall), truth - effects)
        of_own, deviations = np.ones(1), np.zeros(len(truth))
        if refits[0].series.unit_count:
            of_own, deviations = weigh(bank.unit_rules(own, overall), truth - effects - forecasts)
        return cls(bank=bank, overall=of_overall, own=of_own, forecasts=effects + forecasts + deviations)

    def heights(self, series: Series) -> tuple[Floats, Floats]:
        """The shared heights at the end of a series, and a row of them for each unit."""
        effects = _effects(series)
        own = self.bank.moments(series._replace(values=series.values - effects[series.groups]), series.times[-1:])[
            :, :, 0
        ]
        overall = own.sum(axis=-1, keepdims=True)
        shared, by_group = np.zeros((len(self.bank.rates), 1)), np.zeros((len(self.bank.rates), len(effects)))
        by_group[0] = effects
        for heights, weights, rules in (
            (shared, self.overall, self.bank.rules(overall)),
            (by_group, self.own, self.bank.unit_rules(own, overall)),
        ):
            for weight, rule in zip(weights, rules, strict=False):
                for rate, height in rule:
                    heights[rate] += weight * height
        return shared[:, 0], np.ascontiguousarray(by_group.T[:-1])


def _effects(series: Series) -> Floats:
    return fit_slow(series)[0].effects if series.unit_count else np.zeros(1)


def _at_cases(bank: Bank, cases: Cases) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Of each case: the moments at its origin, overall and its unit's; its unit's effect, its value, its distance."""
    series, rows = cases.series, cases.rows
    effects, groups = _effects(series.take(slice(cases.learnt))), series.groups[rows]
    moments = bank.moments(series._replace(values=series.values - effects[series.groups]), cases.origins)
    own = moments[:, :, cases.case_origins, groups] * (groups < series.unit_count)
    distances = series.times[rows] - cases.origins[cases.case_origins]
    return moments.sum(axis=-1)[:, :, cases.case_origins], own, effects[groups], series.values[rows], distances
