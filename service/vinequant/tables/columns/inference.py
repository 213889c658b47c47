"""What a training column holds, where its type was not declared."""

from typing import Literal

import polars as pl

from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.quantities import are_durations
from vinequant.tables.errors import Notice, listed, quoted
from vinequant.tables.kinds import codes, dates, durations, numerals, periods, placeholders, units

Content = Literal["numbers", "times", "labels"]

# A column is of a kind if this share of its cells is, and the others are then errors.
MOST = 0.8
# So many different values are more than a set of labels that happen to be numbers.
VARIED = 10
# A column of numbers with `VARIED` different words, in this share of its cells, is one of codes.
CODE_SHARE = 0.1
# A value that was too small or too large to measure.
CENSORED = r"^(?:[<>≤≥~≈]=?|(?i:less than|more than|over|under|below|above|approx\.?|ca\.))\s*[^\s0-9]?[-0-9.,]+[^-]*$"


def content_of(cells: Cells) -> tuple[Content, list[Notice]]:
    if not cells.is_text:
        return "times" if cells.is_time else "labels" if cells.is_boolean else "numbers", []
    sample = cells.sample
    if not sample.is_empty() and not sample.str.contains("[0-9]|^[+-]?(?i:inf)$").any():
        return "labels", []
    numbers = numerals.are_numbers(sample)
    if not numbers.all():
        for content, found in _other_kinds(cells, sample.filter(~numbers)):
            # A bare number may stand among those with a unit, and among times as a year.
            is_read = sample.is_in(found.to_list()) | numbers
            if len(found) > numbers.sum() / 2 and (verdict := _weigh(cells, content, sample, is_read)):
                return verdict
    text = cells.text.drop_nulls()
    return _among_numbers(cells, text, numerals.are_numbers(text))


def _other_kinds(cells: Cells, words: pl.Series) -> list[tuple[Content, pl.Series]]:
    """For each kind, the cells that are of it. The kind with the most comes first."""
    distinct = words.unique().to_list()
    period = periods.period_of(distinct)
    times = [
        cell for cell in distinct if dates.readings(cell) or (period and periods.start_of(cell, period) is not None)
    ]
    if times:
        times += filter(placeholders.is_never, distinct)
    elif all(map(placeholders.is_never, distinct)) and words.str.contains("[0-9]").all():
        times = distinct
    lengths = words.filter(are_durations(words))
    kinds: list[tuple[Content, pl.Series]] = [
        ("numbers", lengths),
        ("times", words.filter(words.is_in(times))),
        ("numbers", words.filter(units.are_measures(units.split(words)))),
    ]
    if period or lengths.is_empty() or durations.are_times_of_day(cells.name, lengths.to_list()):
        del kinds[0]
    return sorted(kinds, key=lambda kind: -len(kind[1]))


def _weigh(
    cells: Cells, content: Content, sample: pl.Series, is_read: pl.Series
) -> tuple[Content, list[Notice]] | None:
    read, strays = sample.filter(is_read), sample.filter(~is_read)
    is_varied = read.n_unique() >= VARIED
    if strays.is_empty() or (len(read) > MOST * len(sample) and (is_varied or content == "times")):
        return content, []
    if is_varied and _are_remarks(strays):
        return content, []
    return _labels_despite(cells, read, strays) if len(read) > len(sample) / 4 and read.n_unique() > 2 else None


def _among_numbers(cells: Cells, text: pl.Series, is_number: pl.Series) -> tuple[Content, list[Notice]]:
    numbers, words = text.filter(is_number), text.filter(~is_number)
    if words.is_empty():
        return "numbers", []
    if numbers.n_unique() >= VARIED and _are_remarks(words) and not codes.are_codes(cells.name, numbers):
        return "numbers", []
    are_codes = len(words) > CODE_SHARE * len(text) and words.n_unique() >= VARIED
    if len(words) < len(text) / 2 and not are_codes and not codes.are_codes(cells.name, numbers):
        return "numbers", []
    return _labels_despite(cells, numbers, words) if numbers.n_unique() >= VARIED / 2 else ("labels", [])


def _are_remarks(cells: pl.Series) -> bool:
    """Cells such as `<1.2` and `pending`, which stand where a value would."""
    others = cells.filter(~cells.str.contains(CENSORED)).unique()
    return len(others) < VARIED / 2 and not others.str.contains("[0-9]").any()


def _labels_despite(cells: Cells, values: pl.Series, words: pl.Series) -> tuple[Content, list[Notice]]:
    message = (
        f"Column {quoted(cells.name)} has values such as {quoted(values[0])}, but is read as labels because of "
        f"{listed(words.unique(maintain_order=True).to_list(), 5)}. If those mean missing, list them in "
        "format.missing_values. Declare the column categorical if labels are meant."
    )
    return "labels", [Notice("mixed_column", message, cells.name)]
