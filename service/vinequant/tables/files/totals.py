"""Rows of totals and averages at the foot of a table, with or without a label."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.column import LARGEST
from vinequant.tables.columns.quantities import each
from vinequant.tables.errors import Notice
from vinequant.tables.files.layout import SAMPLE_COLUMNS
from vinequant.tables.kinds import dates, durations, numerals, units
from vinequant.tables.kinds.labels import as_number
from vinequant.tables.kinds.spelling import NO_VALUE, narrow, narrowed
from vinequant.tables.table import Table

MOST_ROWS = 8
# Fewer rows than this agree with their own average too easily.
LEAST_ABOVE = 10
# A row without a label is left out if a row of data would look like it more rarely than this.
CHANCE = 1e-4
_TOTAL = re.compile(
    r"\W*((grand |sub)?total(s|e|es)?\b.*|sum|summe|gesamt\w*|insgesamt|totaal|somme|suma|итого|合計|合计|計)\W*", re.I
)
_STATISTIC = re.compile(
    r"\W*(all|overall|average|avg|mean|median|min|max|minimum|maximum|count|n|sd|std|stdev|st(d|andard)\.? dev\w*"
    r"|mittelwert|durchschnitt|moyenne|media|promedio|平均|ø)\W*",
    re.I,
)


def names_summary(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell[:200]) or _STATISTIC.fullmatch(cell[:200]))


class _Column:
    def __init__(self, cells: pl.Series, table: Table) -> None:
        self.cells, self._table = cells, table

    def cell(self, row: int) -> str:
        value = self.cells[row]
        text = "" if value is None else narrow(str(value).strip()[:200])
        return "" if text.lower() in NO_VALUE else text

    def is_amount(self, row: int) -> bool:
        text = self.cell(row)
        if numerals.marks_of(text) or durations.seconds_of(text, "m:ss") is not None:
            return True
        match = re.match(units.PATTERN, text[:60])
        return match is not None and units.is_known(match["before"] or match["after"] or "")

    def occurs(self, row: int, above: int) -> bool:
        return bool((self.cells.head(above) == self.cells[row]).any())

    @cached_property
    def numbers(self) -> Floats:
        if self.cells.dtype != pl.String:
            return self.cells.to_numpy()
        text = narrowed(self.cells).str.strip_chars()
        numbers = numerals.parse(text, self._table.format.decimal or self._table.decimal or ".")
        if numbers.null_count() > len(text) / 2:
            lengths = each(text, lambda cell: durations.seconds_of(cell, "m:ss"))
            numbers = lengths.fill_null(numerals.parse(units.split(text)["number"], self._table.decimal or "."))
        return numbers.to_numpy()

    def rounding(self, row: int) -> float:
        """Half of the last digit that the cell shows."""
        digits = as_number(repr(float(self.numbers[row])))
        shown = re.search(r"[.,](\d{1,2}|\d{4,})\D*$", self.cell(row)) if self.cells.dtype == pl.String else None
        decimals = 12 if "e" in digits else max(len(digits.partition(".")[2]), len(shown[1]) if shown else 0)
        return 0.501 * 10.0**-decimals + 1e-9 * abs(float(self.numbers[row]))

    def known(self, above: int) -> Floats:
        return self._known[: len(self._known) - np.count_nonzero(np.abs(self.numbers[above:]) < LARGEST)]

    @cached_property
    def _known(self) -> Floats:
        return self.numbers[np.abs(self.numbers) < LARGEST]


def without_totals(table: Table, is_query: bool) -> Table:
    """In a query an average without a label stays, since that is a row which one may well ask about."""
    columns = [_Column(cells, table) for cells in table.columns if not cells.dtype.is_temporal()]
    for above in range(max(table.rows - MOST_ROWS, 2), table.rows):
        first = above + (above + 1 < table.rows and _is_rule(columns, above))
        if all(_sums_up(columns, row, above, is_query) for row in range(first, table.rows)):
            rows = list(range(above, table.rows))
            which = (
                "The last row holds totals or averages, and is"
                if len(rows) == 1
                else (f"The last {len(rows)} rows hold totals or averages, and are")
            )
            notices = [*table.notices, Notice("totals_row", f"{which} left out.", rows=rows)]
            # Empty rows are counted among the rows, and those above the totals move no answer.
            empty = [row for skipped, row in enumerate(table.empty_rows) if row - skipped < above]
            cut = [cells.head(above) for cells in table.columns]
            return replace(table, columns=cut, rows=above, notices=notices, empty_rows=empty)
    return table


def _is_rule(columns: list[_Column], row: int) -> bool:
    """A line of dashes, drawn above the totals."""
    cells = [str(column.cells[row] or "").strip() for column in columns[:SAMPLE_COLUMNS]]
    return any(cells) and all(re.fullmatch(r"([-=_]{3,})?", cell) for cell in cells)


def _sums_up(columns: list[_Column], row: int, above: int, is_query: bool) -> bool:
    """A word alone could be a label, so the numbers must bear it out."""
    labels = [
        (column, column.cell(row)) for column in columns[:3] + columns[3:][-20:] if column.cells.dtype == pl.String
    ]
    amounts = (column for column in columns if column.is_amount(row))
    if any(_TOTAL.fullmatch(text) for _, text in labels) and any(
        _is_sum(column, row, above) for column in columns if column.is_amount(row)
    ):
        return True
    if above < LEAST_ABOVE:
        return False
    if any(_STATISTIC.fullmatch(text) and not column.occurs(row, above) for column, text in labels):
        matches = [_is_statistic(column, row, above) for column in amounts]
        return sum(matches) > len(matches) / 2
    if any(text and not column.is_amount(row) and dates.readings(text) for column, text in labels):
        return False
    return _chance(columns, row, above, is_query) < CHANCE


def _is_sum(column: _Column, row: int, above: int) -> bool:
    value = column.numbers[row]
    return bool(value and abs(column.known(above).sum() - value) <= 1e-3 * abs(value))


def _is_statistic(column: _Column, row: int, above: int) -> bool:
    if len(values := column.known(above)) < 2:
        return False
    statistics = [f(values) for f in (np.sum, np.mean, np.median, np.min, np.max, np.std, len)] + [values.std(ddof=1)]
    return bool(np.abs(np.array(statistics) - column.numbers[row]).min() <= column.rounding(row))


def _chance(columns: list[_Column], row: int, above: int, is_query: bool) -> float:
    """That a row of data would be as near to the sums or means of the rows above it as this one is."""
    chance = 1.0
    for at, column in enumerate(columns):
        if column.is_amount(row):
            own = _chance_of_cell(column, row, above, is_query)
            # The first column may number the rows, this one too.
            if own is None and at:
                return 1.0
            chance *= 1.0 if own is None else own
    others = [column for column in columns if not column.is_amount(row)]
    if chance == 1 or any(column.cell(row) and column.occurs(row, above) for column in others):
        return 1.0
    has_new_gap = any(not column.cell(row) and all(map(column.cell, range(LEAST_ABOVE))) for column in others)
    return chance * (0.02 if has_new_gap else 1.0)


def _chance_of_cell(column: _Column, row: int, above: int, is_query: bool) -> float | None:
    """None if the cell is neither the sum nor the mean."""
    values, value, rounding = column.known(above), column.numbers[row], column.rounding(row)
    if len(values) < LEAST_ABOVE or not abs(value) < LARGEST:
        return None
    total = values.sum()
    # The cells above may show fewer digits than were summed.
    is_sum = abs(total - value) <= max(rounding, min(rounding * len(values) ** 0.5, 1e-4 * abs(value)))
    if not is_sum and (is_query or abs(total / len(values) - value) > rounding):
        return None
    if is_sum and abs(value) > 2 * np.abs(values).max():
        return CHANCE / 100
    chance = max(np.mean(np.abs(values - value) <= rounding), rounding / max(values.std(), rounding))
    # The centre point of a designed experiment is the mean of every factor.
    return float(chance) if chance < 0.05 else 1.0
