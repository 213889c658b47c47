"""A column's type: what a caller can declare, what is inferred, and what a model remembers."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field, model_validator

from service.regression.dataset import FEW_VALUES, REPEATS, Kind
from service.regression.numerics.arrays import Floats
from service.tables import dates
from service.tables.cells import Cells, label_of
from service.tables.errors import listed
from service.tables.formats import DateOrder

# Rarer labels than the most frequent so many count as missing.
MOST_LABELS = 5000
# Whole numbers that span more than this are measurements, such as prices, and no longer counts.
COUNT_SPAN = 100_000
# A column of numbers with this many different words, in this share of its cells, is one of codes.
CODE_WORDS, CODE_SHARE = 10, 0.1
# Larger numbers would overflow in sums of squares.
LARGEST = 1e150


class Declaration(BaseModel):
    """Overrides what is inferred of a column."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    type: Kind | None = None
    levels: list[str | bool | int | float] | None = Field(
        None, min_length=1, max_length=MOST_LABELS, description="An ordinal column's labels, lowest first."
    )
    min: float | None = Field(None, description="No value lies below this.")
    max: float | None = Field(None, description="No value lies above this.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "ordinal" and not self.levels:
            raise ValueError("an ordinal column needs `levels`, lowest first")
        if self.levels and self.type not in (None, "ordinal", "categorical"):
            raise ValueError("only an ordinal or categorical column has `levels`")
        if self.levels and len(set(map(label_of, self.levels))) < len(self.levels):
            raise ValueError("`levels` names a label twice")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("`min` must be below `max`")
        if (self.min, self.max) != (None, None) and (self.levels or self.type in ("categorical", "datetime")):
            raise ValueError("only a column of numbers has `min` and `max`")
        return self


class Column(BaseModel):
    """A column as the model knows it."""

    name: str
    type: Kind
    missing: int = Field(description="Training rows without a value.")
    min: float | str | None = Field(None, description="The lowest training value; for a datetime, in ISO 8601.")
    max: float | str | None = None
    levels: list[str] | None = Field(None, description="The labels of a categorical or ordinal column.")
    date_order: DateOrder | None = None
    declared: Declaration | None = None

    def span(self) -> tuple[float, float]:
        """The training range, in the numbers that the model sees."""
        if self.min is None or self.max is None:
            return -np.inf, np.inf
        low, high = (dates.readings(end)[0].seconds if isinstance(end, str) else end for end in (self.min, self.max))
        return low, high


@dataclass(frozen=True)
class TypedColumn:
    """`values` are numbers, seconds, or positions in `levels`; NaN is missing."""

    name: str
    kind: Kind
    values: Floats
    levels: list[str] | None = None
    date_order: DateOrder | None = None
    declared: Declaration | None = None

    def describe(self) -> Column:
        missing = int(np.isnan(self.values).sum())
        column = Column(name=self.name, type=self.kind, missing=missing, levels=self.levels, declared=self.declared)
        if self.levels is None and missing < len(self.values):
            ends = float(np.nanmin(self.values)), float(np.nanmax(self.values))
            if self.kind == "datetime":
                column.min, column.max = dates.iso_text(np.floor(ends[0])), dates.iso_text(np.ceil(ends[1]))
            else:
                column.min, column.max = ends
        column.date_order = self.date_order
        return column


def positions_of(labels: pl.Series, levels: list[str]) -> Floats:
    places = pl.Series(np.arange(len(levels), dtype=np.float64))
    positions = labels.replace_strict(pl.Series(levels, dtype=pl.String), places, default=None, return_dtype=pl.Float64)
    return positions.cast(pl.Float64).to_numpy()


def read_column(cells: Cells, declared: Declaration | None, rows: np.ndarray | slice) -> TypedColumn:
    """The column's type and its values in these rows."""
    said = declared or Declaration()
    kind = said.type or ("ordinal" if said.levels else None)
    if kind is None and (said.min, said.max) == (None, None):
        kind = _kind_unless_numeric(cells)
    if kind == "datetime":
        seconds, order = cells.times()
        return TypedColumn(cells.name, kind, seconds[rows], date_order=order, declared=declared)
    if kind in ("categorical", "ordinal"):
        labels = cells.labels()
        levels = [label_of(level) for level in said.levels] if said.levels else _levels_of(labels, rows)
        positions = positions_of(labels, levels)
        if said.levels and (unknown := np.isnan(positions) & labels.is_not_null().to_numpy()).any():
            raise cells.error(unknown, f"which is not among its levels {listed(levels)}.")
        return TypedColumn(cells.name, kind, positions[rows], levels, declared=declared)
    values = bounded_numbers(cells, said)[rows]
    return TypedColumn(cells.name, kind or _numeric_kind(values), values, declared=declared)


def bounded_numbers(cells: Cells, declared: Declaration) -> Floats:
    values = cells.numbers()
    low, high = -LARGEST if declared.min is None else declared.min, LARGEST if declared.max is None else declared.max
    low, high = max(low, -LARGEST), min(high, LARGEST)
    if (outside := (values < low) | (values > high)).any():
        raise cells.error(outside, f"which is outside its bounds, {low:g} to {high:g}.")
    return values


def _kind_unless_numeric(cells: Cells) -> Kind | None:
    if not cells.is_text:
        return "datetime" if cells.is_time else "categorical" if cells.is_boolean else None
    words, filled = cells.words()
    if words.is_empty():
        return None
    if cells.looks_like_dates():
        return "datetime"
    are_codes = len(words) > CODE_SHARE * filled and words.n_unique() >= CODE_WORDS
    return "categorical" if len(words) >= filled / 2 or are_codes else None


def _levels_of(labels: pl.Series, rows: np.ndarray | slice) -> list[str]:
    counts = labels[rows].drop_nulls().rename("label").value_counts()
    return sorted(counts.sort(["count", "label"], descending=[True, False])["label"].head(MOST_LABELS))


def _numeric_kind(values: Floats) -> Kind:
    for part in (values[:1000], values):
        known = part[~np.isnan(part)]
        counts = len(known) and np.all(known == np.round(known)) and np.ptp(known) <= COUNT_SPAN
        if not counts and len(np.unique(known)) > min(FEW_VALUES, len(values) / REPEATS):
            return "continuous"
    return "discrete"
