"""Learning what all series share: how a deviation grows with the level, the common season, and the events."""

import numpy as np

from vinequant.regression.dataset import DAY
from vinequant.regression.forecasting.calendar import YEARS_AHEAD, Calendar, steps_a_day
from vinequant.regression.forecasting.grid import MONTHS, NUMBERS, THIRTEENTHS, YEAR, Grid
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.forecasting.states import Panel
from vinequant.regression.forecasting.timeline import Holidays
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import Curve
from vinequant.regression.numerics.medians import running_median
from vinequant.regression.training.forecasting.moving_feasts import moving_effects
from vinequant.regression.training.forecasting.origins import LARGEST_LOSS, training_cases

FEWEST_SERIES = 3
# A constant series deviates from its moving average by less than this share of its level.
ROUNDING = 1e-12
# A deviation counts for at most so many sizes in the common season, and in an event.
LARGEST_SEASON, LARGEST_EVENT = 8.0, 40.0
# A group's own season must leave this much less of the deviations than the common one.
GROUP_LEAD = 0.01
# The longer common season is dropped if so many base forecasts are better without it by this share.
TRIED_CASES, UNSHARED_LEAD = 4000, 0.01
# The standard errors that an effect must exceed: of a holiday or a day near it, and of any other date.
HOLIDAY_EVIDENCE, DATE_EVIDENCE = 1.5, 3.5
# The days before and after a holiday that may have effects of their own.
NEAR_DAYS = 3


def taylor_law(history: History, link: Curve, seasons: Ints) -> Floats:
    """As a Panel has it, from a line through the series' logarithms of level and deviation."""
    latent, own, counts = core.deviations(history, seasons[0]).T
    # A series that has just fallen to 0, or swings about it, is no smaller than its deviations.
    levels = np.maximum(np.abs(link(latent)), link(latent + own) - link(latent))
    if not (usable := (own > ROUNDING * np.abs(latent)) & (counts > 0)).any():
        return np.array([np.log(_usual_change(history)), 0.0, 1.0, 1.0, 0.0, 0.0])
    floor = float(np.median(levels[usable])) / 100 + 1e-300
    x, y, weights = np.log(levels[usable] + floor), np.log(own[usable]), np.minimum(counts[usable], 24) / 24
    # Until series show otherwise, a deviation on the target's own scale is in proportion to the level.
    slopes = link.slope(np.array([float(np.median(latent[usable]))]) + np.array([0.0, 0.1]))
    ends = np.abs(link(float(np.median(latent[usable])) + np.array([0.0, 0.1]))) + floor
    prior = float(np.clip(1 - np.diff(np.log(slopes + 1e-300))[0] / (np.diff(np.log(ends))[0] or 1.0), 0, 1))
    middle, height = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = (weights @ ((x - middle) * (y - height)) + 0.5 * prior) / (weights @ (x - middle) ** 2 + 0.5)
    slope = float(np.clip(slope, -1, 1.2))
    changes = np.abs(np.diff(history.values)) * np.where(np.diff(history.series) == 0, 1.0, np.nan)
    shares = changes / np.where(usable, own, np.nan)[history.series[1:]]
    error = float(np.clip(np.mean(shares[~np.isnan(shares)]), 0.2, 1.0)) if np.isfinite(shares).any() else 1.0
    # The variance of one value's logarithm, over that of the series' levels, which is taken as 1 until many show it.
    noise = np.pi / 2 * np.median((link(latent + own) - link(latent))[usable] / (levels[usable] + floor)) ** 2
    spread = (weights @ (x - middle) ** 2 + 1) / (weights.sum() + 1)
    return np.array([height - slope * middle, slope, floor, error, middle, noise / spread])


def _usual_change(history: History) -> float:
    """From one value to the next, over all of the past. It stands in where every series ends constant or sparse."""
    is_known = ~np.isnan(history.values)
    changes = np.abs(np.diff(history.values[is_known]))[np.diff(history.series[is_known]) == 0]
    return float(changes.mean()) if changes.any() else 1e-3


def about_level(history: History, values: Floats, width: int) -> Floats:
    """Each cell's distance from its series' moving average."""
    parts = np.split(np.ascontiguousarray(values), history.offsets[1:-1])
    levels = np.concatenate([core.moving_average(part, width, True) if len(part) else part for part in parts])
    return np.asarray(values - levels)


def _shrunk_means(keys: Ints, count: int, values: Floats, cycles: Ints) -> Floats:
    """By key, toward 0 as far as they may be chance. The values of one key and cycle may have their error in common."""
    cells, places = np.unique(cycles * count + keys, return_inverse=True)
    means, keys = np.bincount(places, values) / np.bincount(places), cells % count
    weights = np.sqrt(np.bincount(places))
    totals = np.bincount(keys, weights, count) + 1e-300
    found = np.bincount(keys, weights * means, count) / totals
    repeats = len(cells) - len(np.unique(keys))
    noise = weights @ (means - found[keys]) ** 2 / repeats if repeats > count / 4 else np.var(values) / weights.mean()
    signal = max(float(np.average(found**2 - noise / totals.clip(1), weights=totals)), 0.0)
    return np.asarray(found * totals * signal / (totals * signal + noise + 1e-300))


def common_season(history: History, sizes: Floats, calendar: Calendar, labels: Floats) -> tuple[Floats, int]:
    """The profiles, and the column of the series' `labels` whose groups have their own, or -1."""
    seasons, series, steps = calendar.seasons, history.series, history.steps
    if np.count_nonzero(history.lengths) < FEWEST_SERIES or seasons[0] == 1:
        return calendar.profiles, -1
    values, parts = history.values / sizes[series] - calendar.event_at(steps), []
    for period in seasons.tolist():
        found = about_level(history, values, period).clip(-LARGEST_SEASON, LARGEST_SEASON)
        cells = np.flatnonzero(~np.isnan(found) & (history.lengths[series] > period) & (period > 1))
        profile = (
            _shrunk_means(steps[cells] % period, period, found[cells], steps[cells] // period)
            if len(cells)
            else np.zeros(period)
        )
        if period > 300:
            # A day of the year is seen too seldom to have an effect apart from its neighbours'.
            profile = core.moving_average(np.tile(profile, 3), 7, False)[period:-period]
        values = values - profile[steps % period]
        parts.append((profile, cells, found[cells] - profile[steps[cells] % period]))
    common, (_, cells, left) = np.concatenate([profile for profile, _, _ in parts]), parts[0]
    best, grouping, profiles = (1 - GROUP_LEAD) * float(left @ left), -1, common[None]
    for at, column in enumerate(labels.T):
        codes = np.nan_to_num(column, nan=-1).astype(np.int64)
        if len(cells) and 2 <= (count := codes.max() + 1) <= len(codes) / FEWEST_SERIES:
            keys = codes[series[cells]] % (count + 1) * seasons[0] + steps[cells] % seasons[0]
            halves = [series[cells] % 2 == half for half in (0, 1)]
            tables = [
                _shrunk_means(keys[own], (count + 1) * seasons[0], left[own], series[cells][own])
                for own in (*halves, slice(None))
                if len(keys[own])
            ]
            if (
                len(tables) == 3
                and (
                    loss := sum(
                        np.square(left[own] - table[keys[own]]).sum()
                        for own, table in zip(halves, tables[1::-1], strict=True)
                    )
                )
                < best
            ):
                best, grouping, profiles = loss, at, np.tile(common, (count + 1, 1))
                profiles[:-1, : seasons[0]] += tables[2].reshape(count + 1, -1)[:-1]
    return profiles, grouping


def without_unshared_season(panel: Panel, rows: Observations, among: Flags, seed: int) -> Calendar:
    """The series may agree on the day and not on the week. Their mean week is then noise to most of them.

    A series has one loading for both common seasons, so it can't leave that one out by itself.
    """
    calendar, generator = panel.calendar, np.random.default_rng(seed)
    shorter = calendar.profiles * (np.arange(calendar.profiles.shape[1]) < calendar.seasons[0])
    if np.array_equal(shorter, calendar.profiles):
        return calendar
    drawn = training_cases(panel.history, rows, among, panel.window, panel.horizon, TRIED_CASES, generator)
    tried = calendar, calendar._replace(profiles=shorter)
    bases, scales = zip(*(drawn.base_forecasts(panel._replace(calendar=own), rows) for own in tried), strict=True)
    losses = (np.abs(rows.values[drawn.rows] - bases) / np.mean(scales, axis=0)).clip(max=LARGEST_LOSS).sum(axis=1)
    return tried[int(losses[1] < (1 - UNSHARED_LEAD) * losses[0])]


def with_events(history: History, sizes: Floats, calendar: Calendar, grid: Grid, holidays: Holidays | None) -> Calendar:
    """Each holiday, the days around it, each date of the year and each day of the month may move all series."""
    stride, is_daily = steps_a_day(grid), grid.period <= DAY
    if grid.kind == NUMBERS or (grid.period < DAY and stride == 1) or not (is_daily or holidays):
        return calendar
    first = int(history.firsts[history.lengths > 0].min()) // stride * stride
    means = _mean_deviations(history, sizes, calendar, first, stride, is_daily)
    count = len(means) + min(grid.steps_in(YEARS_AHEAD * YEAR) // stride, 20_000)
    days = np.floor(grid.beginnings(first + stride * np.arange(count + 1)) / DAY).astype(np.int64)
    feasts, days_off = holidays or ([], [])

    def steps_on(own: Ints) -> Ints:
        """A holiday on a day without a step has effects on the steps around it only."""
        places = np.searchsorted(days, own, "right") - 1
        return np.unique(places[(places >= 0) & (places < count) & ((days[places] == own) | (not is_daily))])

    flags, shared = np.zeros(count, np.uint8), [(steps_on(own), HOLIDAY_EVIDENCE) for own in days_off]
    for places, _ in shared:
        flags[places] = 1
    if grid.kind in (MONTHS, THIRTEENTHS):
        effects = moving_effects(means, days, feasts, int(calendar.seasons[0]))
    else:
        around = range(-NEAR_DAYS, NEAR_DAYS + 1) if is_daily else (-7, 7) if grid.period < 14 * DAY else ()
        events = shared * is_daily + [(steps_on(own), HOLIDAY_EVIDENCE) for own in feasts]
        events += [
            (steps_on(own + offset), HOLIDAY_EVIDENCE + 0.3 * min(abs(offset), NEAR_DAYS))
            for own in feasts
            for offset in around
            if offset
        ]
        effects = _event_effects(means, count, events + (_dates(days[:-1], len(means)) if is_daily else []))
    if not effects.any() and not flags.any():
        return calendar
    return calendar._replace(first=first, stride=stride, events=effects.astype(np.float32), holidays=flags)


def _dates(days: Ints, seen: int) -> list[tuple[Ints, float]]:
    """Each date of the year and each day of the month, as far as the first `seen` days have them."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    into, left = ((dates - (months + np.timedelta64(k, "M"))).astype(np.int64) for k in (0, 1))
    return [
        (np.flatnonzero(keys == key), DATE_EVIDENCE)
        for keys in (months.astype(np.int64) % 12 * 31 + into, np.where(left >= -3, left, into))
        for key in np.unique(keys[:seen])
    ]


def _mean_deviations(
    history: History, sizes: Floats, calendar: Calendar, first: int, stride: int, is_daily: bool
) -> Floats:
    """By day or step, over all series: the distance from the level and the usual season. NaN where there is none."""
    period, places = int(calendar.seasons[0]), (history.steps - first) // stride
    week = int(calendar.seasons[int(stride > 1)]) // stride if is_daily else period
    found = about_level(
        history, history.values / sizes[history.series], max(8 * week * stride if is_daily else period, 4)
    )
    is_known = ~np.isnan(found)
    counts = np.bincount(places[is_known])
    means = np.bincount(places[is_known], found[is_known].clip(-LARGEST_EVENT, LARGEST_EVENT)) / np.where(
        counts, counts, np.nan
    )
    known = np.flatnonzero(counts)
    for phase in range(week if week <= 13 else 0):
        if len(own := known[known % week == phase]):
            means[own] -= np.median(means[own])
    if is_daily or week > 13:
        means[known] -= running_median(means[known], 4 * week + 1 if is_daily else 9, "reflect")
    return means


def _event_effects(means: Floats, count: int, events: list[tuple[Ints, float]]) -> Floats:
    """Backfitting with the non-negative garrote: an effect within so many standard errors of 0 is none."""
    left, effects = np.append(means, np.full(count - len(means), np.nan)), np.zeros(len(events))
    noise = 1.48 * float(np.nanmedian(np.abs(means))) + 1e-9
    # Among hundreds of dates, some meet two outliers by chance. So theirs is judged by the tails of the deviations.
    tails = max(float(np.nanquantile(np.abs(means), 0.95)) / 1.96, noise)
    seen = [places[~np.isnan(left[places])] for places, _ in events]
    for _ in range(2):
        for at, (own, (_, evidence)) in enumerate(zip(seen, events, strict=True)):
            # A date that was seen once may have met anything.
            if len(own) > (evidence >= DATE_EVIDENCE):
                values = left[own] + effects[at]
                middle = float(np.median(values)) if len(own) > 2 else float(values.mean())
                prior = (tails if evidence >= DATE_EVIDENCE else noise) ** 2
                variance = (2 * prior + np.square(values - middle).sum()) / (len(own) + 1)
                effects[at] = middle * max(1 - evidence**2 * variance / (len(own) * middle**2 + 1e-300), 0.0)
                left[own] = values - effects[at]
    found = np.zeros(count)
    for (places, _), effect in zip(events, effects, strict=True):
        found[places] += effect
    return found
