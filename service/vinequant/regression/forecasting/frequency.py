"""Finding a table's step from its times."""

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.grid import (
    FIRST_MONDAY,
    LAST_DAY,
    MONTH,
    MONTHS,
    NUMBERS,
    SECONDS,
    THIRTEENTHS,
    WEEK,
    Grid,
)
from vinequant.regression.numerics.arrays import Floats, Ints

# Times are regular if this share of their gaps is a whole number of steps, and this share one step.
REGULAR_SHARE, SINGLE_SHARE = 0.9, 0.15
# Irregular times are gathered in the shortest of these periods that is no shorter than most gaps, and makes no more.
ROUND_PERIODS, MOST_PERIODS = (1.0, 60.0, 300.0, 900.0, HOUR, DAY, WEEK, MONTH, 3 * MONTH, 12 * MONTH), 2500
# A weekday or an hour is closed if it has none of this many rows that it would have had.
CLOSED_ROWS = 6


def find_grid(times: Floats, series: Ints, is_date: bool, is_dense: bool) -> Grid:
    """`times` are in order within each series. Unless the table `is_dense`, many rows may have a time or a period."""
    gaps = np.diff(times)[np.diff(series) == 0]
    gaps = gaps[gaps > 0] if gaps.any() else np.diff(np.unique(times))
    gaps, last = gaps[:: len(gaps) // 200_000 + 1], float(times.max())
    periods_of_year = Grid(THIRTEENTHS, 1.0, 0.0)
    is_of_four_weeks = is_date and np.median(gaps) == 4 * WEEK
    if is_of_four_weeks and np.all(periods_of_year.times_of(periods_of_year.steps_of(times)) == times):
        return periods_of_year
    gaps = np.round(gaps / MONTH) * MONTH if is_date and _are_months(gaps) else gaps
    sizes, counts = np.unique(np.round(gaps, 3) if is_date else gaps.astype(np.float32), return_counts=True)
    size = float(f"{sizes[np.argmax(counts >= counts.max() / 3)]:.{12 if is_date else 6}g}")
    multiples, periods = gaps / size, float(np.ptp(times)) / size
    is_regular = np.mean(np.abs(multiples - multiples.round()) < 0.02) >= REGULAR_SHARE
    is_regular &= np.mean(np.abs(multiples - 1) < 0.02) >= SINGLE_SHARE
    if not is_regular or (not is_dense and size < DAY * is_date and periods > MOST_PERIODS):
        size = max(float(np.median(gaps)) * 0.8, float(np.ptp(times)) / MOST_PERIODS)
        size = next((each for each in ROUND_PERIODS if each >= size), 12 * MONTH) if is_date else float(f"{size:.2g}")
        return grid_of(size, is_date) if is_date else Grid(NUMBERS, size, last - size * (1 - 1e-6))
    if not is_date:
        return Grid(NUMBERS, size, last - size / 2, size / 2)
    distinct = np.unique(times[:: len(times) // 2_000_000 + 1])
    return _monthly(distinct, round(size / MONTH)) if _are_months(np.array([size])) else _with_hours(distinct, size)


def grid_of(size: float, is_date: bool) -> Grid:
    """Whole periods of the calendar, each written as its beginning."""
    if is_date and _are_months(np.array([size])):
        return Grid(MONTHS, float(round(size / MONTH)), 0.0)
    return Grid(SECONDS if is_date else NUMBERS, size, FIRST_MONDAY * is_date)


def _are_months(gaps: Floats) -> bool:
    months = np.round(gaps / MONTH)
    are_weeks = np.all(gaps % WEEK == 0) and np.mean(gaps == gaps[0]) > 0.8 and gaps[0] < 50 * WEEK
    return bool(np.mean((months > 0) & (np.abs(gaps - months * MONTH) < 5.5 * DAY)) >= REGULAR_SHARE and not are_weeks)


def _monthly(times: Floats, size: int) -> Grid:
    """A period begins on a first day or ends on a last one that the table names, or else is the calendar's."""
    months = times.astype("datetime64[s]").astype("datetime64[M]")
    into, left = (times - (months + np.timedelta64(k, "M")).astype("datetime64[s]").astype(np.float64) for k in (0, 1))
    month = int(np.median(months.astype(np.int64) % size))
    if np.median(left) >= -2.5 * DAY:
        return Grid(MONTHS, float(size), float(month + 1), LAST_DAY)
    stamp = float(np.quantile(into, 0.5, method="lower"))
    if stamp < DAY and month != size - 1:
        return Grid(MONTHS, float(size), float(month), stamp)
    return Grid(MONTHS, float(size), 0.0, stamp + month * 31 * DAY)


def _with_hours(times: Floats, size: float) -> Grid:
    """Without the weekdays and the hours on which nothing is ever recorded."""
    stamp = float(np.quantile((times - FIRST_MONDAY) % size, 0.5, method="lower"))
    if size > DAY:
        # The weeks before the one that holds the stamp count to the period before.
        skipped = stamp // WEEK * WEEK if size % WEEK == 0 else stamp // DAY * DAY
        return Grid(SECONDS, size, FIRST_MONDAY + skipped, stamp - skipped)
    grid = Grid(SECONDS, size, FIRST_MONDAY, stamp)
    if DAY % size or size < 300:
        return grid
    days, slots = np.divmod(grid.steps_of(times), round(DAY / size))
    is_open = [np.bincount(keys, minlength=count) > 0 for keys, count in ((days % 7, 7), (slots, round(DAY / size)))]
    seen = len(np.unique(days))
    is_open = [
        flags | (rows < CLOSED_ROWS) for flags, rows in zip(is_open, (seen / is_open[0].sum() * 2, seen), strict=True)
    ]
    slots = np.flatnonzero(np.outer(*is_open))
    return grid if len(slots) == WEEK / size else grid._replace(cycle=round(WEEK / size), slots=slots)


def find_season(values: Floats, is_continued: np.ndarray) -> list[int]:
    """Where time is a number: the lag at which the changes from step to step are clearly most alike, if there is one.

    `is_continued` says of each value whether the one before it is of the same series.
    """
    changes = np.nan_to_num(np.diff(values, prepend=0.0) * is_continued)[-50_000:]
    levels = np.nan_to_num(changes + np.roll(changes, 1) + np.roll(changes, 2))
    lags = np.arange(2, min(len(values) // int(np.sum(~is_continued)) // 2, 400))
    found = []
    for shortest, series in ((2, np.sign(changes)), (6, np.sign(levels))):
        series = series - series.mean()
        correlations = np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series or 1.0)
        is_peak = (correlations >= np.roll(correlations, 1)) & (correlations >= np.roll(correlations, -1))
        troughs = np.minimum.accumulate(np.append(-1.0 * (shortest == 2), correlations))[:-1]
        strong = is_peak & (lags >= shortest) & (troughs < 0) & (correlations > max(0.2, 5 / len(series) ** 0.5))
        if strong.any():
            found.append(int(lags[np.argmax(strong & (correlations >= 0.85 * correlations[strong].max()))]))
    return found[:1]
