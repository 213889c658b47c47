"""The columns that are no features: the target and the weights."""

from dataclasses import replace

import numpy as np
import polars as pl

from vinequant.regression.dataset import Kind
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import LARGEST, Column, Declaration
from vinequant.tables.columns.inference import content_of
from vinequant.tables.columns.quantities import are_durations, quantities_like, read_quantities
from vinequant.tables.columns.typed import TypedColumn, numeric_kind, read_column, read_numbers
from vinequant.tables.errors import BadInput, Notice, quoted
from vinequant.tables.kinds import numerals

MIN_ROWS = 20
# A smaller spread than this would vanish in sums of squares.
LEAST_SPREAD = 1e-140


def read_weights(cells: Cells) -> Floats:
    weights = read_quantities(cells)[0]
    if (bad := ~(weights >= 0)).any():
        raise cells.error(bad, "but a weight must be a number of 0 or more.")
    if not weights.any():
        raise BadInput(f"All weights in {quoted(cells.name)} are 0.", column=cells.name)
    return weights / float(weights.max())


def checked_weights(weights: Floats) -> Floats:
    # A floor keeps every sum of weights away from 0, and is far too small to change a result.
    weights = np.maximum(weights / float(weights.max()), 1e-12)
    if (rows := weights.sum() ** 2 / np.square(weights).sum()) < MIN_ROWS / 4:
        detail = f"The weights are so uneven that the table counts as only {rows:.1f} rows. Even them out."
        raise BadInput(detail, pointer="/weights")
    return weights


def read_target(
    cells: Cells, declared: Declaration | None, weighted: Flags, infers_discrete: bool
) -> tuple[TypedColumn, Flags]:
    name, said = quoted(cells.name), declared or Declaration()
    if said.type in ("categorical", "datetime") or not _holds_numbers(cells):
        detail = (
            f"The target {name} holds text or dates, but quantiles need numbers. Pick another, or give it as numbers."
        )
        raise BadInput(detail, column=cells.name, pointer="/target")
    target = read_numbers(cells, said, slice(None))
    usable = weighted & ~np.isnan(target.values)
    if usable.sum() < MIN_ROWS:
        detail = f"Too few rows: {usable.sum()} have a target and a weight, and a model needs at least {MIN_ROWS}."
        raise BadInput(detail, column=cells.name)
    values = target.values[usable]
    if said.levels:
        # A value that is not among the levels is an error.
        read_column(cells, said, slice(None))
    kind: Kind = "discrete" if said.levels else said.type or numeric_kind(values)
    notices = target.notices
    if target.notation.duration:
        message = f"The target {name} holds durations. Answers are in seconds."
        notices = [*notices, Notice("target_in_seconds", message, cells.name)]
    kind = kind if infers_discrete or declared else "continuous"
    return replace(target, kind=kind, values=values, declared=declared, notices=notices), usable


def check_varies(target: TypedColumn) -> None:
    if np.ptp(target.values) < LEAST_SPREAD:
        detail = f"The target {quoted(target.name)} is constant, so there is nothing to predict."
        raise BadInput(detail, column=target.name)


def _holds_numbers(cells: Cells) -> bool:
    """Cells such as 13:25:10 are no times of day here, as those could not be a target."""
    if not cells.is_text:
        return not cells.is_time or cells.raw.dtype == pl.Time
    sample = cells.sample
    is_read = numerals.are_numbers(sample) | are_durations(sample)
    return is_read.sum() >= len(sample) / 2 or content_of(cells)[0] == "numbers"


def outcomes(cells: Cells, target: Column, may_lack: bool) -> Floats:
    """A query's own values of the target."""
    y = quantities_like(cells, target)
    if np.isnan(y).all() or (np.isnan(y).any() and not may_lack):
        raise cells.error(np.isnan(y), "but this query needs the target." + " Or send `values`." * (not may_lack))
    if (np.abs(y) > LARGEST).any():
        raise cells.error(np.abs(y) > LARGEST, "which is too large to score.")
    return y
