"""Plausible values for what a later row lacks: its series, or a feature. Its answer is the mixture over them."""

from typing import TYPE_CHECKING

import numpy as np

from vinequant.regression.forecasting.grid import NUMBERS, YEAR
from vinequant.regression.forecasting.timeline import SERIES, TIME, UNKNOWN_SERIES
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.imputation import DRAWS
from vinequant.regression.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from vinequant.regression.forecasting.forecaster import Forecaster

# Series are like a new one if they share its labels, as long as that leaves this many.
FEWEST_LIKE = 5
# A blank is filled from this share of its series' past, but from no fewer steps than this.
ANALOGUE_SHARE, FEWEST_ANALOGUES = 1 / 12, 6


def completed(forecaster: "Forecaster", x: Floats) -> Floats:
    """DRAWS copies of each row."""
    features, copies = forecaster.features, np.repeat(x[:, None], DRAWS, axis=1)
    is_unknown = np.zeros((len(x), x.shape[1] + TIME), bool)
    is_unknown[:, features.uncertain] = np.isnan(x[:, features.uncertain])
    is_unknown[:, features.labelled] |= x[:, features.labelled] == NEW_LABEL
    for rows, drawn in forecaster.imputer.completions(x[:, :TIME], is_unknown):
        copies[rows, :, :TIME] = drawn.reshape(len(rows), DRAWS, -1)
    found: dict[bytes, Ints] = {}
    for row in np.flatnonzero(x[:, SERIES] == UNKNOWN_SERIES):
        if (key := (labels := x[row, features.static]).tobytes()) not in found:
            found[key] = _like(forecaster, labels)
        copies[row, :, SERIES] = found[key]
        copies[row][:, features.static] = features.remembered[found[key]]
    steps = forecaster.grid.steps_of(x[:, TIME])
    for row in np.flatnonzero(is_unknown[:, features.known].any(axis=1)):
        series, columns = int(copies[row, DRAWS // 2, SERIES]), np.flatnonzero(is_unknown[row, features.known])
        drawn, own = _analogues(forecaster, series, int(steps[row]), columns), copies[row][:, features.known[columns]]
        copies[row][:, features.known[columns]] = np.where(np.isnan(drawn), own, drawn)
    return copies.reshape(-1, x.shape[1])


def _like(forecaster: "Forecaster", labels: Floats) -> Ints:
    """DRAWS series, evenly spread by level, of those that are still going and share the most with a new one."""
    states = forecaster.states
    shared = (forecaster.features.remembered == labels).sum(axis=1)
    merit = shared + (len(labels) + 1) * (states.origins >= states.origins.max() - forecaster.panel.horizon)
    like = np.flatnonzero(merit >= np.sort(merit)[-min(FEWEST_LIKE, len(merit))])
    like = like[np.argsort(states.smoothers[like, 0, 0], kind="stable")]
    return like[((np.arange(DRAWS) + 0.5) * len(like) / DRAWS).astype(np.int64)]


def _analogues(forecaster: "Forecaster", series: int, step: int, columns: Ints) -> Floats:
    """The features at the steps of a series' past that are most like this one: by time of year, or else the latest.

    A number that changes slowly is its last value, plus its changes over as many steps before those.
    """
    history, grid = forecaster.panel.history, forecaster.grid
    past = history.features[history.offsets[series] : history.offsets[series + 1], columns].astype(np.float64)
    if not len(cells := np.flatnonzero(~np.isnan(past).any(axis=1))):
        return np.full((DRAWS, len(columns)), np.nan)
    ago, (first, second) = step - history.firsts[series] - cells, forecaster.panel.calendar.seasons
    year = max(first, second) if grid.kind == NUMBERS else YEAR / grid.length
    distances = np.abs((ago + year / 2) % year - year / 2) if len(past) > 0.9 * year > 1 else np.abs(ago)
    count = int(np.clip(len(cells) * ANALOGUE_SHARE / (first if first < year else 1) ** 0.5, FEWEST_ANALOGUES, DRAWS))
    chosen = cells[np.argsort(distances + (ago % first != 0) * len(past) * (first < year), kind="stable")[:count]]
    chosen = chosen[np.arange(DRAWS) % len(chosen)]
    drawn, earlier = past[chosen], chosen - max(int(ago[-1]), 1)
    moved = np.where(earlier[:, None] >= 0, drawn - past[np.maximum(earlier, 0)], np.nan) + past[cells[-1]]
    for at in np.flatnonzero(~np.isin(forecaster.features.known[columns], forecaster.features.labelled)):
        if len(own := moved[~np.isnan(moved[:, at]), at]) > DRAWS / 2 and own.std() < 0.7 * drawn[:, at].std():
            drawn[:, at] = np.resize(own, DRAWS)
    return drawn
