"""One column's cells as text, plain numbers or labels. What can't be read is an error, never a guess."""

from collections.abc import Container
from functools import cached_property

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.formats import Decimal
from vinequant.tables.kinds import dates, numerals
from vinequant.tables.kinds.labels import NUMBER, as_number, label_of
from vinequant.tables.kinds.spelling import MISSING, MISSING_NUMBER, narrowed, spread
from vinequant.tables.table import Table

SAMPLE = 300
NOT_A_NUMBER = (
    "which is not a number. Correct it, list it in format.missing_values, "
    "or declare the column categorical in `columns`."
)


def missing_codes(values: list[str | float]) -> list[str]:
    return [spelling.lower() for value in values for spelling in {label_of(value), as_number(label_of(value))}]


class Cells:
    def __init__(self, table: Table, position: int, also_missing: list[str | float] | None = None) -> None:
        self.name, self.table, self._position = table.names[position], table, position
        self._codes = missing_codes([*(table.format.missing_values or ()), *(also_missing or ())])
        self.raw = self._plain(table.columns[position])
        self.is_text = self.raw.dtype == pl.String
        self.is_boolean = self.raw.dtype == pl.Boolean
        self.is_duration = self.raw.dtype == pl.Duration
        self.is_time = self.raw.dtype.is_temporal() and not self.is_duration

    def _plain(self, column: pl.Series) -> pl.Series:
        kind = column.dtype
        problem, row = self.table.unreadable.get(self.name), None
        if kind.is_nested() or kind in (pl.Binary, pl.Object):
            row = column.is_not_null().arg_max()
            problem = f"has {'binary data' if kind == pl.Binary else 'a list or an object'} in row {row}"
            problem += ", where one number, date or label belongs"
        if problem:
            detail = f"Column {quoted(self.name)} {problem}. Correct it, or leave it out with `features`."
            raise BadInput(detail, column=self.name, row=row, line=self.table.line_of(row))
        if kind in (pl.Categorical, pl.Enum):
            return column.cast(pl.String)
        if kind in (pl.Float16, pl.Float32) or (isinstance(kind, pl.Decimal) and kind.scale):
            # The shortest decimal is the number that was meant: 0.1, not 0.10000000149.
            return column.cast(pl.String).cast(pl.Float64)
        return column.cast(pl.Int128 if kind == pl.Decimal else pl.Float64) if kind in (pl.Decimal, pl.Null) else column

    def error(self, rows: Flags, problem: str) -> BadInput:
        """About the first of these rows."""
        row = int(np.argmax(rows))
        cell = self.raw[row] if not self.is_time else self.raw.to_physical()[row]
        shown = "nothing" if cell is None else quoted(label_of(cell) if str(cell).endswith(("e0", ".0")) else cell)
        return BadInput(
            f"Column {quoted(self.name)} has {shown} in row {row}, {problem}",
            column=self.name,
            row=row,
            line=self.table.line_of(row),
        )

    def unread(self, rows: Flags, problem: str) -> BadInput:
        """Also names some of the other cells at fault."""
        error = self.error(rows, problem)
        if (count := int(rows.sum())) > 1 and self.is_text:
            examples = self.raw.filter(pl.Series(rows)).unique(maintain_order=True).head(6)
            error.detail += f" {count:,} cells are like this: {', '.join(map(quoted, examples))}."
        return BadInput(error.detail, column=error.column, row=error.row, line=error.line)

    def _tidied(self, cells: pl.Series) -> pl.Series:
        cells = narrowed(cells).str.strip_chars()
        return cells.set(cells.str.to_lowercase().is_in(MISSING + MISSING_NUMBER + self._codes).fill_null(False), None)

    @cached_property
    def text(self) -> pl.Series:
        """Of a column of text: trimmed, in narrow characters, and null for whatever means missing among numbers."""
        return self._tidied(self.raw)

    @cached_property
    def sample(self) -> pl.Series:
        """Some cells of `text` that aren't missing."""
        sample = self._tidied(spread(self.raw, SAMPLE)).drop_nulls()
        return sample if len(sample) > SAMPLE / 3 else spread(self.text.drop_nulls(), SAMPLE)

    def _decimal(self, cells: pl.Series, has_thousands: bool) -> Decimal:
        table = self.table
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
            if has_thousands or (_are_thousands(cells, marked) and not semicolons):
                return "."
            remedy = 'Set format.decimal to "." or "," to say which is the decimal mark.'
            raise self.error(doubtful.to_numpy(), f"which may have decimals or thousands. {remedy}")
        return table.decimal or "."

    def parsed(self, cells: pl.Series, has_thousands: bool | None = None) -> pl.Series:
        """These texts, one for each row, as numbers. Null where one is none.

        In a column that `has_thousands`, a comma that nothing else settles sets those off.
        """
        mark = self._decimal(cells, bool(has_thousands))
        if mark == ",":
            self.table.detected["decimal"] = mark
        return numerals.parse(cells, mark)

    def checked(self, parsed: pl.Series, problem: str = NOT_A_NUMBER) -> Floats:
        """The numbers that were read from the cells, with NaN for missing, provided that all could be read."""
        if self.is_text and parsed.null_count() > self.text.null_count():
            raise self.unread((parsed.is_null() & self.text.is_not_null()).to_numpy(), problem)
        values: Floats = parsed.to_numpy()
        if np.isinf(values).any():
            raise self.error(np.isinf(values), "which is not finite. Correct it, or leave the cell empty.")
        codes = [float(code) for code in self._codes if NUMBER.fullmatch(code)]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def numbers(self) -> Floats:
        """NaN where a value is missing."""
        if self.is_time:
            raise self.error(self.raw.is_not_null().to_numpy(), "but as a date, where a number is needed.")
        if self.is_duration:
            per_second = dates.TICKS[getattr(self.raw.dtype, "time_unit", "us")]
            return self.checked(pl.Series(self.raw.to_physical().to_numpy() / per_second))
        return self.checked(self.parsed(self.text) if self.is_text else self.raw.cast(pl.Float64))

    def labels(self, never_missing: Container[str] = ()) -> pl.Series:
        """Each cell's label, or null. One that is `never_missing` is a label even if it is spelt like `NA`."""
        if self.is_time or self.is_duration:
            values, text = (self.numbers(), label_of) if self.is_duration else (self._seconds(), dates.iso_text)
            return pl.Series([None if np.isnan(at) else text(at) for at in values.tolist()], dtype=pl.String)
        cells = self.raw.fill_nan(None) if self.raw.dtype.is_float() else self.raw
        # A list that names the empty cell is the whole list.
        missing = {*self._codes, *(() if "" in self._codes else MISSING)}
        cells = self.table.as_written(self._position, cells)
        distinct = spelt = cells.drop_nulls().unique()
        if cells.dtype == pl.String and self.table.decimal == ",":
            spelt = distinct.str.strip_chars().str.replace(r"^(-?[0-9]+),([0-9]+)$", "${1}.${2}")
        labels = [
            None if is_missing(label, missing) and label not in never_missing else label
            for label in map(label_of, spelt.to_list())
        ]
        kept = pl.Series(labels, dtype=pl.String)
        if cells.dtype == pl.String and kept.equals(distinct, check_names=False):
            return cells
        return cells.replace_strict(distinct, kept, default=None, return_dtype=pl.String).cast(pl.String)

    def _seconds(self) -> Floats:
        return dates.seconds_of(self.raw).to_numpy()

    def written(self) -> pl.Series:
        """Each cell as it was sent, as text. A number that was sent as a number has its shortest spelling."""
        cells = self.table.as_written(self._position, self.raw)
        if cells.dtype == pl.String:
            stored = cells.str.contains(numerals.STORED).fill_null(False) & self.table.stores_numbers
            if stored.any():
                cells = cells.clone().scatter(stored.arg_true(), [as_number(cell) for cell in cells.filter(stored)])
            return cells.set((cells == "").fill_null(False), None) if self.table.detected.get("delimiter") else cells
        if self.is_time:
            return cells.dt.to_string("iso:strict").str.replace(r"\.0+($|[+-])", "${1}")
        if self.is_duration or cells.dtype.is_float():
            values = self.numbers() if self.is_duration else cells.to_numpy()
            return pl.Series([None if np.isnan(at) else as_number(repr(at)) for at in values.tolist()], dtype=pl.String)
        return cells.cast(pl.String)


def _are_thousands(cells: pl.Series, marked: pl.Series) -> bool:
    """Whether whole numbers of three digits lead up to those with a comma, as 640 and 915 do to 2,082."""
    plain = cells.filter(~marked).cast(pl.Float64, strict=False).drop_nulls().abs()
    return (
        len(plain) >= 3
        and bool((plain < 1000).all())
        and (plain >= 100).sum() >= len(plain) / 2
        and (cells.filter(marked).str.contains(r"^\D*[0-9]{1,2},").sum() > marked.sum() / 2)
    )


def is_missing(label: str, spellings: Container[str]) -> bool:
    return label.lower() in spellings or (label[:1].isdigit() and as_number(label) in spellings)
