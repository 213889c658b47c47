"""From a table and what its sender said of it to the numbers that a fit needs."""

from dataclasses import dataclass, replace

import numpy as np

from service.regression.arrays import Flags, Floats
from service.regression.data import Dataset, Feature, Target
from service.tables.cells import Cells
from service.tables.columns import Column, Declaration, TypedColumn, bounded_numbers, read_column
from service.tables.errors import BadInput, Notice, quoted
from service.tables.screening import screen, suspected_code
from service.tables.table import Table

MIN_ROWS = 20
LISTED_ROWS = 100
# A smaller spread than this would vanish in sums of squares.
LEAST_SPREAD = 1e-140


@dataclass(frozen=True)
class Roles:
    """Which column does what, in the sender's spelling."""

    target: str
    features: list[str] | None = None
    columns: dict[str, Declaration] | None = None
    weights: str | None = None
    order: list[str] | None = None
    infers_discrete: bool = True


@dataclass(frozen=True)
class TrainingTable:
    """`columns` describes the features, in the order of `x`, and then the target."""

    columns: list[Column]
    x: Floats
    y: Floats
    weights: Floats
    weights_name: str | None
    order: list[str] | None
    notices: list[Notice]


def dataset_of(columns: list[Column], x: Floats, y: Floats, weights: Floats) -> Dataset:
    *features, target = columns
    bounds = target.declared or Declaration()
    return Dataset(
        x,
        y,
        weights,
        tuple(Feature(column.type, len(column.levels or ()), column.declared is not None) for column in features),
        Target(target.type == "discrete", bounds.min, bounds.max, target.declared is not None),
    )


def prepare(table: Table, roles: Roles) -> TrainingTable:
    if table.rows < MIN_ROWS:
        raise BadInput(f"Too few rows: the table has {table.rows}, and a model needs at least {MIN_ROWS}.")
    find = table.index.find
    target_at = find(roles.target, "/target")
    weights_at = None if roles.weights is None else find(roles.weights, "/weights")
    if weights_at == target_at:
        raise BadInput("The target can't also be the weights.", pointer="/weights")
    declared = {find(name, "/columns"): declaration for name, declaration in (roles.columns or {}).items()}
    allowed = [at for at in range(len(table.names)) if at not in (target_at, weights_at)]
    features = _choose(table, roles.features, allowed, "/features")
    order = None if roles.order is None else _choose(table, roles.order, features, "/options/order")

    weights = np.ones(table.rows) if weights_at is None else read_weights(Cells(table, weights_at))
    target, usable = _read_target(Cells(table, target_at), declared.get(target_at), weights > 0, roles.infers_discrete)
    rows = slice(None) if usable.all() else np.flatnonzero(usable)
    columns = [read_column(Cells(table, at), declared.get(at), rows) for at in features]
    ordered = None if order is None else [table.names[at] for at in order]
    for column in columns:
        if column.name in (ordered or ()) and np.isnan(column.values).all():
            raise BadInput(f"Column {quoted(column.name)} has no values. Take it out of `order`.", column=column.name)
    columns, left_out = screen(columns, {table.names[at] for at in table.unnamed}, set(ordered or ()))

    notices = [*table.notices, *left_out, *filter(None, map(suspected_code, [*columns, target]))]
    if len(dropped := np.flatnonzero(~usable & (weights > 0))):
        message = f"{len(dropped):,} rows have no target, and are left out."
        notices.insert(0, Notice("missing_target", message, target.name, dropped[:LISTED_ROWS].tolist()))
    x = np.empty((len(columns), len(target.values)))
    for at, column in enumerate(columns):
        x[at] = column.values
    return TrainingTable(
        [column.describe() for column in [*columns, target]],
        x.T,
        target.values,
        _checked_weights(weights[rows]),
        None if weights_at is None else table.names[weights_at],
        ordered,
        notices,
    )


def _choose(table: Table, names: list[str] | None, allowed: list[int], pointer: str) -> list[int]:
    if names is None:
        return allowed
    chosen: dict[int, None] = {}
    permitted = set(allowed)
    for name in names:
        at = table.index.find(name, pointer)
        if at in chosen or at not in permitted:
            problem = "is listed twice" if at in chosen else "is the target, the weights, or not among the features"
            raise BadInput(f"Column {quoted(name)} {problem}. Take it off the list.", column=name, pointer=pointer)
        chosen[at] = None
    return list(chosen)


def read_weights(cells: Cells) -> Floats:
    weights = cells.numbers()
    if (bad := ~(weights >= 0)).any():
        raise cells.error(bad, "but a weight must be a number of 0 or more.")
    if not weights.any():
        raise BadInput(f"All weights in {quoted(cells.name)} are 0.", column=cells.name)
    return weights / float(weights.max())


def _checked_weights(weights: Floats) -> Floats:
    # A floor keeps every sum of weights away from 0, and is far too small to change a result.
    weights = np.maximum(weights / float(weights.max()), 1e-12)
    if (rows := weights.sum() ** 2 / np.square(weights).sum()) < MIN_ROWS / 4:
        detail = f"The weights are so uneven that the table counts as only {rows:.1f} rows. Even them out."
        raise BadInput(detail, pointer="/weights")
    return weights


def _read_target(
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
