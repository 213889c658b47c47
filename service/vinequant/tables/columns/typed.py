"""A training column with its type and values settled."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from vinequant.regression.dataset import FEW_VALUES, REPEATS, Kind
from vinequant.regression.model.text import FEWEST_ROWS, LONGEST
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import LARGEST, MOST_LABELS, Column, Declaration
from vinequant.tables.columns.inference import content_of
from vinequant.tables.columns.notation import Notation
from vinequant.tables.columns.quantities import each, read_quantities
from vinequant.tables.columns.times import read_times
from vinequant.tables.errors import Notice, listed, quoted
from vinequant.tables.kinds import codes, dates, epochs, prose
from vinequant.tables.kinds.labels import Levels, label_of, respellings
from vinequant.tables.table import Table

RowSelection = np.ndarray | slice
# Whole numbers that span more than this are measurements, such as prices, and no longer counts.
COUNT_SPAN = 100_000


@dataclass(frozen=True)
class TypedColumn:
    """`values` are numbers, seconds, or positions in `levels`; NaN is missing. `notices` tell what was decided.

    A column of labels that `is_text` becomes one of text once it is known to name no series or group.
    """

    name: str
    kind: Kind
    values: Floats
    levels: list[str] | None = None
    notation: Notation = field(default_factory=Notation)
    declared: Declaration | None = None
    notices: list[Notice] = field(default_factory=list)
    is_text: bool = False

    def describe(self) -> Column:
        missing = int(np.isnan(self.values).sum())
        column = Column(
            name=self.name,
            type=self.kind,
            missing=missing,
            levels=self.levels,
            declared=self.declared,
            **dict(self.notation),
        )
        if self.levels is None and missing < len(self.values):
            ends = float(np.nanmin(self.values)), float(np.nanmax(self.values))
            if self.kind == "datetime":
                column.min, column.max = dates.iso_text(np.floor(ends[0])), dates.iso_text(np.ceil(ends[1]))
            else:
                column.min, column.max = ends
        return column


def read_column(
    cells: Cells,
    declared: Declaration | None,
    rows: RowSelection,
    target: Floats | None = None,
    local_time: bool = True,
) -> TypedColumn:
    """The column's type and its values in these rows. Their `target` shows whether two spellings are one label."""
    checkpoint()
    said = declared or Declaration()
    if said.type in ("categorical", "ordinal") or said.levels:
        column = _labels(cells, said, rows, target)
    elif said.type == "text":
        column = replace(_labels(cells, said, rows, None), is_text=True)
    elif said.type == "datetime":
        is_counted = not cells.is_time and content_of(cells)[0] == "numbers" and not _has_clocks(cells)
        found = (epochs.epoch_of(name, cells.numbers()) for name in (cells.name, "date") if is_counted)
        column = _times(cells, rows, local_time, next(filter(None, found), None))
    elif said.model_copy(update={"monotone": None}) != Declaration():
        column = read_numbers(cells, said, rows)
    else:
        column = _inferred(cells, rows, target, local_time)
    return replace(column, declared=declared)


def declared_by_type(table: Table) -> dict[int, Declaration]:
    """The table's `categories` are labels, unless they hold dates or text, which a dictionary may only be packing."""
    found = {}
    for at in (at for at, name in enumerate(table.names) if name in table.categories and name not in table.unreadable):
        cells = Cells(table, at)
        if not (cells.is_time or (cells.is_text and (content_of(cells)[0] == "times" or prose.is_text(cells.raw)))):
            found[at] = Declaration(type="categorical")
    return found


def _has_clocks(cells: Cells) -> bool:
    return cells.is_text and cells.sample.str.contains("[^0-9.eE+-]").any()


def _inferred(cells: Cells, rows: RowSelection, target: Floats | None, local_time: bool) -> TypedColumn:
    content, notices = content_of(cells)
    if content == "times":
        return _times(cells, rows, local_time)
    if content == "labels":
        column = _with(_labels(cells, Declaration(), rows, target), notices)
        return replace(
            column, is_text=len(column.levels or ()) >= prose.FEWEST_TEXTS and prose.is_text(cells.raw.cast(pl.String))
        )
    numbers = read_numbers(cells, Declaration(), rows)
    if numbers.notation.unit:
        return numbers
    name, remedy = quoted(cells.name), "If it holds amounts, declare it continuous in `columns`."
    if epoch := epochs.epoch_of(cells.name, numbers.values):
        message = f"Column {name} holds numbers that are read as dates ({epoch}). {remedy}"
        return _with(_times(cells, rows, local_time, epoch), [Notice("dates_guessed", message, cells.name)])
    if _may_be_codes(cells, numbers.values) and codes.are_codes(cells.name, _digits(cells)):
        message = f"Column {name} has leading zeros or very long numbers, and is read as labels. {remedy}"
        return _with(_labels(cells, Declaration(), rows, target), [Notice("codes_guessed", message, cells.name)])
    return numbers


def _with(column: TypedColumn, notices: list[Notice]) -> TypedColumn:
    return replace(column, notices=[*notices, *column.notices])


def _may_be_codes(cells: Cells, values: Floats) -> bool:
    """Numbers that were stored as numbers have no leading zeros."""
    if cells.is_text:
        return True
    return cells.raw.dtype.is_integer() and bool(np.any(np.abs(values) >= 10.0 ** (codes.LONG - 1)))


def _digits(cells: Cells) -> pl.Series:
    if not cells.is_text:
        return cells.raw.cast(pl.String)
    return cells.text.str.strip_suffix(".0e0") if cells.table.stores_numbers else cells.text


def _times(cells: Cells, rows: RowSelection, local: bool, epoch: epochs.Epoch | None = None) -> TypedColumn:
    seconds, notation, notices = read_times(cells, local, epoch)
    return TypedColumn(cells.name, "datetime", seconds[rows], notation=notation, notices=notices)


def read_numbers(cells: Cells, declared: Declaration, rows: RowSelection) -> TypedColumn:
    values, notation, notices = read_quantities(cells, declared.duration)
    low, high = -LARGEST if declared.min is None else declared.min, LARGEST if declared.max is None else declared.max
    low, high = max(low, -LARGEST), min(high, LARGEST)
    if (outside := (values < low) | (values > high)).any():
        raise cells.error(outside, f"which is outside its bounds, {low:g} to {high:g}.")
    values = values[rows]
    return TypedColumn(cells.name, declared.type or numeric_kind(values), values, notation=notation, notices=notices)


def numeric_kind(values: Floats) -> Kind:
    for part in (values[:1000], values):
        known = part[~np.isnan(part)]
        counts = len(known) and np.all(known == np.round(known)) and np.ptp(known) <= COUNT_SPAN
        if not counts and len(np.unique(known)) > min(FEW_VALUES, len(values) / REPEATS):
            return "continuous"
    return "discrete"


def as_text(cells: Cells, rows: RowSelection, declared: Declaration | None) -> tuple[TypedColumn, list[str]]:
    """Its values are positions in the list of its different texts, and its `levels` those that are frequent."""
    labels, notices = cells.labels()[rows], []
    if len(long := np.flatnonzero((labels.str.len_chars() > LONGEST).fill_null(False))):
        message = (
            f"Column {quoted(cells.name)} has {len(long):,} texts of over {LONGEST:,} characters, which are cut there."
        )
        notices.append(Notice("text_cut", message, cells.name))
    labels = labels.str.slice(0, LONGEST)
    counts = labels.drop_nulls().rename("text").value_counts().sort(["count", "text"], descending=[True, False])
    texts, frequent = (
        counts["text"].to_list(),
        counts.filter(pl.col("count") >= FEWEST_ROWS)["text"].head(MOST_LABELS),
    )
    return TypedColumn(
        cells.name, "text", _positions(labels, texts), sorted(frequent), declared=declared, notices=notices
    ), texts


def all_labels(cells: Cells, rows: RowSelection, target: Floats | None) -> TypedColumn:
    """However many there are, and whatever the cells hold."""
    return _labels(cells, Declaration(), rows, target, most=None)


def _labels(
    cells: Cells, declared: Declaration, rows: RowSelection, target: Floats | None, most: int | None = MOST_LABELS
) -> TypedColumn:
    if declared.levels:
        levels = [label_of(level) for level in declared.levels]
        labels = cells.labels(set(levels))
        positions = each(labels, Levels(levels).find).to_numpy()
        if (unknown := np.isnan(positions) & labels.is_not_null().to_numpy()).any():
            raise cells.error(unknown, f"which is not among its levels {listed(levels)}.")
        return TypedColumn(cells.name, declared.type or "ordinal", positions[rows], levels)
    labels = cells.labels()[rows]
    common = _commonest_first(labels)
    notices = _na_notice(cells, common)
    if same := respellings(common, lambda: _positions(labels, common), target):
        labels = labels.replace(same)
        common = _commonest_first(labels)
        rare, usual = next(iter(same.items()))
        message = (
            f"Column {quoted(cells.name)} has labels that differ only in case or width, such as {quoted(usual)} and "
            f"{quoted(rare)}. They are taken as one. To keep them apart, declare the column's `levels`."
        )
        notices.append(Notice("labels_merged", message, cells.name))
    levels = sorted(common[:most])
    return TypedColumn(cells.name, "categorical", _positions(labels, levels), levels, notices=notices)


def _na_notice(cells: Cells, labels: list[str]) -> list[Notice]:
    """Among short codes, NA may be North America, Namibia or sodium."""
    short = [label for label in labels[:50] if 1 < len(label) <= 5 and label.isalpha() and label[0].isupper()]
    are_codes = any(len(label) <= 4 and label.isupper() for label in short) or any(len(label) == 2 for label in short)
    if not are_codes or len(short) <= len(labels[:50]) / 2 or "NA" in labels or "No" in labels or "Na" in labels:
        return []
    spelling = next((cell for cell in ("NA", "Na") if cells.is_text and (cells.raw == cell).any()), None)
    if spelling is None or cells.table.format.missing_values:
        return []
    message = (
        f"Column {quoted(cells.name)} has {quoted(spelling)}, which is read as missing. "
        'If it is a label, set format.missing_values to [""].'
    )
    return [Notice("na_as_missing", message, cells.name)]


def _commonest_first(labels: pl.Series) -> list[str]:
    counts = labels.drop_nulls().rename("label").value_counts()
    return counts.sort(["count", "label"], descending=[True, False])["label"].to_list()


def _positions(labels: pl.Series, levels: list[str]) -> Floats:
    places = pl.Series(np.arange(len(levels), dtype=np.float64))
    positions = labels.replace_strict(pl.Series(levels, dtype=pl.String), places, default=None, return_dtype=pl.Float64)
    return positions.cast(pl.Float64).to_numpy()
