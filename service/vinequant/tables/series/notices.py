"""The warnings about a series' history, after a fit and after a recalibration."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.grid import NUMBERS, Grid
from vinequant.regression.forecasting.interventions import Intervention
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.tables.errors import LISTED_ROWS, Notice, listed, quoted
from vinequant.tables.series.horizons import time_text
from vinequant.tables.series.keys import SeriesKeys

SHOWN = 3
KEEP = 'To learn from such values as from any others, set `shocks` to "keep".'
WORDS = {
    "shock": (
        "past_shock",
        "Values far from the usual ones have passed or only just begun, and are left out of level, season and spread",
    ),
    "launch": ("leading_zeros", "Zeros before a series' first other value are taken as the time before its launch"),
}


def _time(grid: Grid, step: int) -> str:
    return str(time_text(float(grid.times_of(np.array([step]))[0]), grid.kind != NUMBERS))


def intervention_notices(interventions: list[Intervention], grid: Grid, keys: SeriesKeys) -> Iterator[Notice]:
    """Each names the stretches that most series share."""
    for kind, (code, words) in WORDS.items():
        if own := [item for item in interventions if item.kind == kind]:
            stretches, examples = Counter(item[2:4] for item in own), {item[2:4]: item.series for item in own}
            shown = []
            for (first, last), count in stretches.most_common(SHOWN):
                whose = f"{count:,} series" if count > 1 else keys.name(examples[first, last])
                shown.append(f"{_time(grid, first)} to {_time(grid, last)}" + f" in {whose}" * bool(keys.columns))
            more = f", and {len(stretches) - SHOWN:,} more" * (len(stretches) > SHOWN)
            yield Notice(code, f"{words}: {'; '.join(shown)}{more}. {KEEP}")


def unfinished_notice(forecaster: Forecaster) -> Notice:
    grid, unit = forecaster.grid, "step" if forecaster.grid.kind == NUMBERS else forecaster.grid.name
    message = (
        f"The last {unit.removesuffix(' end')}, {_time(grid, int(forecaster.observed.history.lasts.max()))}, is taken "
        'as unfinished, and doesn\'t move the forecast. If it is over, set `last_period` to "complete".'
    )
    return Notice("unfinished_period", message)


def stray_notice(times: Floats, rows: Ints, name: str, is_date: bool) -> Notice:
    shown = listed([str(time_text(time, is_date)) for time in np.unique(times).tolist()], SHOWN)
    message = (
        f"Column {quoted(name)} has {shown}, far from all other times. {len(rows):,} rows with such a time don't move "
        'the forecast. If it is right, set `stray_times` to "keep".'
    )
    return Notice("stray_time", message, name, rows[:LISTED_ROWS].tolist())


def stray_value_notice(places: list[str], target: str, remedy: str, rows: Ints | None = None) -> Notice:
    """`places` has a text for each value, or for the first few of the `rows`."""
    count = len(places if rows is None else rows)
    more = f", and {count - SHOWN:,} more" * (count > SHOWN)
    message = (
        f"Column {quoted(target)} has values far larger than any before them: {'; '.join(places[:SHOWN])}{more}. "
        f'They don\'t move the forecast unless later rows bear them out. If they are right, set `{remedy}` to "keep".'
    )
    return Notice("stray_value", message, target, None if rows is None else rows[:LISTED_ROWS].tolist())


def value_text(value: float, series: int, step: int, grid: Grid, keys: SeriesKeys) -> str:
    return f"{value:.6g} at {_time(grid, step)}" + f" in {keys.name(series)}" * bool(keys.columns)


def holidays_notice(places: str, year: int, rows: list[int] | None = None) -> Notice:
    message = f"Some holidays of {places} are known only until {year}. Later ones are taken as ordinary days."
    return Notice("holidays_end", message, rows=rows)
