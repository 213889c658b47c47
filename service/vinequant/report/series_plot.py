"""The plot of one series' recent history, with its forecast's fan."""

from dataclasses import replace

import numpy as np

from vinequant.regression.dataset import DAY
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.report.frames import BOTTOM, LEFT, TOP, Axis, Frame
from vinequant.report.plots import Plot
from vinequant.schema.artifact import Artifact
from vinequant.tables.kinds import dates
from vinequant.tables.series.keys import SeriesKeys

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
MOST_STEPS, LISTED_SERIES = 200, 500
# With so little history, the fan has a third of the width.
PAST_HORIZONS, FEWEST_PAST = 2, 8
WIDE_RIGHT, LABEL_ROOM = 700, 75


def series_name(keys: SeriesKeys, series: int) -> str:
    return " / ".join(label or "(blank)" for label in keys.labels(series))


def leading_series(forecaster: Forecaster) -> int:
    """The largest of those that are still going."""
    history = forecaster.observed.history
    levels = forecaster.states.smoothers[:, 0, 0]
    return int(np.argmax(np.where(history.lasts == history.lasts.max(), levels, -np.inf)))


def series_named(forecaster: Forecaster, keys: SeriesKeys, chosen: str | None) -> int:
    """The series with the `chosen` name, or else the leading one."""
    found = (at for at in range(len(keys.codes) * bool(chosen)) if series_name(keys, at) == chosen)
    return next(found, leading_series(forecaster))


def series_plot(artifact: Artifact, forecaster: Forecaster, chosen: str | None) -> Plot:
    keys, history, grid = artifact.keys, forecaster.observed.history, forecaster.grid
    series, steps = series_named(forecaster, keys, chosen), min(forecaster.observed.horizon, MOST_STEPS)
    schedule, picked = artifact.schedule(), np.array([series])
    wanted = schedule.after(forecaster.last_steps(picked), steps)
    forecaster.add_neighbours(x := forecaster.rows_at(picked.repeat(steps), wanted.wall))
    cells = np.arange(*history.offsets[series : series + 2])[-max(PAST_HORIZONS * steps, FEWEST_PAST) :]
    cells = cells[~np.isnan(history.values[cells])]
    times = grid.times_of(cells - history.offsets[series] + history.firsts[series]).tolist()
    values, quantiles = forecaster.observed.link(history.values[cells]).tolist(), forecaster.quantiles(x, LEVELS)
    ahead = [*times[-1:], *wanted.wall.tolist()]
    lowest, lower, median, upper, highest = np.vstack(
        [*([own] * len(LEVELS) for own in values[-1:]), quantiles]
    ).T.tolist()
    frame = Frame(
        Axis.around([*times, *ahead], LEFT, WIDE_RIGHT), Axis.around([*values, *lowest, *highest], BOTTOM, TOP)
    )
    if grid.kind != NUMBERS:
        frame = replace(frame, x=replace(frame.x, labels=_dates(frame.x, [*times, *wanted.wall.tolist()], grid.length)))
    written = (" ".join(map(str, own)) for own in zip(*schedule.written(wanted).values(), strict=True))
    constants = [artifact.description.columns[at].name for at in forecaster.features.static]
    return {
        "name": (name := series_name(keys, series)),
        "names": [series_name(keys, at) for at in range(min(len(keys.codes), LISTED_SERIES) * bool(keys.columns))],
        "unknown": chosen if chosen != name else None,
        "steps": steps,
        "lacks_features": bool(len(forecaster.features.uncertain)),
        "totals": list(dict.fromkeys([*(column.name for column in keys.columns), *constants])),
        "frame": frame,
        "history": frame.points(times, values),
        "bands": [frame.band(ahead, lowest, highest), frame.band(ahead, lower, upper)],
        "median": frame.points(ahead, median),
        "rows": list(zip(written, frame.dots(ahead[-steps:], median[-steps:]), quantiles.tolist(), strict=True)),
    }


def _dates(axis: Axis, times: list[float], step: float) -> tuple[tuple[float, str], ...]:
    """As many of the times as have room for a label, from the latest back."""
    marks: list[float] = []
    for time in reversed(times):
        if axis(time) < min([axis.end - 20, *(axis(mark) - LABEL_ROOM for mark in marks[-1:])]):
            marks.append(time)
    part = slice(10) if step >= DAY else slice(5, 16)
    return tuple((at, f"{dates.iso_text(round(at))}T00:00"[part].replace("T", " ")) for at in marks)
