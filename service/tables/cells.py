"""One column's cells as numbers, times or labels. What can't be read is an error, never a guess."""

import re
import unicodedata
from functools import cached_property

import numpy as np
import polars as pl

from service.regression.numerics.arrays import Flags, Floats
from service.tables import dates, numerals
from service.tables.errors import BadInput, quoted
from service.tables.formats import DateOrder, Decimal
from service.tables.table import Table

MISSING = ["", "na", "n/a", "nan", "null", "?", "#n/a", "<na>", "\\n"]
# These mean missing among numbers and dates, but can be labels.
MISSING_NUMBER = [
    *("none", "nil", "nat", "n.a.", "missing", "-", "--", "---", "\u2013", "\u2014", ".", ".."),
    *("#na", "#nv", "#null!", "#div/0!", "#value!", "#ref!", "#num!"),
]
_NUMERIC_LABEL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.A)
DATE_SAMPLE = 200


def label_of(value: str | float) -> str:
    """One spelling for all the ways to send a label: 1, 1.0 and "1" are the same, and so are true and "TRUE"."""
    text = unicodedata.normalize("NFC", str(value)).replace("\xa0", " ").strip()
    if text.lower() in ("true", "false"):
        return text.lower()
    if len(text) > 40 or not _NUMERIC_LABEL.fullmatch(text):
        return text
    if text.lstrip("+-").isdigit():
        return str(int(text))
    number = float(text)
    return str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)


class Cells:
    def __init__(self, table: Table, position: int, also_missing: list[str | float] | None = None) -> None:
        self.name = table.names[position]
        self._table, self._raw = table, table.columns[position]
        self._codes = [
            label_of(value).lower() for value in [*(table.format.missing_values or ()), *(also_missing or ())]
        ]
        if self._raw.dtype.is_nested() or self._raw.dtype in (pl.Binary, pl.Object):
            raise BadInput(
                f"Column {quoted(self.name)} holds {self._raw.dtype} values. Leave it out.", column=self.name
            )
        self.is_text = self._raw.dtype == pl.String
        self.is_boolean = self._raw.dtype == pl.Boolean
        self.is_time = self._raw.dtype.is_temporal()

    def error(self, rows: Flags, problem: str) -> BadInput:
        """About the first of these rows."""
        row = int(np.argmax(rows))
        cell = self._raw[row] if not self.is_time else self._raw.to_physical()[row]
        shown = "nothing" if cell is None else quoted(label_of(cell) if str(cell).endswith(("e0", ".0")) else cell)
        return BadInput(f"Column {quoted(self.name)} has {shown} in row {row}, {problem}", column=self.name, row=row)

    @cached_property
    def _values_text(self) -> pl.Series:
        cells, missing = self._raw.str.strip_chars(), MISSING + MISSING_NUMBER + self._codes
        return cells.set(cells.str.to_lowercase().is_in(missing).fill_null(False), None)

    def words(self) -> tuple[pl.Series, int]:
        """The cells that are no number under either decimal mark, and the count of all that aren't missing."""
        cells = self._values_text.drop_nulls()
        odd = cells.filter(cells.cast(pl.Float64, strict=False).is_null())
        return odd.filter(~odd.str.contains("|".join(numerals.GRAMMARS.values()))), len(cells)

    def _decimal(self) -> Decimal:
        table, cells = self._table, self._values_text
        if table.format.decimal:
            return table.format.decimal
        point, comma = numerals.evidence_in(cells)
        if point or comma:
            return "." if point >= comma else ","
        # Spreadsheets separate with semicolons where the comma is their decimal mark, so there a point is in doubt too.
        semicolons = table.detected.get("delimiter") == ";"
        marked = cells.str.contains(r"^[^eE]*[,.][0-9]{3}[^0-9eE]*$").fill_null(False)
        if not marked.any():
            return "."
        doubtful = marked & (cells.str.contains(",") | semicolons).fill_null(False)
        if table.decimal is None and doubtful.any():
            remedy = 'Set format.decimal to "." or "," to say which is the decimal mark.'
            raise self.error(doubtful.to_numpy(), f"which may have decimals or thousands. {remedy}")
        return table.decimal or "."

    def numbers(self) -> Floats:
        """NaN where a value is missing."""
        if self.is_time:
            raise self.error(self._raw.is_not_null().to_numpy(), "but as a date, where a number is needed.")
        parsed = self._parsed_numbers() if self.is_text else self._raw.cast(pl.Float64)
        values: Floats = parsed.to_numpy()
        if np.isinf(values).any():
            raise self.error(np.isinf(values), "which is not finite. Correct it, or leave the cell empty.")
        codes = [float(code) for code in self._codes if _NUMERIC_LABEL.fullmatch(code)]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def _parsed_numbers(self) -> pl.Series:
        mark, cells = self._decimal(), self._values_text
        parsed = numerals.parse(cells, mark)
        if mark == ",":
            self._table.detected["decimal"] = mark
        if parsed.null_count() > cells.null_count():
            remedy = "Correct it, list it in format.missing_values, or declare the column categorical in `columns`."
            raise self.error((parsed.is_null() & cells.is_not_null()).to_numpy(), f"which is not a number. {remedy}")
        return parsed

    def looks_like_dates(self) -> bool:
        sample = self._values_text.drop_nulls().head(DATE_SAMPLE).to_list()
        return sum(bool(dates.readings(cell)) for cell in sample) > 0.8 * len(sample)

    def times(self, usual_order: DateOrder | None = None) -> tuple[Floats, DateOrder | None]:
        """Seconds, and the order of day and month if that mattered. `usual_order` settles what the cells leave open."""
        order = None
        if self.is_time:
            seconds = dates.seconds_of(self._raw).to_numpy()
            missing = np.isnan(seconds)
        elif not self.is_text or self.words()[0].is_empty():
            numbers = self.numbers()
            seconds, missing = np.array([dates.of_number(number) for number in numbers.tolist()]), np.isnan(numbers)
        else:
            parsed = dates.parse_iso(self._values_text)
            if parsed is None:
                parsed, order = self._written_times(usual_order)
            seconds, missing = parsed.to_numpy(), self._values_text.is_null().to_numpy()
        unread = ~missing & ~((seconds > dates.FIRST) & (seconds < dates.LAST))
        if unread.any():
            raise self.error(unread, "which is not a date like the others. Write it as 2024-01-31 or 2024-01-31T14:30.")
        return seconds, order

    def _written_times(self, usual_order: DateOrder | None) -> tuple[pl.Series, DateOrder | None]:
        cells = self._values_text
        distinct = cells.drop_nulls().unique(maintain_order=True).to_list()
        found = [dates.readings(cell) for cell in distinct]
        ways = {
            order: [next((way.seconds for way in ways if way.order in (None, order)), None) for ways in found]
            for order in dates.ORDERS
        }
        fewest = min(way.count(None) for way in ways.values())
        fitting = [order for order in dates.ORDERS if ways[order].count(None) == fewest]
        # Two-digit years come first only where nothing else fits, and dates with points have the day first.
        fitting = [order for order in fitting if order != "ymd" or order == usual_order] or fitting
        dotted = all(re.match(r"\d\d?\.", cell) for cell in distinct)
        order = self._table.format.date_order or (usual_order if usual_order in fitting else None)
        if order is None:
            order = fitting[0]
            pairs = zip(distinct, ways[order], ways[fitting[-1]], strict=True)
            doubtful = [cell for cell, one, other in pairs if one != other]
            if doubtful and not dotted:
                remedy = 'Set format.date_order to "dmy" or "mdy".'
                rows = (cells == doubtful[0]).fill_null(False).to_numpy()
                raise self.error(rows, f"where the day or the month may come first. {remedy}")
        mattered = any(len({way.seconds for way in ways}) > 1 for ways in found) or len(fitting) == 1
        times = cells.replace_strict(distinct, pl.Series(ways[order], dtype=pl.Float64), default=None)
        return times, order if mattered else None

    def labels(self) -> pl.Series:
        """Each cell's label, or null."""
        if self.is_time:
            seconds = self.times()[0].tolist()
            return pl.Series([None if np.isnan(at) else dates.iso_text(at) for at in seconds], dtype=pl.String)
        cells = self._raw.fill_nan(None) if self._raw.dtype.is_float() else self._raw
        distinct = spelt = cells.drop_nulls().unique()
        if self.is_text and self._table.decimal == ",":
            spelt = distinct.str.strip_chars().str.replace(r"^(-?[0-9]+),([0-9]+)$", "${1}.${2}")
        labels, missing = map(label_of, spelt.to_list()), {*MISSING, *self._codes}
        kept = pl.Series([None if label.lower() in missing else label for label in labels], dtype=pl.String)
        if self.is_text and kept.equals(distinct, check_names=False):
            return cells
        return cells.replace_strict(distinct, kept, default=None, return_dtype=pl.String).cast(pl.String)
