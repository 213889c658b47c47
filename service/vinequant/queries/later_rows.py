"""What there is to warn of in the times of a query's rows."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.regression.forecasting.timeline import SERIES
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.schema.artifact import Artifact
from vinequant.tables.errors import Notice, quoted
from vinequant.tables.series.horizons import year_end
from vinequant.tables.series.notices import holidays_notice


@dataclass(frozen=True, kw_only=True)
class TimeChecks:
    """A row is within the horizon up to its series' time in `ends`, or up to the only one.

    `seen` says of each hour of the week, from the Thursday on which 1970 began, whether training had its like.
    """

    name: str
    at: int
    ends: Floats
    beyond: str
    seen: Flags | None
    holidays_end: float
    lacking_holidays: Notice

    @classmethod
    def of(cls, artifact: Artifact) -> Self | None:
        description, clock, timeline = artifact.description, artifact.model.clock, artifact.summary.timeline
        if not (clock and timeline and (column := description.time_column)):
            return None
        seen, horizon, last = None, description.horizon, timeline.last
        if timeline.weekdays and timeline.hours:
            weekdays = np.isin((np.arange(7) + 3) % 7, timeline.weekdays)
            seen = np.outer(weekdays, np.isin(range(24), timeline.hours)).ravel()
        if forecaster := artifact.forecaster:
            grid, steps, lasts = forecaster.grid, forecaster.observed.horizon, forecaster.observed.history.lasts
            is_count = grid.kind != NUMBERS and not isinstance(horizon, str)
            horizon = f"{horizon:g} steps" if is_count else horizon
            length = steps * grid.length if is_count else description.horizon_length()
            ends = np.array([forecaster.last + length * (1 + 1e-9)])
            if forecaster.is_series:
                ends = np.nextafter(grid.beginnings(np.append(lasts, lasts.max()) + steps + 1), -np.inf)
                last = "its series' last time" if np.ptp(lasts) else last
        else:
            ends = np.array([clock.last + description.horizon_length() * (1 + 1e-9)])
        until = description.holidays_until
        return cls(
            name=column.name,
            at=clock.column,
            ends=ends,
            beyond=f"more than the horizon, {horizon}, past {last}",
            seen=None if seen is None or seen.all() else seen,
            holidays_end=year_end(until) if until else math.inf,
            lacking_holidays=holidays_notice(", ".join(description.holidays or ()), until or 0),
        )

    def notices(self, x: Floats) -> list[Notice]:
        # A lone row is checked without arrays, which would take longer than its prediction.
        if len(x) == 1:
            time, end = x.item(self.at), self.ends.item(int(x.item(SERIES)) if len(self.ends) > 1 else 0)
            is_near = time <= end and time < self.holidays_end
            if time != time or (is_near and (self.seen is None or self.seen[int(time % (7 * DAY) // HOUR)])):
                return []
        times, notices = x[:, self.at], []
        ends = self.ends[x[:, SERIES].astype(np.int64)] if len(self.ends) > 1 else self.ends
        if len(rows := (times > ends).nonzero()[0]):
            message = (
                f"Column {quoted(self.name)} has a time {self.beyond}. Intervals widen there, but were not validated."
            )
            notices.append(Notice("beyond_horizon", message, self.name, rows.tolist()))
        if len(rows := (times >= self.holidays_end).nonzero()[0]):
            notices.append(replace(self.lacking_holidays, rows=rows.tolist()))
        if self.seen is not None:
            hours = (np.nan_to_num(times) % (7 * DAY) // HOUR).astype(np.int64)
            if len(rows := (~self.seen[hours] & ~np.isnan(times)).nonzero()[0]):
                message = f"Column {quoted(self.name)} has a weekday or an hour that training never saw."
                notices.append(Notice("unseen_phase", message, self.name, rows.tolist()))
        return notices
