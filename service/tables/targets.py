"""The columns that are no features: the target and the weights."""

from dataclasses import replace

import numpy as np

from service.regression.numerics.arrays import Flags, Floats
from service.tables.cells import Cells
from service.tables.columns import LARGEST, Column, Declaration, TypedColumn, bounded_numbers, read_column
from service.tables.errors import BadInput, quoted

MIN_ROWS = 20
# A smaller spread than this would vanish in sums of squares.
LEAST_SPREAD = 1e-140


def read_weights(cells: Cells) -> Floats:
    weights = cells.numbers()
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
    name = quoted(cells.name)
    words, filled = cells.words() if cells.is_text else ((), 0)
    if (declared and declared.type in ("categorical", "datetime")) or cells.is_time or len(words) > filled / 2:
        detail = (
            f"The target {name} holds text or dates, but quantiles need numbers. Pick another, or give it as numbers."
        )
        raise BadInput(detail, column=cells.name, pointer="/target")
    usable = weighted & ~np.isnan(bounded_numbers(cells, declared or Declaration()))
    if usable.sum() < MIN_ROWS:
        detail = f"Too few rows: {usable.sum()} have a target and a weight, and a model needs at least {MIN_ROWS}."
        raise BadInput(detail, column=cells.name)
    target = read_column(cells, declared, usable.nonzero()[0])
    if target.levels is not None:
        target = replace(target, kind="discrete", values=cells.numbers()[usable], levels=None)
    if np.ptp(target.values) < LEAST_SPREAD:
        raise BadInput(f"The target {name} is constant, so there is nothing to predict.", column=cells.name)
    return (target if infers_discrete or declared else replace(target, kind="continuous")), usable


def outcomes(cells: Cells, target: Column, may_lack: bool) -> Floats:
    """A query's own values of the target."""
    y = cells.numbers()
    if np.isnan(y).all() or (np.isnan(y).any() and not may_lack):
        raise cells.error(np.isnan(y), "but this query needs the target." + " Or send `values`." * (not may_lack))
    if (np.abs(y) > LARGEST).any():
        raise cells.error(np.abs(y) > LARGEST, "which is too large to score.")
    return y
