"""Times that lie far from all others, as a mistyped year does: in a training table, and in a batch of later rows."""

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.numerics.arrays import Flags, Floats

# A time is stray if it is this many times as far from the others as any of those are apart, and so many steps.
STRAY_GAPS, STRAY_STEPS = 3, 10
# At each end of a table no more than this share of the times is stray, or so many.
STRAY_SHARE, FEW_TIMES = 0.02, 3
# It may be this share, if they lie further from the others than all of those span. Many rows don't share a slip.
DISTANT_SHARE = 0.25


def stray_in_table(times: Floats, distinct: Floats, step: float) -> Flags:
    """The few times at either end that lie far from all others."""
    gaps = np.diff(distinct)
    few = max(int(STRAY_SHARE * len(distinct)), min(len(distinct) // 10, FEW_TIMES), 1)
    if len(gaps) < 2 * few + 3:
        return np.zeros(len(times), bool)
    is_stray = _beyond(times, distinct, few, max(STRAY_GAPS * gaps[few:-few].max(), STRAY_STEPS * step))
    is_stray &= np.count_nonzero(is_stray) <= max(0.05 * len(times), few)
    many = max(int(DISTANT_SHARE * len(distinct)), 1)
    # Without its quarters at each end, half of the table is left.
    span = 2 * (distinct[-many - 1] - distinct[many])
    is_distant = _beyond(times, distinct, many, max(STRAY_GAPS * span, STRAY_STEPS * step))
    return np.asarray(is_stray | (is_distant & (np.count_nonzero(is_distant) <= DISTANT_SHARE * len(times))))


def _beyond(times: Floats, distinct: Floats, count: int, far: float) -> Flags:
    """Of the `count` distinct times at each end, those behind a gap of more than `far`."""
    is_far = np.diff(distinct) > far
    early, late = np.flatnonzero(is_far[:count]), len(is_far) - count + np.flatnonzero(is_far[-count:])
    return np.asarray((times < distinct[early.max(initial=-1) + 1]) | (times > distinct[late.min(initial=len(is_far))]))


def stray_in_batch(times: Floats, forecaster: Forecaster, first: float) -> Flags:
    """The times behind a gap of more than a horizon from those that the model has seen since the time `first`.

    Such a gap is a real pause if the last batch ended behind it too. It also is if the rows behind it are a good part
    of the batch, with several different times, and the gap is shorter than all that came before it.
    """
    grid, far = forecaster.grid, max(forecaster.observed.horizon, STRAY_STEPS)
    start, last, stray = grid.steps_of(np.array([first, forecaster.last, forecaster.stray])).tolist()
    steps = np.where(np.isnan(times), last, grid.steps_of(np.nan_to_num(times)))
    is_early = steps < start - max(last - start, far)
    distinct = np.unique(np.append(steps[steps > last], last))
    for at in np.flatnonzero(np.diff(distinct) > far).tolist():
        before, after = distinct[at : at + 2]
        is_behind = steps >= after
        is_continued = at == 0 and last < stray < distinct[-1] and abs(after - stray) <= far
        is_pause = (
            len(distinct) - at > FEW_TIMES and is_behind.mean() > DISTANT_SHARE and after - before < before - start
        )
        if not (is_continued or is_pause):
            return np.asarray(is_early | is_behind)
    return np.asarray(is_early)
