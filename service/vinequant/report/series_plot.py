"""The plot of one series' recent history, with its forecast's fan."""

from dataclasses import replace

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.regression.forecasting.timeline import TIME
from vinequant.report.frames import Frame
from vinequant.report.plots import Plot
from vinequant.tables.series.horizons import time_text
from vinequant.tables.series.keys import SeriesKeys

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
MOST_STEPS, FEWEST_PAST, LISTED_SERIES = 200, 36, 500


def series_name(keys: SeriesKeys, series: int) -> str:
    return " / ".join(label or "(blank)" for label in keys.labels(series))


def leading_series(forecaster: Forecaster) -> int:
    """The largest of those that are still going."""
    history = forecaster.observed.history
    levels = forecaster.states.smoothers[:, 0, 0]
    return int(np.argmax(np.where(history.lasts == history.lasts.max(), levels, -np.inf)))


def series_plot(forecaster: Forecaster, keys: SeriesKeys, chosen: str | None) -> Plot:
    """Of the series with the `chosen` name, or else of the leading one."""
    names, history, grid = (
        [series_name(keys, at) for at in range(len(keys.codes))],
        forecaster.observed.history,
        forecaster.grid,
    )
    series = names.index(chosen) if chosen in names else leading_series(forecaster)
    x = forecaster.next_rows(np.array([series]), steps := min(forecaster.observed.horizon, MOST_STEPS))
    cells = np.arange(*history.offsets[series : series + 2])[-max(3 * steps, FEWEST_PAST) :]
    cells = cells[~np.isnan(history.values[cells])]
    times = grid.times_of(cells - history.offsets[series] + history.firsts[series]).tolist()
    values = forecaster.observed.link(history.values[cells]).tolist()
    ahead = [*times[-1:], *x[:, TIME].tolist()]
    lowest, lower, median, upper, highest = np.vstack(
        [[values[-1]] * len(LEVELS), forecaster.quantiles(x, LEVELS)]
    ).T.tolist()
    frame = Frame.around([*times, *ahead], [*values, *lowest, *highest])
    if grid.kind != NUMBERS:
        marks = sorted({times[len(times) // 6], times[-1]})
        frame = replace(frame, x=replace(frame.x, labels=tuple((at, str(time_text(at, True))[:10]) for at in marks)))
    return {
        "name": names[series],
        "names": names[:LISTED_SERIES] if keys.columns else [],
        "unknown": chosen if chosen not in names else None,
        "steps": steps,
        "lacks_features": bool(len(forecaster.features.uncertain)),
        "frame": frame,
        "history": frame.points(times, values),
        "bands": [frame.band(ahead, lowest, highest), frame.band(ahead, lower, upper)],
        "median": frame.points(ahead, median),
    }
