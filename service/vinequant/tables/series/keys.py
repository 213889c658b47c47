"""The labels that name each series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vinequant.regression.forecasting.timeline import UNKNOWN_SERIES
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics.arrays import Floats, Ints, row_hashes
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import MOST_LABELS, Column
from vinequant.tables.columns.typed import RowSelection, TypedColumn, all_labels
from vinequant.tables.errors import TooLarge, quoted
from vinequant.tables.series.time_layouts import NUMBER

MOST_SERIES = 100_000
BLANK = -2


def key_column(cells: Cells, rows: RowSelection, target: Floats, read: TypedColumn | None = None) -> TypedColumn:
    """A column that names series, as labels. It may have been `read` as a feature."""
    is_read = read and read.levels and len(read.levels) < MOST_LABELS
    column = read if read and is_read else all_labels(cells, rows, target)
    layouts = [NUMBER] if cells.raw.dtype.is_numeric() else None
    return replace(column, notation=column.notation.model_copy(update={"layouts": layouts}))


def numbered(codes: list[Floats], rows: int) -> tuple[Ints, Ints]:
    """Each row's number among the distinct rows of these columns of positions, in their order, and a row of each."""
    numbers, count = np.zeros(rows, np.int64), 1
    for column in codes:
        own = np.nan_to_num(column, nan=-1).astype(np.int64) + 1
        numbers, count = numbers * (size := int(own.max()) + 1) + own, count * size
        if count > 4 * rows:
            numbers = np.unique(numbers, return_inverse=True)[1]
        else:
            numbers = (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
        count = int(numbers.max()) + 1
    examples = np.empty(count, np.int64)
    examples[numbers] = np.arange(rows)
    return numbers, examples


def check_count(count: int) -> None:
    if count > MOST_SERIES:
        raise TooLarge(
            f"There are {count:,} series, and a model has at most {MOST_SERIES:,}. Split them.", pointer="/series"
        )


@dataclass(frozen=True)
class SeriesKeys:
    """Series s has the label at `codes[s, k]` among the levels of column k, or a BLANK."""

    columns: list[Column]
    codes: Ints

    @classmethod
    def of(cls, columns: list[TypedColumn], rows: int) -> tuple["SeriesKeys", Ints]:
        """With each row's series. The columns are labels."""
        numbers, examples = numbered([column.values for column in columns], rows)
        check_count(len(examples))
        codes = np.array([np.nan_to_num(column.values[examples], nan=BLANK) for column in columns], np.int64)
        return cls(
            [column.describe() for column in columns], codes.reshape(len(columns), len(examples)).T.copy()
        ), numbers

    def are_valid(self, count: int) -> bool:
        sizes = [len(column.levels or ()) for column in self.columns]
        is_shaped = self.codes.dtype == np.int64 and self.codes.shape == (count, len(sizes))
        return is_shaped and bool(np.all((self.codes == BLANK) | ((self.codes >= 0) & (self.codes < sizes))))

    def labels(self, series: int) -> list[str | None]:
        codes = self.codes[series].tolist()
        return [
            None if code == BLANK else (column.levels or [])[code]
            for column, code in zip(self.columns, codes, strict=True)
        ]

    def name(self, series: int) -> str:
        return " / ".join(quoted(label) if label else "(blank)" for label in self.labels(series))

    def find(self, codes: Floats) -> Ints:
        """The series of rows with these positions among the levels."""
        if not self.columns:
            return np.zeros(len(codes), np.int64)
        hashes, order = self._sorted
        wanted = row_hashes(np.nan_to_num(codes, nan=BLANK).T)
        places = np.searchsorted(hashes, wanted).clip(max=len(hashes) - 1)
        return np.where(hashes[places] == wanted, order[places], UNKNOWN_SERIES)

    def find_one(self, codes: list[float]) -> int:
        return self._numbers.get(tuple([code if code == code else BLANK for code in codes]), UNKNOWN_SERIES)

    @cached_property
    def _numbers(self) -> dict[tuple[float, ...], int]:
        return {tuple(key): at for at, key in enumerate(self.codes.tolist())}

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        hashes = row_hashes(self.codes.T.astype(np.float64))
        return np.sort(hashes), np.argsort(hashes)

    def extended(self, codes: Floats, labels: list[list[str | None]]) -> tuple["SeriesKeys", Ints]:
        """With any series of these rows that it lacks, and the rows' numbers. They have the `labels` of each column."""
        series, columns, codes = self.find(codes), [], codes.copy()
        if not (is_new := series == UNKNOWN_SERIES).any():
            return self, series
        for at, (column, own) in enumerate(zip(self.columns, labels, strict=True)):
            rows, levels = np.flatnonzero(codes[:, at] == NEW_LABEL), column.levels or []
            added = {label: len(levels) + k for k, label in enumerate(dict.fromkeys(str(own[row]) for row in rows))}
            codes[rows, at] = [added[str(own[row])] for row in rows]
            columns.append(column.model_copy(update={"levels": [*levels, *added]}))
        numbers, examples = numbered(list(codes[is_new].T), int(is_new.sum()))
        series[is_new] = len(self.codes) + numbers
        check_count(len(self.codes) + len(examples))
        new = np.nan_to_num(codes[is_new][examples], nan=BLANK).astype(np.int64)
        return SeriesKeys(columns, np.vstack([self.codes, new])), series


ONE_SERIES = SeriesKeys([], np.zeros((1, 0), np.int64))
