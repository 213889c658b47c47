"""A typical row of a model's features, for the what-if form and the example command."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.numerics.arrays import Floats
from vinequant.report.frames import number_text, position_of
from vinequant.report.series_plot import series_named
from vinequant.schema.artifact import Artifact
from vinequant.schema.summary import Timeline
from vinequant.tables.columns.column import Column
from vinequant.tables.columns.times import clock_of
from vinequant.tables.kinds import dates, zones

# A column with more labels gets a text field that suggests the first so many.
LISTED_LABELS = 100
MONTH = 30.4375 * DAY


class Entry(NamedTuple):
    """A field of the form. `control` is `select`, or the type of an input.

    `is_unknown` says how it starts, and is None for a field that must be given.
    """

    name: str
    value: float | str | None
    control: str
    labels: list[str]
    hint: str
    is_unknown: bool | None = False


def typical_row(artifact: Artifact, series: str | None = None) -> list[Entry]:
    """Each feature's median or most frequent label, and the next time to predict. The most important come first.

    A forecaster's row is the first step of the forecast of this `series`, which knows none of the features.
    """
    description, timeline = artifact.description, artifact.summary.timeline
    entries = {}
    for at, quantiles in zip(artifact.model.features, artifact.model.imputer.quantiles, strict=True):
        column = description.columns[at]
        value = float(quantiles[len(quantiles) // 2])
        if timeline and column.name == description.time and not artifact.forecaster:
            value = _next_time(timeline, description.horizon_length())
        if column.type == "text":
            entries[column.name] = Entry(column.name, None, "text", (column.levels or [])[:LISTED_LABELS], "Any text")
        elif column.name in artifact.summary.required_features:
            entries[column.name] = _label_entry(column, quantiles) if column.levels else _number_entry(column, value)
    if artifact.forecaster and description.time_column:
        entries = {name: entry._replace(is_unknown=True) for name, entry in entries.items()}
        step = _next_step(artifact, artifact.forecaster, description.time_column, series)
        entries |= {entry.name: entry._replace(is_unknown=None) for entry in step}
    if description.exposure in entries:
        entries[description.exposure] = entries[description.exposure]._replace(is_unknown=None)
    places = {item.feature: at for at, item in enumerate(artifact.summary.importance)}
    times = description.time_names
    return sorted(entries.values(), key=lambda entry: (entry.name not in times, places.get(entry.name, math.inf)))


def _next_step(artifact: Artifact, forecaster: Forecaster, time: Column, chosen: str | None) -> Iterator[Entry]:
    """The series, and its next time."""
    series, names = series_named(forecaster, artifact.keys, chosen), artifact.description.time_names
    for column, code in zip(artifact.keys.columns, artifact.keys.codes[series], strict=True):
        yield _label_entry(column, np.array([code], np.float64))
    schedule = artifact.schedule()
    step = schedule.after(forecaster.last_steps(np.array([series])), 1)
    if len(names) == 1:
        yield _number_entry(time, float(step.wall[0]))
    else:
        yield from (Entry(name, cells[0], "text", [], "") for name, cells in schedule.written(step).items())


def _label_entry(column: Column, quantiles: Floats) -> Entry:
    labels = column.levels or []
    codes, counts = np.unique(quantiles, return_counts=True)
    code = codes[counts.argmax()] if column.type == "categorical" else quantiles[len(quantiles) // 2]
    value = labels[int(code)] if 0 <= code < len(labels) else None
    if len(labels) <= LISTED_LABELS:
        return Entry(column.name, value, "select", labels, "")
    return Entry(column.name, value, "text", labels[:LISTED_LABELS], f"One of {len(labels):,} labels")


def _number_entry(column: Column, value: float) -> Entry:
    if column.min is None or column.max is None:
        return Entry(column.name, None, "text", [], "")
    if column.type != "datetime":
        low, high = (number_text(end, 4) for end in column.span())
        # A large number, such as a year or a time, keeps all its whole digits.
        shown = round(value, 0) if abs(value) >= 1e5 else float(f"{value:.6g}")
        return Entry(column.name, shown, "number", [], f"{low} to {high} {column.unit or ''}".strip())
    try:
        texts = [dates.iso_text(round(seconds)) for seconds in (value, *column.span())]
    except (OverflowError, ValueError):
        return Entry(column.name, None, "text", [], "")
    if column.written_as == "time_of_day":
        texts = [text[11:] or "00:00:00" for text in texts]
    hint = f"{texts[1]} to {texts[2]}"
    if column.zone:
        return Entry(column.name, _with_offset(round(value), column), "text", [], hint)
    control = "date" if all(len(text) == len("2024-01-31") for text in texts) else "text"
    return Entry(column.name, texts[0], control, [], hint)


def _with_offset(wall: float, column: Column) -> str:
    """Without an offset the time would get a warning."""
    times, clock = np.array([wall], np.float64), clock_of(column, column.span())
    offset = wall - clock.moments(times).first[0] if clock else 0.0
    return dates.iso_texts(times, has_clock=True)[0] + zones.offset_text(offset)


def _next_time(timeline: Timeline, horizon: float) -> float:
    """One step past the last time, on a weekday and at an hour that training saw, and within the horizon."""
    last = position_of(timeline.last)
    if timeline.weekdays and timeline.hours:
        times = last + HOUR * np.arange(1, 7 * 24 + 1)
        seen = np.isin((times // DAY + 3) % 7, timeline.weekdays) & np.isin(times % DAY // HOUR, timeline.hours)
        return min(float(times[seen.argmax()]), last + horizon)
    steps = [position_of(test.times[0]) - position_of(test.origin) for test in timeline.backtests if test.times]
    step = min([horizon, *steps])
    if not isinstance(timeline.last, str):
        return last + step
    # Dates that have no weekdays are a month or more apart.
    month = np.datetime64(int(last), "s").astype("datetime64[M]")
    days = (month + np.timedelta64(max(round(step / MONTH), 1), "M")).astype("datetime64[D]") - month.astype(
        "datetime64[D]"
    )
    return last + min(float(days.astype(np.int64)) * DAY, horizon)
