"""The times of a forecaster's next steps: on the table's clock, and as the table wrote them.

A forecaster counts its steps on the wall clock, where the daily season lies. A forecast's steps are real ones, so
they leave out the hour that the clock skips in spring, and go twice through the one that it repeats in autumn.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.grid import NUMBERS, YEAR, Grid
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.tables.columns import times
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput
from vinequant.tables.kinds import dates, zones
from vinequant.tables.series import time_layouts
from vinequant.tables.series.time_layouts import Cell, Shown


class Steps(NamedTuple):
    """Times on the table's clock, and in UTC. Without a clock the two are the same."""

    wall: Floats
    moments: Floats


class Schedule:
    """The `time` is written in the columns of these `names`, and has been seen up to `last`.

    If the table's rows were the steps themselves, and not aggregated, it had them at these `hours` of the day.
    """

    def __init__(self, grid: Grid, last: float, time: Column, names: list[str], hours: list[int] | None) -> None:
        self._grid, self._last, self._time = grid, last, time
        self._names, self._hours = names, hours
        self._clock = times.clock_of(self._time, self._time.span()) if self._grid.kind != NUMBERS else None
        self._changes = bool(self._clock and self._clock.changes_after(self._last))

    def after(self, lasts: Ints, count: int) -> Steps:
        """The `count` steps after each of these in turn."""
        if self._grid.kind != NUMBERS:
            end = self._grid.times_of(lasts.max(keepdims=True))[0] + count * self._grid.length
            if end >= dates.LAST - 2 * YEAR:
                raise BadInput(f"{count:,} steps reach past the year 9999. Ask for fewer.", pointer="/steps")
        distinct, places = np.unique(lasts, return_inverse=True)
        wall = self._grid.times_of((distinct[:, None] + np.arange(1, count + 1)).ravel())
        if (clock := self._clock) is None:
            moments = wall
        elif self._changes and self._grid.period <= HOUR and HOUR % self._grid.period == 0:
            moments = np.concatenate([self._through_changes(clock, last, count) for last in distinct.tolist()])
        elif self._changes and self._runs_on(clock):
            moments = self._evenly(clock, distinct, count)
        else:
            moments = clock.moments(wall).first
        wall = moments + clock.offsets(moments) if clock else wall
        return Steps(*(own.reshape(-1, count)[places].ravel() for own in (wall, moments)))

    def moments_of(self, wall: Floats) -> Floats:
        return self._clock.moments(wall).first if self._clock else wall

    def are_repeats(self, steps: Steps) -> Flags:
        """Whether the clock has shown each time before."""
        if not (self._clock and self._changes):
            return np.zeros(len(steps.wall), bool)
        return np.asarray(steps.moments > self._clock.moments(np.nan_to_num(steps.wall)).first + 1)

    def _through_changes(self, clock: zones.Clock, last: int, count: int) -> Floats:
        """For steps that divide an hour."""
        checkpoint()
        an_hour = round(HOUR / self._grid.period)
        spare = an_hour * (math.ceil(count * self._grid.length / YEAR) + 1)
        found = clock.moments(self._grid.times_of(last + np.arange(-an_hour, count + spare + 1)))
        moments = np.union1d(found.first[found.exist], found.last[found.exist])
        start = min(max(self._latest, found.first[an_hour]), found.last[an_hour])
        return moments[moments > start + 1e-3][:count]

    @cached_property
    def _latest(self) -> float:
        """How far the rows have come, if that is within the repeated hour."""
        return next((reading.seconds for reading in dates.readings(self._time.latest or "")), math.inf)

    def _runs_on(self, clock: zones.Clock) -> bool:
        """Whether steps of several hours keep their length through a change, and so not their times of day."""
        if self._grid.period >= DAY or self._grid.cycle > 1 or self._hours is None:
            return False
        saw_a_change = np.ptp(clock.offsets(np.linspace(*self._time.span(), 50))) > 0
        return not saw_a_change or DAY % self._grid.period > 0 or len(self._hours) > DAY / self._grid.period

    def _evenly(self, clock: zones.Clock, lasts: Ints, count: int) -> Floats:
        size, known = self._grid.period, clock.moments(np.array([self._last])).last[0]
        firsts = np.ceil((clock.moments(self._grid.beginnings(lasts + 1)).first - known) / size)
        return np.asarray(known + size * (firsts[:, None] + np.arange(count))).ravel()

    def written(self, steps: Steps) -> dict[str, list[Cell]]:
        """By column: in the table's layout if that can say these times, and otherwise in ISO 8601."""
        moments, examples, places = np.unique(steps.moments, return_index=True, return_inverse=True)
        columns = self._columns(steps.wall[examples], moments)
        return {name: np.array(cells, object)[places].tolist() for name, cells in columns.items()}

    def _columns(self, wall: Floats, moments: Floats) -> dict[str, list[Cell]]:
        if self._grid.kind == NUMBERS:
            return {self._time.name: [time_layouts.typed(f"{time:.15g}", True) for time in wall.tolist()]}
        offsets = np.round(wall - moments) * (not self._time.in_utc) if self._clock else np.full(len(wall), np.nan)
        wall = moments if self._time.in_utc else wall
        for layouts in self._layouts():
            shown = list(map(Shown, wall.tolist(), offsets.tolist()))
            if columns := time_layouts.written(layouts, shown, self._time):
                return dict(zip(self._names, columns, strict=True))
        has_clock = self._grid.period < DAY or bool(self._time.in_utc)
        is_stored = self._time.layouts in ([time_layouts.ISO], [time_layouts.DAYS])
        has_offset = (has_clock and self._changes) or (self._clock and self._time.zone and not is_stored)
        texts = dates.iso_texts(wall, has_clock or bool(has_offset))
        if has_offset:
            texts = [text + zones.offset_text(offset) for text, offset in zip(texts, offsets.tolist(), strict=True)]
        return {self._time.name: list(texts)}

    def _layouts(self) -> Iterator[list[str]]:
        """The best first."""
        if (layouts := self._time.layouts) and "{iso}" not in "".join(layouts):
            yield layouts
            last = self._time.span()[1]
            offset = self._clock.offsets(np.array([last]))[0] if self._clock else math.nan
            if found := math.isfinite(last) and time_layouts.with_all_fields(layouts, Shown(last, offset), self._time):
                yield found
        if (count := len(self._names)) > 1:
            yield time_layouts.PLAIN_PARTS[:count]
