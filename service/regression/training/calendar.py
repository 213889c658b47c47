"""What the calendar says of a date, as inputs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from service.regression.learners.task import Users
from service.regression.model.encoding import DAY, MONTH_DAY, PHASE, WAVE
from service.regression.numerics.arrays import Floats

SEASON = "time of year"
# Each period, and the harmonics of it that the plane gets.
PERIODS = {"time of day": (DAY, 4), "day of week": (7 * DAY, 3), SEASON: (365.2425 * DAY, 3)}
# A table must span this many periods to tell a season from a trend.
LEAST_PERIODS = 1.5
MONTH_DAYS = 31


class Part(NamedTuple):
    name: str
    kind: int
    table: tuple[float, ...]
    users: Users


def published_parts(seconds: Floats) -> Iterator[Part]:
    """The paper preset has the plain phases."""
    for name, (period, _) in PERIODS.items():
        if np.ptp(seconds) > LEAST_PERIODS * period and np.ptp(seconds % period) > 0:
            yield Part(name, PHASE, (period,), Users.ALL)


def calendar_parts(seconds: Floats) -> Iterator[Part]:
    """Trees and vines can cut a phase anywhere. The smooth learners get waves, in which its two ends meet."""
    times = np.unique(seconds)
    step = float(np.median(np.diff(times))) if len(times) > 1 else np.inf
    for name, (period, harmonics) in PERIODS.items():
        if np.ptp(times) > LEAST_PERIODS * period and step < 0.6 * period and np.ptp(times % period) > 0:
            yield Part(name, PHASE, (period,), Users.VINE | Users.TREES)
            for harmonic in range(1, min(harmonics, max(int(period / step / 2), 1)) + 1):
                users = Users.PLANE | Users.SURFACE if harmonic == 1 else Users.PLANE
                yield from (Part(name, WAVE, (period / harmonic, peak), users) for peak in (0.0, 0.25))
    if np.ptp(times) > 2 * MONTH_DAYS * DAY and step < 7 * DAY:
        for name, direction in (("day of month", 1), ("days to end of month", -1)):
            yield Part(name, MONTH_DAY, (direction, MONTH_DAYS), Users.TREES)
            yield Part(name, MONTH_DAY, (direction, 1), Users.PLANE)
