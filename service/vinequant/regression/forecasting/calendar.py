"""What the calendar does to all series alike: their common season, and holidays and other dates."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.grid import Grid
from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, Singles

# Events are kept for so many years past the table's end.
YEARS_AHEAD = 30


class Calendar(NamedTuple):
    """Effects are in multiples of a series' size. `seasons` has the steps of the two seasons, or 1 for none.

    A row of `profiles` has a group of series' effect at each phase of the first season, and then of the second.
    `events` and `holidays` have an entry for every `stride` steps from `first` on, which for short steps is a day.
    """

    seasons: Ints
    profiles: Floats
    first: int
    stride: int
    events: Singles
    holidays: Bytes

    @classmethod
    def blank(cls, seasons: Ints) -> "Calendar":
        return cls(seasons, np.zeros((1, seasons.sum())), 0, 1, np.zeros(0, np.float32), np.zeros(0, np.uint8))

    def profile_at(self, groups: Ints, steps: Ints) -> Floats:
        first, second = self.seasons
        return np.asarray(self.profiles[groups, steps % first] + self.profiles[groups, first + steps % second])

    def event_at(self, steps: Ints) -> Floats:
        places = (steps - self.first) // self.stride
        return np.append(self.events, 0.0)[np.where((places >= 0) & (places < len(self.events)), places, -1)]


def steps_a_day(grid: Grid) -> int:
    """1 unless a day has a whole number of several."""
    return grid.seasons[0] if grid.seasons and grid.period < 86_400 and 86_400 % grid.period == 0 else 1
