"""What the calendar says of a date, as inputs."""

from collections.abc import Iterator

import numpy as np

from vinequant.regression.dataset import DAY, Feature
from vinequant.regression.learners.task import FeatureMask
from vinequant.regression.model.encoding import MONTH_DAY, PHASE, WAVE, Encoding
from vinequant.regression.numerics.arrays import Floats, offsets_of
from vinequant.regression.training.transformers import Input, Supervision
from vinequant.regression.training.transformers.numbers import filled

# Each period, and the harmonics of it that the ridge regression gets.
PERIODS = {"time of day": (DAY, 4), "day of week": (7 * DAY, 3), "time of year": (365.2425 * DAY, 3)}
# A table must span this many periods to tell a season from a trend.
LEAST_PERIODS = 1.5
MONTH_DAYS = 31


def phases(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    """The paper preset's."""
    seconds = column[~np.isnan(column)]
    for name, (period, _) in PERIODS.items():
        if np.ptp(seconds) > LEAST_PERIODS * period and np.ptp(seconds % period) > 0:
            yield from _encoded(column, name, PHASE, (period,), FeatureMask.ALL)


def calendar(feature: Feature, column: Floats, supervision: Supervision) -> Iterator[Input]:
    """Trees and vines can cut a phase anywhere. The smooth learners get waves, in which its two ends meet."""
    times = np.unique(column[~np.isnan(column)])
    step = float(np.median(np.diff(times))) if len(times) > 1 else np.inf
    for name, (period, harmonics) in PERIODS.items():
        if np.ptp(times) > LEAST_PERIODS * period and step < 0.6 * period and np.ptp(times % period) > 0:
            yield from _encoded(column, name, PHASE, (period,), FeatureMask.VINE | FeatureMask.TREES)
            for harmonic in range(1, min(harmonics, max(int(period / step / 2), 1)) + 1):
                masks = FeatureMask.RIDGE | FeatureMask.GAUSSIAN_PROCESS if harmonic == 1 else FeatureMask.RIDGE
                for peak in (0.0, 0.25):
                    yield from _encoded(column, name, WAVE, (period / harmonic, peak), masks)
    if np.ptp(times) > 2 * MONTH_DAYS * DAY and step < 7 * DAY:
        for name, direction in (("day of month", 1), ("days to end of month", -1)):
            yield from _encoded(column, name, MONTH_DAY, (direction, MONTH_DAYS), FeatureMask.TREES)
            yield from _encoded(column, name, MONTH_DAY, (direction, 1), FeatureMask.RIDGE)


def _encoded(column: Floats, name: str, kind: int, entries: tuple[float, ...], masks: FeatureMask) -> Iterator[Input]:
    table = np.array(entries, np.float64)
    encoding = Encoding(np.zeros(1, np.int64), np.array([kind]), np.full(1, np.nan), offsets_of([len(table)]), table)
    values = encoding(column[:, None])
    # A wave that the rows meet only at its zeros is nothing but rounding.
    if np.ptp(values[0, ~np.isnan(column)]) > 1e-6:
        yield Input(kind, *filled(values[0]), table, name, masks)
