"""A column of numbers, which may have a unit or be durations, in training and in a query."""

from collections.abc import Callable

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.notation import Notation
from vinequant.tables.errors import BadInput, Notice, quoted
from vinequant.tables.kinds import dates, durations, numerals, units
from vinequant.tables.kinds.labels import TRUTHS, label_of

SAMPLE_ROWS = 2000
NOT_A_DURATION = "which is not a duration like the others. Write it as 3:25:10, or list it in format.missing_values."


def each(cells: pl.Series, read: Callable[[str], float | None]) -> pl.Series:
    """Reads each distinct cell once."""
    distinct = cells.drop_nulls().unique()
    values = pl.Series([read(cell) for cell in distinct.to_list()], dtype=pl.Float64)
    return cells.replace_strict(distinct, values, default=None, return_dtype=pl.Float64).cast(pl.Float64)


def are_durations(sample: pl.Series) -> pl.Series:
    """Which cells are durations. A column with one unit, such as `45 min`, is one of numbers with that unit."""
    found = each(sample, lambda cell: durations.seconds_of(cell, "m:ss")).is_not_null()
    cells = sample.filter(found)
    names = {unit and units.key_of(unit) for unit in units.split(cells)["unit"].unique()}
    has_one_unit = len(names) == 1 and None not in names and not cells.str.contains(r"^-?[Pp]").all()
    # Alone, m is metres unless hours stand beside it.
    are_metres = "m" in names and not names & {None, "h"}
    return found & (not has_one_unit and not are_metres and not durations.are_heights(cells.to_list()))


def read_quantities(cells: Cells, clock: durations.Clock | None = None) -> tuple[Floats, Notation, list[Notice]]:
    """A training column. With a `clock` it is one of durations."""
    if cells.is_duration or cells.raw.dtype == pl.Time:
        notation = Notation(unit="s", duration=clock or "m:ss")
        return quantities_like(cells, notation), notation, []
    if cells.is_text and (clock or _has_durations(cells.sample)):
        return _read_durations(cells, clock)
    if not cells.is_text or numerals.are_bare(cells.text).all():
        unit = "s" if clock else cells.table.units.get(cells.name)
        return cells.numbers(), Notation(unit=unit, duration=clock), []
    parts = units.split(cells.text)
    unit = _agreed_unit(cells, parts)
    # A percent sign is part of the number.
    values = cells.numbers() if unit is None or unit == "%" else cells.checked(cells.parsed(parts["number"]))
    has_commas = cells.text.head(SAMPLE_ROWS).str.contains(r"^\D*[0-9]{1,3},[0-9]{3}").fill_null(False).to_numpy()
    has_thousands = has_commas.any() and bool(np.all(np.abs(values[:SAMPLE_ROWS][has_commas]) >= 1000))
    return values, Notation(unit=unit, thousands=True if has_thousands else None), []


def _has_durations(sample: pl.Series) -> bool:
    words = sample.filter(~numerals.are_bare(sample))
    return len(words) > len(sample) / 2 and are_durations(words).sum() > len(words) / 2


def _read_durations(cells: Cells, declared: durations.Clock | None) -> tuple[Floats, Notation, list[Notice]]:
    sample = [cell for cell in cells.sample if ":" in cell]
    clock = declared or durations.clock_of(cells.name, sample)
    seconds = _seconds(cells, clock)
    # A bare number among durations could be in any unit, unless it is 0 or the column was declared.
    bare = cells.text.cast(pl.Float64, strict=False)
    seconds = seconds.fill_null(bare if declared else bare.set((bare != 0).fill_null(False), None))
    notices = []
    if not declared and sample and all(map(durations.is_short_clock, sample)):
        message = (
            f"Column {quoted(cells.name)} is read as durations in {clock}, such as {quoted(sample[0])}, and given in "
            'seconds. Otherwise declare its `duration` as "h:mm" or "m:ss" in `columns`, or its type as datetime.'
        )
        notices.append(Notice("duration_guessed", message, cells.name))
    return cells.checked(seconds, NOT_A_DURATION), Notation(unit="s", duration=clock), notices


def _seconds(cells: Cells, clock: durations.Clock) -> pl.Series:
    return each(cells.text, lambda cell: durations.seconds_of(cell, clock))


def _agreed_unit(cells: Cells, parts: pl.DataFrame) -> str | None:
    """The commonest spelling of the one unit, or None if the text among the numbers is no unit."""
    spellings = parts["unit"].drop_nulls().value_counts().sort(["count", "unit"], descending=[True, False])["unit"]
    if spellings.is_empty():
        return None
    unit: str = spellings[0]
    key = units.key_of(unit)
    bare = parts["unit"].is_null() & parts["number"].str.contains("[1-9]").fill_null(False)
    is_sign = key in units.CURRENCIES or key == "%"
    if not is_sign and (bare.sum() > parts["unit"].count() or not units.are_measures(units.split(cells.sample)).any()):
        return None
    others = parts["unit"].is_in([name for name in spellings if units.key_of(name) != key]).fill_null(False)
    if units.key_of(unit.split()[-1]) in units.MULTIPLES and unit != "m":
        others |= bare
    if others.any():
        remedy = "Give all in one unit, or declare the column categorical in `columns`."
        raise cells.unread(others.to_numpy(), f"but other cells are in {quoted(unit)}: the units are mixed. {remedy}")
    return unit


def quantities_like(cells: Cells, notation: Notation, is_flag: bool = False) -> Floats:
    """A query's column, in the training column's unit. `is_flag` says that this held only 0 and 1."""
    size = units.SECONDS.get(units.key_of(notation.unit or ""))
    if notation.duration and cells.raw.dtype == pl.Time:
        return cells.checked(dates.seconds_of(cells.raw))
    if not cells.is_text:
        return cells.numbers() / size if cells.is_duration and size else cells.numbers()
    if numerals.are_bare(cells.text).all():
        return cells.numbers()
    if notation.unit in (None, "%"):
        parsed = cells.parsed(cells.text, notation.thousands)
        truths = each(cells.text, lambda cell: TRUTHS.get(label_of(cell).lower())) if is_flag else parsed
        return cells.checked(parsed.fill_null(truths))
    return _in_unit(cells, notation, size)


def _in_unit(cells: Cells, notation: Notation, size: float | None) -> Floats:
    parts, key = units.split(cells.text), units.key_of(notation.unit or "")
    others = [name for name in parts["unit"].drop_nulls().unique() if units.key_of(name) != key]
    foreign = parts["unit"].is_in(others).fill_null(False)
    parsed = cells.parsed(parts["number"].set(foreign, None), notation.thousands)
    if size:
        parsed = parsed.fill_null(_seconds(cells, notation.duration or "m:ss") / size)
    if (unread := foreign & parsed.is_null()).any():
        raise _other_unit(cells, unread, notation.unit)
    return cells.checked(parsed, NOT_A_DURATION) if notation.duration else cells.checked(parsed)


def _other_unit(cells: Cells, rows: pl.Series, unit: str | None) -> BadInput:
    return cells.unread(rows.to_numpy(), f"but the model was fitted on {quoted(unit)}. Give it in that unit.")
