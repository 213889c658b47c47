"""From the rows of a log to one row for each series and step, in a fit and in a recalibration."""

from typing import Literal, NamedTuple

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.grid import NUMBERS, Grid
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.supervision import announce
from vinequant.tables.columns.column import Column
from vinequant.tables.columns.times import clock_of
from vinequant.tables.errors import BadInput, TooLarge, quoted
from vinequant.tables.limits import Limits
from vinequant.tables.series.horizons import time_text
from vinequant.tables.series.keys import SeriesKeys

# `absent: zero` may add so many rows in any case, or so many for each row that was given and each series that is known.
ZEROS, ZEROS_A_ROW, ZEROS_A_SERIES = 500_000, 1000, 31
# Beside its cells, an added row takes this much work.
ROW_WORK = 10


class Log(NamedTuple):
    """`x` has a column for each feature. `numbers` are the rows' own in the table, or of a row that stands for them."""

    x: Floats
    y: Floats
    weights: Floats
    times: Floats
    series: Ints
    numbers: Ints

    def take(self, rows: Ints | Flags) -> "Log":
        return Log._make(part[rows] for part in self)

    def joined(self, other: "Log") -> "Log":
        return Log._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


def cells_of(series: Ints, steps: Ints) -> tuple[Ints, Ints]:
    """The first row of each series and step that has any, in their order, and each row's place among those."""
    keys = series * (int(np.ptp(steps)) + 1) + steps - steps.min()
    if np.all(keys[1:] > keys[:-1]):
        return np.arange(len(keys)), np.arange(len(keys))
    _, firsts, cells = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, cells


def aggregated(log: Log, grid: Grid, how: Literal["sum", "mean"], are_numbers: Flags) -> tuple[Log, Flags]:
    """A number becomes its mean in the step, and a label stays the first. Also which features differed in a step."""
    steps = grid.steps_of(log.times)
    firsts, cells = cells_of(log.series, steps)
    totals, rows = np.bincount(cells, log.weights), log.take(firsts)
    differs = np.array([np.any((own != own[firsts][cells]) & ~np.isnan(own)) for own in log.x.T], bool)
    for at in np.flatnonzero(differs & are_numbers):
        is_known = ~np.isnan(log.x[:, at])
        counts = np.bincount(cells, is_known)
        rows.x[:, at] = np.bincount(cells, np.nan_to_num(log.x[:, at])) / np.where(counts, counts, np.nan)
    y = np.bincount(cells, log.y) if how == "sum" else np.bincount(cells, log.y * log.weights) / totals
    return rows._replace(
        y=y.astype(np.float64), weights=totals / np.bincount(cells), times=grid.times_of(steps[firsts])
    ), differs


def with_zeros(
    log: Log, grid: Grid, time: Column, taken: tuple[Ints, Floats], limits: Limits, firsts: Ints | None = None
) -> Log:
    """With a row of 0 for each step that a series lacks, from its first row or its entry in `firsts` to the log's end.

    The series and times `taken` have rows without a target, and stay missing. A new row has the features of its
    series' row before it. One that all series share at each step comes from the others.
    """
    steps = grid.steps_of(log.times)
    last, count = int(steps.max()), max(int(log.series.max()) + 1, 0 if firsts is None else len(firsts))
    starts = np.full(count, last + 1)
    np.minimum.at(starts, log.series, steps)
    if firsts is not None:
        starts[: len(firsts)] = np.minimum(firsts, last + 1)
    lengths = last + 1 - starts
    _check_zeros(int(lengths.sum(dtype=np.float64)), len(steps), count, grid)
    limits.check_shape(int(lengths.sum()), log.x.shape[1] + 1)
    announce(lengths.sum() * (log.x.shape[1] + ROW_WORK))
    series, offsets = np.repeat(np.arange(count), lengths), np.cumsum(lengths) - lengths - starts
    wanted, rows = np.arange(len(series)) - offsets[series], np.full(len(series), -1)
    is_within = steps >= starts[log.series]
    rows[(offsets[log.series] + steps)[is_within]] = np.flatnonzero(is_within)
    is_new, blanks = rows < 0, grid.steps_of(taken[1])
    is_new[(offsets[taken[0]] + blanks)[(blanks >= starts[taken[0]]) & (blanks <= last)]] = False
    if grid.period <= HOUR and time.zone and (clock := clock_of(time, time.span())):
        # The hour that the clock skips had no sales because it never was.
        is_new &= clock.moments(grid.times_of(np.arange(starts.min(), last + 1))).exist[wanted - starts.min()]
    before = rows[np.maximum.accumulate(np.where(rows < 0, 0, np.arange(len(rows))))][is_new]
    series, wanted = series[is_new], wanted[is_new]
    x = np.where(((before >= 0) & (log.series[before] == series))[:, None], log.x[before], np.nan)
    distinct, examples, places = np.unique(steps, return_index=True, return_inverse=True)
    beside = examples[np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)]
    for at, own in enumerate(log.x.T):
        if len(distinct) < len(own) and np.array_equal(own, own[examples][places], equal_nan=True):
            x[:, at] = np.where(steps[beside] == wanted, own[beside], x[:, at])
    added = Log(
        x, np.zeros(len(x)), np.full(len(x), log.weights.mean()), grid.times_of(wanted), series, log.numbers[before]
    )
    return log.joined(added)


def _check_zeros(rows: int, given: int, series: int, grid: Grid) -> None:
    """So many zeros come of a wrong step or a wrong time, and with them a small request would fill the memory."""
    if rows > max(ZEROS, ZEROS_A_ROW * given, ZEROS_A_SERIES * series):
        detail = (
            f"With `absent` as zero, {given:,} rows would become {rows:,}, one for each series and step of "
            f"{quoted(grid.name)}. Check the times, choose a longer `step`, or send a shorter span at a time."
        )
        raise TooLarge(detail, pointer="/absent")


def refuse_repeats(log: Log, order: Ints, time: Column, keys: SeriesKeys) -> None:
    """The hour in which summer time ends comes twice on a local clock."""
    is_repeated = (np.diff(log.times[order]) == 0) & (np.diff(log.series[order]) == 0)
    if time.zone not in (None, "UTC") and is_repeated.any():
        hours = np.unique(log.times[order][1:][is_repeated] // HOUR)
        is_repeated &= np.any(hours % 24 >= 4) or np.any(np.diff(hours) < 300 * 24)
    if is_repeated.any():
        first, second = order[is_repeated.argmax() :][:2]
        which = f"Series {keys.name(log.series[first])}"
        detail = (
            f"{which} has two rows for the time {time_text(log.times[first], time.type == 'datetime')}, of which the "
            f"second is in row {log.numbers[second]}. Add what tells them apart to `series`, "
            'or set `aggregate` to "sum" or "mean".'
        )
        raise BadInput(detail, column=time.name, row=int(log.numbers[second]), pointer="/series")


def ends_early(times: Floats, grid: Grid) -> bool:
    """Whether a log stops further from its last step's end than any two of its times are apart."""
    distinct = np.unique(times)
    left = grid.beginnings(grid.steps_of(distinct[-1:]) + 1)[0] - distinct[-1]
    return bool(left > max(1.5 * np.diff(distinct).max(initial=0), DAY * (grid.kind != NUMBERS)))
