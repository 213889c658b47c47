"""A table that is ready to fit. It goes in this form from the upload, through the queue, to the fit."""

from dataclasses import dataclass

import numpy as np

from models_store.container import Arrays, pack, unpack
from service.descriptions import Description, FitOptions
from service.fields import Training
from service.horizons import length_of
from service.regression.dataset import Dataset, Feature, Target, Time
from service.regression.numerics.arrays import Floats, Ints
from service.tables.cells import Cells
from service.tables.columns import Declaration
from service.tables.errors import LISTED_ROWS, BadInput, Notice, quoted
from service.tables.limits import Limits
from service.tables.screening import screen, suspected_code
from service.tables.sources import table_of
from service.tables.table import Table
from service.tables.targets import MIN_ROWS, checked_weights, read_target, read_weights
from service.tables.typed import read_column
from service.time_and_units import check_backtests, is_id, named_time, settle_time, unit_codes


@dataclass(frozen=True, kw_only=True)
class TrainingTable:
    """`x` has a column for each of the description's features."""

    description: Description
    x: Floats
    y: Floats
    weights: Floats
    units: Ints | None = None

    @classmethod
    def of(cls, fields: Training, limits: Limits) -> "TrainingTable":
        """Raises BadInput for a table that can't be fitted."""
        return _prepare(table_of(fields.data, fields.format, limits), fields)

    def to_bytes(self) -> bytes:
        """The numbers. The description is stored beside them."""
        arrays: Arrays = {"columns": self.x.T, "y": self.y, "weights": self.weights}
        arrays |= {} if self.units is None else {"units": self.units}
        return pack("vinequant-training-table", {}, arrays, compress=False)

    @classmethod
    def from_bytes(cls, description: Description, content: bytes) -> "TrainingTable":
        _, arrays = unpack("vinequant-training-table", content)
        return cls(
            description=description,
            x=arrays["columns"].T,
            y=arrays["y"],
            weights=arrays["weights"],
            units=arrays.get("units"),
        )

    @property
    def dataset(self) -> Dataset:
        *features, target = self.description.columns
        bounds = target.declared or Declaration()
        time, horizon = None, self.description.horizon
        if self.description.time is not None and horizon is not None:
            at = self.description.features.index(self.description.time)
            time = Time(feature=at, horizon=length_of(horizon, features[at].type == "datetime"))
        return Dataset(
            x=self.x,
            y=self.y,
            weights=self.weights,
            features=tuple(Feature(item.type, len(item.levels or ()), item.declared is not None) for item in features),
            target=Target(target.type == "discrete", bounds.min, bounds.max, target.declared is not None),
            time=time,
            units=self.units,
        )


def _prepare(table: Table, fields: Training) -> TrainingTable:
    options = fields.options or FitOptions()
    if table.rows < MIN_ROWS:
        raise BadInput(f"Too few rows: the table has {table.rows}, and a model needs at least {MIN_ROWS}.")
    find = table.index.find
    target_at = find(fields.target, "/target")
    weights_at = None if fields.weights is None else find(fields.weights, "/weights")
    if weights_at == target_at:
        raise BadInput("The target can't also be the weights.", pointer="/weights")
    declared = {find(name, "/columns"): declaration for name, declaration in (fields.columns or {}).items()}
    allowed = [at for at in range(len(table.names)) if at not in (target_at, weights_at)]
    features = _choose(table, fields.features, allowed, "/features")
    order = None if options.order is None else _choose(table, options.order, features, "/options/order")
    time_at, groups = named_time(table, fields), _choose(table, fields.groups or [], allowed, "/groups")
    if (
        not isinstance(time_at, bool | None)
        and _choose(table, [table.names[time_at]], allowed, "/time")[0] not in features
    ):
        features = [*features, time_at]
    time = time_at if isinstance(time_at, bool | None) else table.names[time_at]
    if groups and not options.folds:
        raise BadInput("New units need validation. Set `options.folds` to 2 or more.", pointer="/groups")

    weights = np.ones(table.rows) if weights_at is None else read_weights(Cells(table, weights_at))
    target, usable = read_target(Cells(table, target_at), declared.get(target_at), weights > 0, options.preset is None)
    rows = slice(None) if usable.all() else np.flatnonzero(usable)
    local_time = options.preset is None
    columns = [read_column(Cells(table, at), declared.get(at), rows, target.values, local_time) for at in features]
    ordered = None if order is None else [table.names[at] for at in order]
    for column in columns:
        if column.name in (ordered or ()) and np.isnan(column.values).all():
            raise BadInput(f"Column {quoted(column.name)} has no values. Take it out of `order`.", column=column.name)
    numbers, kept = np.flatnonzero(usable), {*(ordered or ()), *([time] if isinstance(time, str) else [])}
    units, unit_notices = unit_codes(table, groups, rows, numbers) if groups else (None, [])
    if units is not None:
        names = {table.names[at] for at in groups} - kept
        columns = [item for item in columns if item.name not in names or not is_id(item, units, len(groups) == 1)]
    columns, left_out = screen(columns, {table.names[at] for at in table.unnamed}, kept)
    timing = settle_time(columns, time, fields, numbers)

    notices = [*table.notices, *target.notices, *left_out, *filter(None, map(suspected_code, [*columns, target]))]
    notices += [*timing.notices, *unit_notices]
    if len(dropped := np.flatnonzero(~usable & (weights > 0))):
        message = f"{len(dropped):,} rows have no target, and are left out."
        notices.insert(0, Notice("missing_target", message, target.name, dropped[:LISTED_ROWS].tolist()))
    x = np.empty((len(columns), len(target.values)))
    for at, column in enumerate(columns):
        x[at] = column.values
    description = Description(
        target=target.name,
        features=[column.name for column in columns],
        weights=None if weights_at is None else table.names[weights_at],
        time=timing.column,
        horizon=timing.horizon,
        groups=[table.names[at] for at in groups] or None,
        rows=len(target.values),
        columns=[column.describe() for column in [*columns, target]],
        format={
            "type": "json",
            **table.detected,
            **table.format.model_dump(exclude_none=True),
            "rows": table.rows,
            "columns": len(table.names),
        },
        options=options.model_copy(update={"order": ordered}),
        warnings=notices,
    )
    ready = TrainingTable(
        description=description, x=x.T, y=target.values, weights=checked_weights(weights[rows]), units=units
    )
    if timing.column is not None and timing.is_asked:
        check_backtests(ready.dataset, options, timing.column)
    return ready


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
