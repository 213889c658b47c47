"""A model's feature, and how a query's values of it are read: a column at a time, or one JSON value at a time."""

import math
from abc import ABC, abstractmethod
from enum import IntFlag
from typing import Any

import numpy as np

from vinequant.regression.dataset import DAY
from vinequant.regression.model.text import LONGEST, TextModel
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.tables.columns import times
from vinequant.tables.columns.cells import Cells, is_missing, missing_codes
from vinequant.tables.columns.column import LARGEST, Column
from vinequant.tables.columns.quantities import each, quantities_like
from vinequant.tables.errors import Notice, quoted
from vinequant.tables.kinds import dates, epochs, periods, placeholders
from vinequant.tables.kinds.labels import NUMBER, Levels, label_of
from vinequant.tables.kinds.spelling import MISSING

# A double holds every whole number up to this.
EXACT = 2**53


class Finding(IntFlag):
    """What is worth a warning about a value, in the order of the warnings."""

    NOTHING = 0
    UNSEEN = 1
    BEYOND = 2
    ZONE = 4
    PLACEHOLDER = 8
    MISSING = 16
    ABSENT = 32
    UNKNOWN_WORDS = 64
    CUT = 128


class Unusual(Exception):
    """The value must be read with the rest of its column."""


Found = dict[Finding, Flags]
# Plain numbers, since combining flags takes longer than reading a value.
_UNSEEN, _BEYOND, _ZONE, _MISSING = map(int, (Finding.UNSEEN, Finding.BEYOND, Finding.ZONE, Finding.MISSING))


class FeatureParser(ABC):
    def __init__(self, column: Column, missing_values: list[str | float], is_open_ended: bool) -> None:
        self.column, self._codes = column, set(missing_codes(missing_values))
        self._numeric_codes = {float(code) for code in self._codes if NUMBER.fullmatch(code)}
        self._low, high = column.span()
        self._high = math.inf if is_open_ended else high
        self._warnings: dict[int, tuple[str, str]] = {}

    @abstractmethod
    def read(self, cells: Cells) -> tuple[Floats, Found]: ...

    @abstractmethod
    def read_one(self, value: Any) -> tuple[float, int]:
        """The same as `read` gives, with the findings as bits. Raises Unusual where other rows could matter."""

    def notice(self, finding: int, rows: list[int]) -> Notice:
        if finding not in self._warnings:
            code, text = self._warning(Finding(finding))
            self._warnings[finding] = code, f"Column {quoted(self.column.name)} {text}"
        return Notice(*self._warnings[finding], self.column.name, rows)

    def _warning(self, finding: Finding) -> tuple[str, str]:
        column = self.column
        if finding == Finding.BEYOND:
            ends = " to ".join(end if isinstance(end, str) else f"{end or 0:g}" for end in (column.min, column.max))
            return (
                "extrapolation",
                f"has values beyond its training range, {ends}. The median is as at its nearer end.",
            )
        if finding == Finding.ABSENT and column.is_optional:
            return "missing_text", "is absent, and its text is taken as empty. With it the answers would be sharper."
        if finding == Finding.ZONE and column.zone:
            return (
                "zone_assumed",
                f"has times without a zone. They are taken as in the training table's, {column.zone}.",
            )
        return {
            Finding.ZONE: (
                "zone_assumed",
                "has times with a zone, but had none in training. They are taken as written.",
            ),
            Finding.UNSEEN: ("unseen_category", "has labels not seen in training. The answers allow for that."),
            Finding.UNKNOWN_WORDS: ("unknown_words", "has texts without a known word. The answers allow for that."),
            Finding.CUT: ("text_cut", f"has texts of over {LONGEST:,} characters, which are cut there."),
            Finding.PLACEHOLDER: ("placeholder_date", "has placeholders for no date. They count as missing."),
            Finding.MISSING: ("missing_value", "has missing values. The answers allow for that."),
            Finding.ABSENT: (
                "missing_value",
                "is absent from the record. It had gaps in training, so it counts as missing.",
            ),
        }[finding]

    def _found_in(self, values: Floats) -> Found:
        return {Finding.BEYOND: (values < self._low) | (values > self._high), Finding.MISSING: np.isnan(values)}


class Labels(FeatureParser):
    def __init__(self, column: Column, missing_values: list[str | float], new_label: float) -> None:
        super().__init__(column, missing_values, False)
        self._levels, self._new_label = Levels(column.levels or []), new_label
        self._missing = {*self._codes, *(() if "" in self._codes else MISSING)}
        self._plain = {level: float(at) for at, level in enumerate(column.levels or ()) if label_of(level) == level}
        self._kept = {level for level in column.levels or () if is_missing(level, self._missing)}

    def read(self, cells: Cells) -> tuple[Floats, Found]:
        labels = cells.labels(self._kept)
        values, missing = each(labels, self._levels.find).to_numpy(), labels.is_null().to_numpy()
        unseen = np.isnan(values) & ~missing
        return np.where(unseen, self._new_label, values), {Finding.UNSEEN: unseen, Finding.MISSING: missing}

    def read_one(self, value: Any) -> tuple[float, int]:
        kind = type(value)
        if kind is str and value in self._plain:
            return self._plain[value], 0
        if value is None:
            return math.nan, _MISSING
        # A comma may be the table's decimal mark.
        if not (kind is bool or (kind is str and "," not in value) or (kind in (int, float) and abs(value) <= EXACT)):
            raise Unusual
        label = label_of(value)
        if is_missing(label, self._missing) and label not in self._kept:
            return math.nan, _MISSING
        at = self._levels.find(label)
        return (self._new_label, _UNSEEN) if at is None else (float(at), 0)


class Texts(FeatureParser):
    def __init__(self, column: Column, missing_values: list[str | float], model: TextModel) -> None:
        super().__init__(column, missing_values, False)
        self._model = model

    def read(self, cells: Cells) -> tuple[Floats, Found]:
        texts = cells.labels()
        values, missing = each(texts.str.slice(0, LONGEST), self._value).to_numpy(), texts.is_null().to_numpy()
        cut = (texts.str.len_chars() > LONGEST).fill_null(False).to_numpy()
        return values, {Finding.MISSING: missing, Finding.UNKNOWN_WORDS: np.isnan(values) & ~missing, Finding.CUT: cut}

    def _value(self, text: str) -> float:
        checkpoint()
        return self._model.value(text)

    def read_one(self, value: Any) -> tuple[float, int]:
        if value is None:
            return math.nan, _MISSING
        if type(value) is not str or len(value) > LONGEST or " " not in (text := label_of(value)):
            raise Unusual
        if is_missing(text, self._codes) or text.lower() in MISSING or math.isnan(found := self._model.value(text)):
            raise Unusual
        return found, 0


class Numbers(FeatureParser):
    @property
    def _is_flag(self) -> bool:
        return self.column.type == "discrete" and (self.column.min, self.column.max) == (0, 1)

    def read(self, cells: Cells) -> tuple[Floats, Found]:
        values = quantities_like(cells, self.column, self._is_flag)
        return values.clip(-LARGEST, LARGEST), self._found_in(values)

    def read_one(self, value: Any) -> tuple[float, int]:
        if type(value) is not float and type(value) is not int:
            if value is None:
                return math.nan, _MISSING
            if not (type(value) is bool and self._is_flag and not self.column.unit):
                raise Unusual
        if value in self._numeric_codes:
            return math.nan, _MISSING
        if not -EXACT <= value <= EXACT:
            raise Unusual
        return value, 0 if self._low <= value <= self._high else _BEYOND


class Times(FeatureParser):
    def __init__(self, column: Column, missing_values: list[str | float], is_open_ended: bool) -> None:
        # The first release didn't record that a column holds times of day, which it put on the first day of 1970.
        if not column.local_time and not column.written_as and abs(column.span()[0]) < 2 * DAY:
            column = column.model_copy(update={"written_as": "time_of_day"})
        super().__init__(column, missing_values, is_open_ended)
        self._clock, self._placeholders = times.clock_of(column, column.span()), times.placeholder_seconds(column)
        self._period, self._epoch = column.period, column.epoch

    def read(self, cells: Cells) -> tuple[Floats, Found]:
        seconds, assumed, never = times.times_like(cells, self.column, self._clock)
        return seconds, {**self._found_in(seconds), Finding.ZONE: assumed, Finding.PLACEHOLDER: never}

    def read_one(self, value: Any) -> tuple[float, int]:
        if value is None:
            return math.nan, _MISSING
        seconds, offset, in_utc = self._written(value)
        if (
            not dates.FIRST + placeholders.YEAR < seconds < dates.LAST - placeholders.YEAR
            or seconds in self._placeholders
        ):
            raise Unusual
        if self.column.in_utc and offset != offset and seconds % DAY:
            offset = 0.0
        if offset == offset and self._clock:
            seconds = self._clock.local(seconds, offset, in_utc)
        found = _ZONE if times.zone_is_assumed(self.column, offset) else 0
        return seconds, found if self._low <= seconds <= self._high else found | _BEYOND

    def _written(self, value: Any) -> tuple[float, float, bool]:
        """The time on the clock, its offset or NaN, and whether it is in UTC."""
        if type(value) is int and value not in self._numeric_codes and epochs.YEAR_1973 <= value <= EXACT:
            return epochs.seconds_of(float(value), self._epoch), 0.0, True
        if type(value) is not str or not value.isascii() or value.lower() in self._codes:
            raise Unusual
        if self._period and (start := periods.start_of(value, self._period)) is not None:
            return start, math.nan, False
        if iso := dates.iso_time(value):
            return iso
        ways = times.readings_of(value, self.column)
        if (way := dates.in_order(ways, self.column.date_order)) is None or placeholders.is_never(value):
            raise Unusual
        return way.wall, math.nan if way.offset is None else way.offset, way.in_utc


def feature_of(
    column: Column, missing_values: list[str | float], new_label: float, is_open_ended: bool
) -> FeatureParser:
    if column.levels is not None:
        return Labels(column, missing_values, new_label)
    return (Times if column.type == "datetime" else Numbers)(column, missing_values, is_open_ended)
