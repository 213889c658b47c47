"""What a series' history should not teach: the time before its launch, passed shocks, old levels, an unfinished end.

This is intervention analysis. A step of the running median that is far larger than the series' other steps begins
a shock if the series returns, and is a level shift if it doesn't. One that recurs is part of the series.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from vinequant.regression.forecasting.history import History
from vinequant.regression.forecasting.states import Panel, sizes_of
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import Curve
from vinequant.regression.numerics.medians import running_median
from vinequant.regression.numerics.supervision import checkpoint

# A step is between the medians of so many values on each side, and must be so many of its standard deviations.
THRESHOLDS = {8: 6.0, 3: 6.5, 1: 8.0}
# A series is looked at closely if a step between means is this many times the mean step.
SUSPECT = 4.5
FEWEST_VALUES, MOST_INTERVENTIONS = 12, 6
# A series has not returned while it is further from its level than this share of a step.
RETURNED = 0.3
# Another step is like one if it has this share of its size. More than so many like it are no shock: short, or lasting.
ALIKE, MOST_SHORT, MOST_LONG = 0.4, 2, 4
# Zeros come before a launch if a run of them would later have less than this chance.
LAUNCH_CHANCE = 0.002
# A last period is unfinished if it is this many standard deviations low, and below this share of what was expected.
UNFINISHED_DEVIATIONS, UNFINISHED_SHARE = 4.0, 0.9


class Intervention(NamedTuple):
    """It takes up the steps from `first` to `last` of a series. It leads between the levels `old` and `new`."""

    kind: Literal["launch", "spike", "shock", "shift"]
    series: int
    first: int
    last: int
    old: float = 0.0
    new: float = 0.0
    factor: float = 1.0


def beta_binomial(run: int, zeros: float, total: int) -> float:
    """It allows for how little a few values say of the share of zeros."""
    return math.exp(math.lgamma(zeros + run) - math.lgamma(zeros) - math.lgamma(total + run) + math.lgamma(total))


class Rules(NamedTuple):
    """`chance` is that of a run of so many zeros, in a series that later has so many among a total of values.

    A few hours at another level say little of the next weeks. Until a shift has lasted for a day, or for the
    `awaited` share of the horizon, it is taken as a shock. A step back to the median of so many `earlier` values ends
    a shock that began too slowly to be seen.
    """

    chance: Callable[[int, float, int], float]
    awaited: float
    earlier: int


RULES = Rules(beta_binomial, 0.1, 128)


def find_interventions(panel: Panel, year: int, rules: Rules = RULES) -> list[Intervention]:
    """`year` has so many steps, or is 0 if time is a number."""
    history, found = panel.history, list(_launches(panel, rules))
    values = cleaned(history, found).values
    sizes, period = sizes_of(panel._replace(history=history._replace(values=values))), int(panel.calendar.seasons[0])
    for series in core.suspects(history.offsets, values, period, SUSPECT).tolist():
        checkpoint()
        cells = slice(*history.offsets[series : series + 2])
        steps = history.firsts[series] + np.arange(cells.stop - cells.start)
        effects = sizes[series] * (panel.calendar.event_at(steps) + history.effects[cells])
        is_known = ~np.isnan(values[cells])
        own = (values[cells] - effects)[is_known]
        found += _Search(panel, series, steps[is_known], own, effects[is_known], year, rules).interventions()
    return found


def cleaned(history: History, interventions: Sequence[Intervention]) -> History:
    """Without the values of shocks, and with those before a shift brought to the new level."""
    values = history.values.copy() if interventions else history.values
    for kind, series, first, last, old, new, factor in sorted(interventions, key=lambda item: item.first):
        own, start = values[history.offsets[series] : history.offsets[series + 1]], history.firsts[series]
        if kind == "shift":
            own[: max(first - start, 0)] = new + factor * (own[: max(first - start, 0)] - old)
        own[max(first - start, 0) : max(last - start + 1, 0)] = np.nan
    return history._replace(values=values)


def without_last_step(history: History) -> History:
    """A series that has nothing else keeps it."""
    values = history.values.copy()
    values[history.offsets[1:][(history.lasts == history.lasts.max()) & (history.lengths > 1)] - 1] = np.nan
    return history._replace(values=values)


def _launches(panel: Panel, rules: Rules) -> Iterator[Intervention]:
    history, zero = panel.history, float(panel.link.inverse()(np.zeros(1))[0])
    starts = history.offsets[:-1].clip(max=len(history.values) - 1)
    for series in np.flatnonzero((history.values[starts] == zero) & (history.lengths > 0)).tolist():
        own = history.values[history.offsets[series] : history.offsets[series + 1]]
        run = int(np.argmax((own != zero) & ~np.isnan(own)))
        later = own[run:][~np.isnan(own[run:])]
        # Among values that are far from 0 for their spread, even a few show that 0 is none of them.
        is_far = len(later) > 1 and np.all(np.abs(later - zero) > 3 * later.std()) and np.ptp(later) > 0
        zeros = float(np.count_nonzero(later == zero)) + (0.01 if is_far else 1)
        if run and rules.chance(run, zeros, len(later) + 1) < LAUNCH_CHANCE:
            yield Intervention("launch", series, int(history.firsts[series]), int(history.firsts[series]) + run - 1)


def _without_season(steps: Ints, values: Floats, period: int) -> tuple[Floats, float]:
    """By medians, if there are three cycles. Also how much smaller that leaves errors than they are."""
    cycles = len(values) / period
    if period == 1 or cycles < 3:
        return values, 1.0
    rows, phases = (steps - steps[0]) // period, (steps - steps[0]) % period
    table, left = np.full((rows[-1] + 1, period), np.nan), values
    for width in (period | 1, 5):
        table[rows, phases] = values - running_median(left, width, "reflect")
        ranked, counts = np.sort(table, axis=0), np.count_nonzero(~np.isnan(table), axis=0)
        middles = ranked[np.maximum(counts - 1, 0) // 2, np.arange(period)] + ranked[counts // 2, np.arange(period)]
        left = values - middles[phases] / 2
    return left, math.sqrt((cycles + 1) / (cycles - 1.5))


def _deviation(steps: Floats) -> float:
    """Of normal steps with the same 70% quantile. It is 0 for a series that mostly stays as it is."""
    sizes = np.sort(np.abs(steps[~np.isnan(steps)]))
    return float(sizes[len(sizes) * 7 // 10] / 1.04 * (1 + 6 / len(sizes)) * (sizes[len(sizes) // 2] > 0))


class _Search:
    """One series' interventions, the largest first. Each is taken out before the next is looked for.

    Its `values` are without the `effects` of features and holidays.
    """

    def __init__(
        self, panel: Panel, series: int, steps: Ints, values: Floats, effects: Floats, year: int, rules: Rules
    ) -> None:
        self._panel, self._series, self._steps, self._year, self._rules = panel, series, steps, year, rules
        self._period, self._raw, self._effects = int(panel.calendar.seasons[0]), values, effects

    def interventions(self) -> Iterator[Intervention]:
        for _ in range(MOST_INTERVENTIONS):
            if len(self._raw) < FEWEST_VALUES or (found := self._next()) is None:
                return
            if found.kind == "shift" and self._is_young(found):
                found = found._replace(kind="shock", last=int(self._steps[-1]), factor=1.0)
            if found.kind == "shift":
                self._raw = np.where(
                    self._steps < found.first, found.new + found.factor * (self._raw - found.old), self._raw
                )
            is_kept = (self._steps < found.first) | (self._steps > found.last)
            self._steps, self._raw, self._effects = self._steps[is_kept], self._raw[is_kept], self._effects[is_kept]
            yield found

    def _is_young(self, shift: Intervention) -> bool:
        awaited = min(self._period, self._rules.awaited * self._panel.horizon)
        return bool(self._year > 366 and self._steps[-1] - shift.first + 1 < awaited)

    def _next(self) -> Intervention | None:
        values, optimism = _without_season(self._steps, self._raw, self._period)
        for width, threshold in THRESHOLDS.items():
            if len(values) < 12 * width:
                continue
            is_known = ~np.isnan(steps := core.median_steps(values, width))
            ranked = np.sort(steps[is_known])
            drift = float(ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
            steps = np.where(is_known, steps - drift, 0.0)
            if not (deviation := optimism * _deviation(steps[1:])) or np.abs(steps).max() <= threshold * deviation:
                continue
            # A promotion that sells far more than was expected is still a promotion.
            doubts = core.LOADING_DEVIATION * np.nan_to_num(core.median_steps(self._effects, width))
            sizes = np.abs(steps) * (np.abs(steps) > threshold * np.hypot(deviation, doubts))
            is_large = sizes > sizes.max() / 2
            for start in np.flatnonzero(is_large & ~np.append(False, is_large[:-1] & (steps[1:] * steps[:-1] > 0)))[
                :8
            ].tolist():
                at = start + int(
                    np.abs(steps[start : start + width] * (steps[start : start + width] * steps[start] > 0)).argmax()
                )
                found = self._measured(values - drift / width * np.arange(len(values)), at, steps[at], width, values)
                if found and not self._recurs(found, steps * np.sign(steps[at]), at, deviation, width):
                    return found
        return None

    def _measured(self, flat: Floats, at: int, size: float, width: int, values: Floats) -> Intervention | None:
        """`flat` are the `values` without their drift."""
        low, steps = max(at - width, 1), self._steps
        before = float(np.median(flat[max(at - 2 * width - 2, 0) : max(at - width // 2, 1)]))
        shares, noise = (flat - before) / size, _deviation(np.diff(flat)) / 2**0.5 / abs(size)
        at = low + int(np.cumsum(np.append(0, shares[low : at + width].clip(0, 1) - 0.5)).argmin())
        first = at
        while first > low and shares[first - 1] > 3 * noise:
            first -= 1
        is_back = np.flatnonzero(running_median(shares, min(width, 5), "edge")[at:] < np.clip(2 * noise, 0.1, RETURNED))
        if len(is_back) and is_back[0] == 0:
            return None
        if len(is_back) and is_back[0] <= max(len(flat) // 3, 1):
            last = at + int(is_back[0]) - 1
            return Intervention(
                "spike" if last == first else "shock",
                self._series,
                int(steps[first]),
                int(steps[last]),
                before,
                before + size,
            )
        if len(flat) - at < 3 or at < 3:
            return None
        after, settled = float(np.median(shares[at : at + 16])), at
        while settled < min(at + width, len(flat) - 3) and abs(shares[settled] - after) > 3 * noise:
            settled += 1
        before, after = (
            float(np.median(flat[max(first - 16, 0) : first])),
            float(np.median(flat[settled : settled + 16])),
        )
        if (after - before) / size < 0.5:
            return None
        if (start := self._departure((flat[:first] - after) / (before - after))) is not None:
            return Intervention("shock", self._series, int(steps[start]), int(steps[settled]) - 1, after, before)
        old, new = before + values[at] - flat[at], after + values[at] - flat[at]
        return Intervention(
            "shift",
            self._series,
            int(steps[first]),
            int(steps[settled]) - 1,
            old,
            new,
            self._factor(first, settled, old, new),
        )

    def _departure(self, shares: Floats) -> int | None:
        """Where the series had left the level that a step leads to, if that is its usual one.

        The `shares` are the values before the step, with that level at 0 and the one that it starts from at 1.
        """
        earlier = shares[max(len(shares) - self._rules.earlier, 0) :]
        if not len(earlier) or abs(np.median(earlier)) > RETURNED:
            return None
        was_there = np.flatnonzero(running_median(shares, 5, "edge")[:-1] < RETURNED)
        return int(was_there[-1]) + 1 if len(was_there) else None

    def _factor(self, first: int, settled: int, old: float, new: float) -> float:
        """Season and noise change in proportion to the level, if the values since are nearer to that than to none."""
        link = self._panel.link
        ends = link(np.array([old, new]))
        if ends[0] <= 0 or ends[1] < 0:
            return 1.0
        ratio = (
            float(
                np.clip(
                    (ends[1] / link.slope(np.array([new]))[0]) / (ends[0] / link.slope(np.array([old]))[0]), 0.01, 100
                )
            )
            if np.all(link.slope(np.array([old, new])) > 0)
            else 0.01
        )
        earlier, later = (
            np.abs(np.diff(part)).mean() + 1e-300
            for part in (self._raw[max(first - 40, 0) : max(first, 2)], self._raw[settled : settled + 40])
        )
        return ratio if abs(math.log(later / earlier / ratio)) < abs(math.log(later / earlier)) else 1.0

    def _recurs(self, found: Intervention, steps: Floats, at: int, deviation: float, width: int) -> bool:
        """Often, or a year before or after. A peak that only one year can have shown may be the season."""
        is_alike = steps > max(ALIKE * steps[at], 4.5 * deviation)
        is_short = found.kind != "shift" and found.last - found.first < 4
        if np.count_nonzero(np.diff(np.flatnonzero(is_alike)) > width) >= (MOST_SHORT if is_short else MOST_LONG):
            return True
        apart = np.abs(self._steps - self._steps[at])
        # Within a day, only the next one shows whether the same hours are back to normal.
        if self._year > 366 and found.kind == "shock" and self._steps[-1] - found.last < self._period:
            return True
        # Easter moves by up to five weeks.
        in_other_years = (apart > self._year * 0.8) & (
            np.abs((apart + self._year / 2) % max(self._year, 1) - self._year / 2) <= self._year // 11
        )
        if self._year < 4:
            return False
        if not in_other_years.any():
            return self._period == self._year and found.kind != "shift" and found.new > found.old
        return bool(is_alike[in_other_years].any())


def looks_unfinished(history: History, link: Curve, period: int) -> bool:
    """Whether the last step's total, over the series that have it, is far lower than any that came before."""
    last = int(history.lasts[history.lengths > 0].max())
    ending = np.flatnonzero((history.lasts == last) & (history.lengths >= min(history.lengths.max(), FEWEST_VALUES)))[
        :2000
    ]
    if (
        not len(ending)
        or (count := min(int(np.median(history.lengths[ending])), max(10 * period, 200))) < FEWEST_VALUES
    ):
        return False
    cells = history.cells_of(ending[:, None], steps := np.arange(last - count + 1, last + 1))
    table = np.where(cells < 0, np.nan, link(np.nan_to_num(history.values[cells])) + 0 * history.values[cells])
    means = np.nansum(table, axis=1, keepdims=True) / np.count_nonzero(~np.isnan(table), axis=1, keepdims=True)
    # Series that lack a step count at their means.
    is_known = np.isfinite(table).any(axis=0)
    totals, steps = np.where(np.isnan(table), means, table).sum(axis=0)[is_known], steps[is_known]
    if len(totals) < FEWEST_VALUES or totals[:-1].min() <= 0 or totals[-1] < 0:
        return False
    logs = np.log(np.maximum(totals, 1e-3 * totals[:-1].min()))
    # The same step of one earlier season may itself have been unusual.
    lags = [lag for lag in (period, 2 * period, 3 * period) if len(logs) > lag + 8 and period > 1]
    tried = [np.diff(logs[lag:] - logs[:-lag]) for lag in lags] or [np.diff(logs)]
    changes = tried[0] - np.median(tried[0])
    last_change = sorted(own[-1] - np.median(own) for own in tried)[len(tried) // 2]
    is_low = last_change < min(-UNFINISHED_DEVIATIONS * _deviation(changes[:-1]), math.log(UNFINISHED_SHARE))
    is_rare = np.count_nonzero(changes[:-1] < 0.7 * last_change) < 4 + 2 * bool(lags)
    return bool(is_low and is_rare and logs[-1] < logs[-2] + 0.2)
