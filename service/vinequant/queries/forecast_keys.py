"""The series that a forecast is of, and the keys by which it adds them up."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import StrictBool, StrictInt

from vinequant.queries.series_rows import SeriesRows
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics.arrays import Ints
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput, listed, quoted
from vinequant.tables.kinds.labels import Levels, label_of
from vinequant.tables.series import time_layouts
from vinequant.tables.series.horizons import time_text
from vinequant.tables.series.keys import SeriesKeys
from vinequant.tables.table import Names

Cell = str | StrictBool | StrictInt | float | None
Pick = dict[str, Cell] | list[Cell] | Cell


class Chosen(NamedTuple):
    """The numbers of some `series` among `keys`, which may have been extended by ones that the model never saw."""

    keys: SeriesKeys
    series: Ints

    @classmethod
    def of(cls, keys: SeriesKeys, picks: list[Pick] | None) -> "Chosen":
        """By default all. Raises BadInput."""
        if not picks:
            return cls(keys, np.arange(len(keys.codes)))
        if not (names := [column.name for column in keys.columns]):
            raise BadInput("This model has one series only. Leave `series` out.", pointer="/series")
        cells = [
            [pick.get(name) for name in names] if isinstance(pick, dict) and set(pick) == set(names) else pick
            for pick in picks
        ]
        rows = [pick if isinstance(pick, list) else [] if isinstance(pick, dict) else [pick] for pick in cells]
        if any(len(row) != len(names) for row in rows):
            raise BadInput(f"Each item of `series` must have a value for {listed(names)}.", pointer="/series")
        labels = [[None if cell is None else label_of(cell) for cell in column] for column in zip(*rows, strict=True)]
        codes = np.empty((len(picks), len(names)))
        for at, (column, own) in enumerate(zip(keys.columns, labels, strict=True)):
            find = Levels(column.levels or []).find
            codes[:, at] = [np.nan if item is None else NEW_LABEL if find(item) is None else find(item) for item in own]
        return cls(*keys.extended(codes, labels))


def all_series(keys: list[SeriesKeys]) -> list[Pick] | None:
    """Those of any of several targets. None if all have the same."""
    first = keys[0]
    if all(own.columns == first.columns and np.array_equal(own.codes, first.codes) for own in keys[1:]):
        return None
    return list(map(list, dict.fromkeys(tuple(own.labels(at)) for own in keys for at in range(len(own.codes)))))


class Keys(NamedTuple):
    """Each chosen series' key in `numbers`, and by column each key's cell."""

    numbers: Ints
    cells: dict[str, list[Any]]

    @classmethod
    def of(cls, rows: SeriesRows, chosen: Chosen, by: list[str] | None) -> "Keys":
        """Without `by` each series is a key. Raises BadInput."""
        features, statics = rows.forecaster.features, [rows.columns[at] for at in rows.forecaster.features.static]
        columns = [*chosen.keys.columns, *statics]
        unseen = np.full((len(chosen.keys.codes) - len(features.remembered), len(statics)), np.nan)
        table = features._replace(remembered=np.vstack([features.remembered, unseen])).attributes(chosen.keys.codes)
        if by is None:
            places, values, numbers = list(range(len(chosen.keys.columns))), table[chosen.series], None
        else:
            places = list(dict.fromkeys(_place_of(name, columns, rows) for name in by))
            own = np.nan_to_num(table[chosen.series][:, places], nan=np.inf, posinf=np.inf)
            _, firsts, numbers = np.unique(own, axis=0, return_index=True, return_inverse=True)
            values, numbers = table[chosen.series[np.sort(firsts)]], np.argsort(np.argsort(firsts))[numbers.ravel()]
        cells = {columns[at].name: [_cell(columns[at], value) for value in values[:, at].tolist()] for at in places}
        return cls(np.arange(len(values)) if numbers is None else numbers, cells)

    @property
    def size(self) -> int:
        return int(self.numbers.max()) + 1


def _place_of(name: str, columns: list[Column], rows: SeriesRows) -> int:
    names = [column.name for column in columns]
    distinct = list(dict.fromkeys(names))
    if (constant := Names(distinct)).has(name):
        return names.index(distinct[constant.find(name, "/by")])
    if Names(rows.time_names).has(name):
        cause = "is the time, by which every forecast goes"
    elif Names([column.name for column in rows.columns]).has(name):
        cause = "varies within a series, so it can't be in `by`"
    else:
        cause = "is neither a column of the model's series nor one of its features"
    allowed = f"`by` may have {listed(distinct)}." if distinct else "This model has one series, so `by` can only be []."
    raise BadInput(f"{quoted(name)} {cause}. {allowed}", column=name[:200], pointer="/by")


def _cell(column: Column, value: float) -> Any:
    if column.levels is not None:
        label = column.levels[int(value)] if 0 <= value < len(column.levels) else None
        return time_layouts.typed(label, column.layouts == [time_layouts.NUMBER])
    if value != value:
        return None
    return time_text(value, True) if column.type == "datetime" else time_layouts.typed(f"{value:.15g}", True)
