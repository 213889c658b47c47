"""A time that is written in several columns: a year with its half, quarter, month, fiscal period or week."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from vinequant.regression.dataset import DAY
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.quantities import each
from vinequant.tables.errors import BadInput, listed
from vinequant.tables.kinds import dates, periods
from vinequant.tables.kinds.spelling import words_in
from vinequant.tables.table import Table

PART_NAMES = {
    "year": "year yr yy yyyy fy jahr année annee año ano anno jaar",
    "month": "month mon mo mth mnth mm monat mois mes mês mese maand",
    "quarter": "quarter qtr q quartal trimestre",
    "week": "week wk ww woy kw cw woche semaine semana",
    "half_year": "half semester",
    "fiscal_period": "period per",
    "day": "day dd tag jour dia día giorno",
}
# Words that a name may have beside its part's.
FILLERS = frozenset(["fiscal", "calendar", "iso", "no", "nr", "num", "number", "name", "of", "id"])
MOST = {"month": 12, "quarter": 4, "week": 53, "half_year": 2, "fiscal_period": 13, "day": 31}
_DIGITS = re.compile(r"[^\W\d]{0,7}[ .-]?(\d{1,4})(?:\.0*)?", re.I)


def joined_name(names: Sequence[str]) -> str:
    return " + ".join(names)


def part_named(name: str) -> str | None:
    words = [word for word in words_in(name) if word not in FILLERS]
    words = words[:1] if words[1:] == ["year"] and "of" in words_in(name) else words
    return next((part for part, names in PART_NAMES.items() if len(words) == 1 and words[0] in names.split()), None)


def _number(cell: str) -> float | None:
    """Of `3`, `03`, `Q3`, `FY2023` or `March`."""
    match = _DIGITS.fullmatch(cell)
    return float(match[1]) if match else dates.MONTHS.get(cell.lower().rstrip(".")) or None


def _numbers(cells: Cells) -> Floats:
    labels = cells.labels()
    numbers = each(labels, _number)
    if (unread := numbers.is_null() & labels.is_not_null()).any():
        raise cells.unread(unread.to_numpy(), "which is no year, and no number or name of a part of one.")
    return numbers.to_numpy()


def find_parts(table: Table, allowed: Sequence[int]) -> list[str] | None:
    """The columns whose names and values make them a year and its parts, if there are such."""
    found = {part_named(table.names[at]): table.names[at] for at in reversed(allowed)}
    for parts in (("month", "day"), ("week",), ("month",), ("fiscal_period",), ("quarter",), ("half_year",)):
        if "year" in found and all(part in found for part in parts):
            names = [found["year"], *(found[part] for part in parts)]
            try:
                with_time(table, names, period_of(table, names))
            except BadInput:
                continue
            return names
    return None


def period_of(table: Table, names: Sequence[str]) -> periods.Period | None:
    """What the second column counts, by its name or else by its values. None for a year, a month and a day."""
    if len(names) == 3:
        return None
    most = np.nanmax(_numbers(Cells(table, table.index.find(names[1], "/time"))), initial=0)
    part = part_named(names[1]) or ("quarter" if most <= 4 else "month" if most <= 12 else "week")
    if part in ("year", "day"):
        raise BadInput(
            f"`time` lists {listed(list(names))}. List a year, and then its month, quarter or week.", pointer="/time"
        )
    return "four_weeks" if part == "fiscal_period" and most == 13 else periods.PERIOD_NAMES[part]


def _midnight(year: int, month: int, day: int) -> float | None:
    return dates.midnight(str(year), str(month), str(day))


def start_of(cells: Sequence[str], period: periods.Period | None) -> float | None:
    """Of one row's cells."""
    key = [int(number) for number in map(_number, cells) if number is not None]
    if len(key) != (2 if period else 3) or key[0] < 1000:
        return None
    return periods.beginning(period, *key) if period else _midnight(*key)


def with_time(table: Table, names: Sequence[str], period: periods.Period | None) -> Table:
    """The table with one more column, of the beginnings of the periods that these name. Raises BadInput."""
    cells = [Cells(table, table.index.find(name, "/time")) for name in names]
    numbers = np.array([_numbers(own) for own in cells])
    parts = ["month", "day"] if period is None else ["fiscal_period" if period == "four_weeks" else period]
    for own, values, (least, most) in zip(
        cells, numbers, [(1000, 2999), *((part != "week", MOST.get(part, 12)) for part in parts)], strict=True
    ):
        if (outside := (values < least) | (values > most)).any():
            raise own.error(outside, f"but as a part of the time it must lie from {least:d} to {most}.")
    distinct, places = np.unique(np.nan_to_num(numbers, nan=-1).astype(np.int64), axis=1, return_inverse=True)
    starts = [
        None if min(key) < 0 else periods.beginning(period, *key) if period else _midnight(*key)
        for key in distinct.T.tolist()
    ]
    seconds = np.array(starts, np.float64)[places.ravel()]
    if (unread := np.isnan(seconds) & ~np.isnan(numbers).any(axis=0)).any():
        raise cells[-1].error(unread, "which its year or month doesn't have.")
    column = pl.Series(seconds // DAY, nan_to_null=True).cast(pl.Int32).cast(pl.Date)
    return replace(table, names=[*table.names, joined_name(names)], columns=[*table.columns, column])
