"""The model without time: an ordinary one of the features and the calendar, validated on whole stretches of time."""

from dataclasses import replace

import numpy as np

from vinequant.regression.dataset import Dataset, Feature
from vinequant.regression.forecasting.timeline import TIME
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Flags
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.exposure import fit_exposure
from vinequant.regression.training.fitting import fit
from vinequant.regression.training.forecasting.refit import SeriesTable
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.seeds import Stream, generator_for

# No fold divides one of so many stretches of time, or the learners would take its errors for effects.
STRETCHES, FEWEST_ROWS = 24, 20
# A back-test sees the first number of rows, and the final fit the second.
TESTED_ROWS, MOST_ROWS = 15_000, 50_000


def can_fit(table: SeriesTable, data: Dataset, among: Flags) -> bool:
    """It isn't tried for series without features, of which the forecaster knows all that it would."""
    if (table.timeline.is_series and not len(table.timeline.known)) or table.options.preset:
        return False
    groups = table.rows.steps if data.groups is None else data.groups
    return bool(among.sum() >= FEWEST_ROWS and np.ptp(data.y[among]) and len(np.unique(groups[among])) >= 3)


def fit_timeless(table: SeriesTable, data: Dataset, among: Flags, options: Options, threads: Threads) -> QuantileModel:
    """On some rows of `data`, which has the table's rows with their own targets. It takes a forecaster's rows."""
    generator = generator_for(options.seed, Stream.BLEND, int(among.sum()))
    rows = np.sort(generator.permutation(np.flatnonzero(among))[: MOST_ROWS if among.all() else TESTED_ROWS])
    timeline, some = table.timeline, data.take(rows)
    places = np.unique(table.rows.steps[rows], return_inverse=True)[1]
    groups = places * STRETCHES // (places.max() + 1) if some.groups is None else some.groups
    ordinary, time = (
        {*timeline.known.tolist(), *timeline.static.tolist(), data.response.exposure},
        table.data.features[-1],
    )
    # The table's own columns of times are left out for the one that every forecaster's row has.
    x = np.where(
        [at in ordinary or at == len(data.features) for at in range(len(data.features) + 1)],
        table.data.x[rows, : TIME + 1],
        0.0,
    )
    # A feature that begins after these rows says nothing in them.
    x[:, np.isnan(x).all(axis=0)] = 0.0
    features = [own if at in ordinary else Feature(is_cyclic=True) for at, own in enumerate(data.features)]
    some = some._replace(
        x=x, features=(*features, replace(time, is_cyclic=True)), groups=np.unique(groups, return_inverse=True)[1]
    )
    options = replace(options, order=None)
    if data.response.exposure is None:
        return fit(some, options, threads).model
    return fit_exposure(some, data.response.exposure, options, threads, Progress(lambda *_: None)).model
