"""The steps of time: from a time to the number of its step, and back."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints

NUMBERS, SECONDS, MONTHS, THIRTEENTHS = range(4)
WEEK, YEAR = 7 * DAY, 365.2425 * DAY
MONTH = YEAR / 12
# Weeks run from Monday to Sunday, and 1970 began on a Thursday.
FIRST_MONDAY = 4 * DAY
LAST_DAY = -1.0
FARTHEST_STEP = core.FARTHEST_STEP
ALL_OPEN = np.zeros(1, np.int64)


class Grid(NamedTuple):
    """Periods of `size` numbers, seconds or months from `start` on, or the thirteen four-week periods of a year.

    A period's time is written `stamp` after its beginning, or on its last day. Of each `cycle` periods only the `slots`
    are steps, such as the working days of a week. Any other period belongs to the step before it.
    """

    kind: int
    size: float
    start: float
    stamp: float = 0.0
    cycle: int = 1
    slots: Ints = ALL_OPEN

    @property
    def period(self) -> float:
        """The mean length of a period, in seconds or in the time column's units."""
        return {MONTHS: self.size * MONTH, THIRTEENTHS: YEAR / 13}.get(self.kind, self.size)

    @property
    def length(self) -> float:
        """The mean time from one step to the next."""
        return self.period * self.cycle / len(self.slots)

    def steps_in(self, length: float) -> int:
        return round(length / self.length)

    @property
    def seasons(self) -> list[int]:
        """The steps of a day, a week and a year: the first two of those that have several."""
        if self.kind == NUMBERS:
            return []
        days = len(np.unique((self.start + self.slots * self.size) // DAY % 7)) if self.cycle > 1 else 7
        per_week, is_weekly = WEEK / self.length, self.period <= 2 * WEEK
        steps = (per_week / days, per_week, 52 * per_week if is_weekly else YEAR / self.length)
        return sorted({round(count) for count in steps if count > 1.9 and abs(count - round(count)) < 0.01})[:2]

    def steps_of(self, times: Floats) -> Ints:
        return core.steps_of(self, np.asarray(times, np.float64))

    def beginnings(self, steps: Ints) -> Floats:
        cycles, slots = np.divmod(steps, len(self.slots))
        periods = cycles * self.cycle + self.slots[slots]
        if self.kind == THIRTEENTHS:
            return np.asarray(_seconds(periods // 13, "Y") + periods % 13 * 4 * WEEK)
        places = self.start + periods * self.size
        return _seconds(places.astype(np.int64), "M") if self.kind == MONTHS else places

    def times_of(self, steps: Ints) -> Floats:
        """As the table writes them."""
        if self.kind != MONTHS:
            return self.beginnings(steps) + self.stamp
        ends = self.beginnings(steps + 1) - DAY
        if self.stamp == LAST_DAY:
            return ends
        # A stamp counts 31 days for a month, and keeps to its month where that is shorter.
        months = (self.start + steps * self.size + self.stamp // (31 * DAY)).astype(np.int64)
        last_days = _seconds(months + 1, "M") - DAY + self.stamp % DAY
        return np.asarray(np.minimum(_seconds(months, "M") + self.stamp % (31 * DAY), last_days))

    @property
    def name(self) -> str:
        """Such as `hour`, `working day`, `15 minutes` or `month end`."""
        if self.kind == MONTHS:
            named = {1: "month", 3: "quarter", 12: "year"}.get(int(self.size), f"{self.size:g} months")
            return named + " end" * (self.stamp == LAST_DAY)
        if self.kind != SECONDS:
            return f"{self.size:g}" if self.kind == NUMBERS else "four-week period"
        lengths = ((WEEK, "week"), (DAY, "day"), (HOUR, "hour"), (60.0, "minute"))
        length, unit = next((pair for pair in lengths if self.size % pair[0] == 0), (1.0, "second"))
        unit = "working " * (self.cycle > 1) + unit
        return unit if self.size == length else f"{self.size / length:g} {unit}s"


def _seconds(counts: Ints, unit: str) -> Floats:
    return counts.astype(f"datetime64[{unit}]").astype("datetime64[s]").astype(np.float64)
