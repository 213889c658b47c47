"""Values that are many times larger than any that their series had. Most are slips, so they wait for later ones."""

from itertools import groupby

import numpy as np

from vinequant.regression.forecasting.history import History
from vinequant.regression.forecasting.states import Panel
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

# A value is stray if it is this many times the largest before it, of which there must be so many.
STRAY_FACTOR, FEWEST_EARLIER = 5.0, 5
# A series of whole numbers that has had nothing above this may well have a few more.
LEAST_COUNT = 4.0
# So many such values in a row were no slips. At the end of a series, two are enough: its level has changed.
BORNE_OUT = 3
NO_STRAYS = np.empty((0, 2), np.int64)


def stray_among(panel: Panel, candidates: Ints) -> Ints:
    """Those of these pairs of a series and a step whose values are stray. Its other values are taken as right."""
    history = panel.history
    cells = history.cells_of(*candidates.T)
    cells = np.unique(cells[(cells >= 0) & ~np.isnan(history.values[cells])])
    series = np.searchsorted(history.offsets, cells, "right") - 1
    sizes, least = np.abs(panel.link(history.values[cells])), LEAST_COUNT * panel.resolution
    # Nearly all values are cleared by the one before them, without a look at the rest of their series.
    before = np.abs(panel.link(np.nan_to_num(history.values[cells - 1]))) * ~np.isnan(history.values[cells - 1])
    is_suspect = (sizes > STRAY_FACTOR * np.maximum(before, least)) & (
        cells - history.offsets[series] >= FEWEST_EARLIER
    )
    found = [NO_STRAYS]
    for one in np.unique(series[is_suspect]).tolist():
        start, end = history.offsets[one : one + 2]
        places = np.flatnonzero(~np.isnan(history.values[start:end]))
        own = cells[slice(*np.searchsorted(cells, [start, end]))] - start
        stray = _stray(np.abs(panel.link(history.values[start + places])), np.isin(places, own), least)
        found.append(np.column_stack([np.full(len(stray), one), history.firsts[one] + places[stray]]))
    return np.concatenate(found)


def without_strays(history: History, strays: Ints) -> History:
    if not len(strays):
        return history
    values = history.values.copy()
    values[history.cells_of(*strays.T)] = np.nan
    return history._replace(values=values)


def _stray(sizes: Floats, is_candidate: Flags, least: float) -> list[int]:
    largest = max(sizes[~is_candidate].max(initial=0), least)
    is_large = np.zeros(len(sizes), bool)
    for at in np.flatnonzero(is_candidate).tolist():
        is_large[at] = at >= FEWEST_EARLIER and sizes[at] > STRAY_FACTOR * largest > 0
        if not is_large[at] or is_large[max(at - BORNE_OUT + 1, 0) : at + 1].all():
            largest = max(largest, sizes[at])
    runs = (list(run) for is_run, run in groupby(range(len(sizes)), is_large.__getitem__) if is_run)
    return [at for run in runs if len(run) < BORNE_OUT - (run[-1] == len(sizes) - 1) for at in run]
