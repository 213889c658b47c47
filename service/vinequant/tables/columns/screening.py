"""Columns that can't help a model, and values that look like codes for missing."""

import re
from collections import defaultdict

import numpy as np

from vinequant.regression.dataset import LEARNED_MISSING
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.tables.columns.column import MOST_LABELS
from vinequant.tables.columns.typed import TypedColumn
from vinequant.tables.errors import Notice, quoted

INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|\.\.\.1")
MISSING_CODES = (-99999, -9999, -999, -200, -99, 999, 9999, 99999)
SAMPLE_ROWS = 500
# A column leaks the censoring if its share of blanks differs by this between so many rows of each kind.
LEAK_SHARE, LEAK_ROWS = 0.9, 8


def screen(columns: list[TypedColumn], unnamed: set[str], kept: set[str]) -> tuple[list[TypedColumn], list[Notice]]:
    """The columns worth fitting, and a warning for each of the others. Those named in `kept` stay in any case."""
    useful, notices = [], []
    by_ranks: defaultdict[bytes, list[TypedColumn]] = defaultdict(list)
    for column in columns:
        notices += column.notices
        fault = _fault_of(column, column.name in unnamed) or _copy_among(column, by_ranks)
        if fault and column.name not in kept:
            notices.append(Notice(fault[0], f"Column {quoted(column.name)} {fault[1]}, and is left out.", column.name))
        else:
            useful.append(column)
    return useful, notices


def without_leaks(
    columns: list[TypedColumn], is_censored: Flags, kept: set[str]
) -> tuple[list[TypedColumn], list[Notice]]:
    """A column such as an end date is blank just where the target is censored, and so gives the outcome away."""
    useful, notices = [], []
    for column in columns:
        is_blank = np.isnan(column.values)
        is_leak = min(is_censored.sum(), (~is_censored).sum()) >= LEAK_ROWS and (
            abs(is_blank[is_censored].mean() - is_blank[~is_censored].mean()) >= LEAK_SHARE
        )
        useful += [column] if column.name in kept or not is_leak else []
        if is_leak:
            remedy = (
                "Leave it out unless it is known when you predict."
                if column.name in kept
                else "It is left out. List it in `features` to keep it."
            )
            message = f"Column {quoted(column.name)} gives the outcome away: its blanks show which rows are censored."
            notices.append(Notice("leakage", f"{message} {remedy}", column.name))
    return useful, notices


def _fault_of(column: TypedColumn, unnamed: bool) -> tuple[str, str] | None:
    known = column.values[~np.isnan(column.values)]
    if not len(known):
        return "empty_column", "has no values"
    # One value among many gaps is a tick box.
    if np.ptp(known) == 0 and len(column.values) - len(known) < LEARNED_MISSING:
        return "constant_column", "has one value only"
    is_index = (unnamed or INDEX_NAME.fullmatch(column.name)) and column.kind != "datetime"
    if is_index and np.all(known == np.round(known)) and len(np.unique(known)) == len(column.values):
        return "index_column", "is a row index"
    if (
        column.kind == "categorical"
        and not column.is_text
        and column.levels
        and len(column.levels) >= 0.98 * len(known) > 2
    ):
        return "id_column", "has a different label in " + ("most rows" if len(known) == MOST_LABELS else "each row")
    return None


def _ranks(values: Floats) -> bytes:
    """The same for two columns just when one rises or falls with the other."""
    rising = np.unique(values, return_inverse=True)[1]
    falling = np.unique(-values, return_inverse=True)[1]
    return min(rising.tobytes(), falling.tobytes()) + np.isnan(values).tobytes()


def _copy_among(column: TypedColumn, by_ranks: defaultdict[bytes, list[TypedColumn]]) -> tuple[str, str] | None:
    # A date tells more than its order: the season and the day of the week.
    if column.kind in ("categorical", "datetime"):
        return None
    alike = by_ranks[_ranks(column.values[:: max(len(column.values) // SAMPLE_ROWS, 1)])]
    ranks = _ranks(column.values) if alike else b""
    # Sparse columns all look alike in a sample, and comparing every two of them in full would take too long.
    for other in alike[-8:]:
        if _ranks(other.values) == ranks:
            return "duplicate_column", f"is a monotone copy of {quoted(other.name)}"
    alike.append(column)
    return None


def suspected_code(column: TypedColumn) -> Notice | None:
    """A value such as -999 that recurs at one end of a column, apart from all the others."""
    if column.kind not in ("continuous", "discrete") or np.isnan(column.values).all():
        return None
    for code in {np.nanmin(column.values), np.nanmax(column.values)}.intersection(MISSING_CODES):
        is_code = column.values == code
        others = column.values[~is_code & ~np.isnan(column.values)]
        if is_code.sum() > 1 and len(others) and np.abs(others - code).min() > abs(code) / 2:
            message = (
                f"Column {quoted(column.name)} has {code:g} in {is_code.sum():,} rows, far from its other values. "
                "If that means missing, list it in format.missing_values."
            )
            return Notice("suspected_missing_code", message, column.name)
    return None
