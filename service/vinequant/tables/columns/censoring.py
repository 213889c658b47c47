"""Which rows have only a bound of their target: by a column of flags, or by cells such as `<0.5`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from vinequant.regression.numerics.arrays import Flags, Ints
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.quantities import each
from vinequant.tables.errors import BadInput, listed, quoted
from vinequant.tables.kinds.labels import TRUTHS, as_number, folded
from vinequant.tables.table import Table

MARK, ABOVE = r"^\s*[<>\u2264\u2265]=?\s*", r"^\s*[>\u2265]"
UNDETECTED = r"(?i)^(n\.?[dq]\.?|b[dq]l|b?l?lo[dq]|(non|not|un)[- ]?detect\w*|below .*(limit|detection|lo[dq]).*)$"
FLAGS = {"0": 0.0, "1": 1.0, **TRUTHS}
FEWEST_UNCENSORED = 10


class Flagging(NamedTuple):
    """How a column of flags is read. A flagged row is censored on this `side`, unless the flags `are_events`.

    With an `event_value`, the rows that have that cell are the exact ones, and all others are censored.
    """

    are_events: bool
    side: int
    event_value: str | None = None


def censoring_of(table: Table, target: int, flags: int | None, flagging: Flagging) -> tuple[Table, Ints]:
    """The table without its target's marks. A row's side is 1 if its true value is higher, -1 if lower, and else 0."""
    cells, sides = Cells(table, target), np.zeros(table.rows, np.int64)
    if flags is not None:
        has_target = cells.text.is_not_null() if cells.is_text else cells.raw.is_not_null()
        if cells.raw.dtype.is_float():
            has_target &= cells.raw.is_not_nan()
        sides[_are_censored(Cells(table, flags), has_target.fill_null(False).to_numpy(), flagging)] = flagging.side
    if not cells.is_text:
        return table, sides
    _check_limits(cells)
    if (is_marked := cells.text.is_not_null() & cells.raw.str.contains(MARK).fill_null(False)).any():
        sides[is_marked.to_numpy()] = 2 * cells.raw.filter(is_marked).str.contains(ABOVE).cast(pl.Int64).to_numpy() - 1
        bare = cells.raw.str.replace(MARK, "").zip_with(is_marked, cells.raw)
        table = replace(table, columns=[*table.columns[:target], bare, *table.columns[target + 1 :]])
    return table, sides


def _are_censored(flags: Cells, has_target: Flags, flagging: Flagging) -> Flags:
    labels, (are_events, _, event) = flags.labels(), flagging
    if event is None:
        values = each(labels, lambda label: FLAGS.get(label.lower())).to_numpy()
        others = " For other codes, name the cell that means the event in `event_value`."
        problem = "but must be true or false, or 1 or 0." + others * bool(np.isnan(values)[labels.is_not_null()].any())
    else:
        are_events, problem = True, f"but must be {quoted(event)} for the event, or another value for a censored row."
        values = each(labels, lambda label: _same(label, event)).to_numpy()
    if (unread := np.isnan(values) & has_target).any():
        raise flags.error(unread, problem)
    return np.asarray(values == (not are_events))


def _same(label: str, other: str) -> bool:
    one, two = (as_number(folded(text)) for text in (label, other))
    return bool(TRUTHS.get(one, one) == TRUTHS.get(two, two))


def check_event_value(flags: Cells, event: str) -> None:
    """A training table must have it."""
    labels = flags.labels().drop_nulls().unique(maintain_order=True).to_list()
    if not any(_same(label, event) for label in labels):
        detail = f"`event_value` is {quoted(event)}, but column {quoted(flags.name)} has only {listed(labels)}."
        raise BadInput(detail, column=flags.name, pointer="/event_value")


def _check_limits(cells: Cells) -> None:
    """A cell such as `< LOD` or `n.d.` says that a value lies below a limit, and not what that is."""
    is_bare = cells.text.str.contains(MARK) & ~cells.text.str.contains("[0-9]")
    # One that `missing_values` lists without its mark is left out as the caller wishes.
    is_bare &= Cells(
        Table([cells.name], [cells.raw.str.replace(MARK, "")], len(cells.raw), cells.table.format), 0
    ).text.is_not_null()
    if (rows := (is_bare | cells.text.str.contains(UNDETECTED)).fill_null(False).to_numpy()).any():
        raise cells.unread(
            rows,
            "which doesn't say what the limit is. Write the limit itself, as in `<0.5`. Such rows must not be left out "
            "as missing, since the answers would then describe only the values that could be measured.",
        )


def check_uncensored(sides: Ints, name: str) -> None:
    if (count := np.count_nonzero(sides == 0)) < FEWEST_UNCENSORED:
        detail = (
            f"By column {quoted(name)}, {count} rows are uncensored, and a model needs at least {FEWEST_UNCENSORED}."
        )
        raise BadInput(detail, column=name)
