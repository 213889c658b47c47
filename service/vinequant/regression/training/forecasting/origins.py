"""Cases: origins in the series' past, and rows after them."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.cases import Covariates
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.forecasting.states import Panel, states_at
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

# The work of a fit's states for each case, in steps of their windows. The final fit has more cases, and more for each.
STATE_STEPS, FEW_CASES = 100, 45_000
# A series needs so many steps to be an origin, if enough of them have that.
YOUNGEST = 3
# A back-test has so many origins in common to all series, if the cases allow.
FEWEST_ORIGINS = 12
# Where forecasts are compared, a case's error counts for at most so many scales.
LARGEST_LOSS = 20


class CaseSample(NamedTuple):
    """Case k predicts the row `rows[k]` from the series and the origin at `which[k]`."""

    series: Ints
    origins: Ints
    which: Ints
    rows: Ints

    def base_forecasts(self, panel: Panel, table: Observations) -> tuple[Floats, Floats]:
        """And their scales, without any effect of the features."""
        own, none = table.take(self.rows), np.arange(0)
        states, covariates = states_at(panel, self.series, self.origins), Covariates(none, np.empty(0), none)
        effects = np.zeros((2, len(self.rows)))
        return core.cases_of(panel, states, self.which, own.steps, effects, covariates, own.features)[:2]


def _origin_count(history: History, window: int, horizon: int, cases: int) -> int:
    steps = STATE_STEPS * cases * max(cases / FEW_CASES, 1) ** 2
    return max(min(cases // min(horizon, 3), int(steps / min(window, np.mean(history.lengths) / 2 + 1))), 1)


def _drawn(
    history: History, rows: Observations, among: Flags, cells: Ints, ahead: Ints, generator: np.random.Generator
) -> CaseSample:
    """From the origins at these `cells`, each with a row of steps `ahead`. Of several rows, one is drawn."""
    series, origins = history.series[cells], history.steps[cells]
    candidates = np.flatnonzero(among)
    low, span = rows.steps.min(), np.ptp(rows.steps) + ahead.max(initial=0) + 1
    keys, wanted = (
        rows.series[candidates] * span + rows.steps[candidates] - low,
        (series * span + origins - low)[:, None] + ahead,
    )
    starts, ends = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
    places = (starts + generator.random(starts.shape) * (ends - starts)).astype(np.int64)
    which, places = np.unique([np.nonzero(ends > starts)[0], places[ends > starts]], axis=1)
    kept, which = np.unique(which, return_inverse=True)
    return CaseSample(series[kept], origins[kept], which, candidates[places])


def _steps_ahead(rooms: Ints, horizon: int, count: int, generator: np.random.Generator) -> Ints:
    """A row for each origin, spread over the horizon as far as there is room. Near steps get a little more."""
    shares = (np.arange(count) + generator.random((len(rooms), count))) / count
    reach = np.clip(rooms, 1, horizon)[:, None]
    return np.asarray(1 + shares ** np.where(reach > count, 1.25, 1.0) * reach).astype(np.int64)


def _usable(history: History) -> Flags:
    ages, is_known = history.steps - history.firsts[history.series], ~np.isnan(history.values)
    return np.asarray(is_known & (ages >= min(YOUNGEST - 1, np.median(ages) // 2)))


def training_cases(
    history: History,
    rows: Observations,
    among: Flags,
    window: int,
    horizon: int,
    count: int,
    generator: np.random.Generator,
) -> CaseSample:
    """`rows` are by series and step. Origins with more of a past, and later ones, are more like those to come."""
    lasts = np.full(len(history.firsts), rows.steps.min())
    np.maximum.at(lasts, rows.series[among], rows.steps[among])
    rooms = lasts[history.series] - history.steps
    cells = np.flatnonzero(_usable(history) & (rooms > 0))
    ages = (history.steps - history.firsts[history.series])[cells] + 1
    chances = (ages / (ages + rooms[cells])) ** 1.5
    cells = cells[
        np.sort(
            np.argsort(generator.exponential(size=len(cells)) / chances)[
                : _origin_count(history, window, horizon, count)
            ]
        )
    ]
    each = min(-(-count // max(len(cells), 1)), horizon * -(-len(rows.steps) // int(np.isfinite(history.values).sum())))
    return _drawn(history, rows, among, cells, _steps_ahead(rooms[cells], horizon, each, generator), generator)


def backtest_cases(
    history: History,
    rows: Observations,
    among: Flags,
    span: range,
    window: int,
    horizon: int,
    count: int,
    generator: np.random.Generator,
) -> CaseSample:
    """From origins in the `span`. Series share their origins and steps, so that their errors can be compared."""
    cells = np.flatnonzero(_usable(history) & (history.steps >= span.start) & (history.steps < span.stop))
    times, most = np.unique(history.steps[cells]), _origin_count(history, window, horizon, count)
    if not len(times):
        return CaseSample(cells, cells, cells, cells)
    times = times[
        np.unique(
            np.linspace(0, len(times) - 1, max(most * len(times) // len(cells), FEWEST_ORIGINS))
            .round()
            .astype(np.int64)
        )
    ]
    cells = cells[np.isin(history.steps[cells], times)]
    cells = np.sort(
        cells[np.argsort(generator.random(len(history.firsts))[history.series[cells]], kind="stable")[:most]]
    )
    each = min(-(-count // len(cells)), horizon * -(-len(rows.steps) // int(np.isfinite(history.values).sum())))
    ahead = _steps_ahead(rows.steps.max() - times, horizon, each, generator)
    return _drawn(history, rows, among, cells, ahead[np.searchsorted(times, history.steps[cells])], generator)
