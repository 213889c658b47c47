"""What there is to warn of in the times of a query's rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.schema.artifact import Artifact
from vinequant.tables.errors import Notice, quoted
from vinequant.tables.horizons import time_text


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """`seen` says of each hour of the week, from the Thursday on which 1970 began, whether training had its like."""

    name: str
    at: int
    end: float
    beyond: str
    seen: Flags | None

    @classmethod
    def of(cls, artifact: Artifact) -> Self | None:
        description, later, timeline = artifact.description, artifact.model.later, artifact.summary.timeline
        if not (later and timeline):
            return None
        outlook = later.model.input_map.outlook
        column = description.columns[artifact.model.features[outlook.time]]
        is_date, seen = column.type == "datetime", None
        if timeline.weekdays and timeline.hours:
            seen = np.outer(
                np.isin((np.arange(7) + 3) % 7, timeline.weekdays), np.isin(range(24), timeline.hours)
            ).ravel()
        return cls(
            name=column.name,
            at=outlook.time,
            end=outlook.origin + description.horizon_length() * (1 + 1e-9),
            beyond=f"more than the horizon, {description.horizon}, past {time_text(outlook.origin, is_date)}",
            seen=None if seen is None or seen.all() else seen,
        )

    def notices(self, x: Floats) -> list[Notice]:
        times, notices = x[:, self.at], []
        # A lone row is checked without arrays, which would take longer than its prediction.
        if len(x) == 1 and not times[0] > self.end:
            time = float(times[0])
            if self.seen is None or time != time or self.seen[int(time % (7 * DAY) // HOUR)]:
                return []
        if len(rows := (times > self.end).nonzero()[0]):
            message = (
                f"Column {quoted(self.name)} has a time {self.beyond}. Intervals widen there, but were not validated."
            )
            notices.append(Notice("beyond_horizon", message, self.name, rows.tolist()))
        if self.seen is not None:
            hours = (np.nan_to_num(times) % (7 * DAY) // HOUR).astype(np.int64)
            if len(rows := (~self.seen[hours] & ~np.isnan(times)).nonzero()[0]):
                message = f"Column {quoted(self.name)} has a weekday or an hour that training never saw."
                notices.append(Notice("unseen_phase", message, self.name, rows.tolist()))
        return notices
