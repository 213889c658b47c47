"""A table that is ready to fit. It goes in this form from the upload, through the queue, to the fit."""

from dataclasses import dataclass

import numpy as np

from vinequant.fitting.time_and_groups import check_backtests, group_codes, is_id, named_time, settle_time
from vinequant.regression.dataset import Dataset, Feature, Time
from vinequant.schema.description import Description, FitOptions
from vinequant.schema.requests import Training
from vinequant.tables.cells import Cells
from vinequant.tables.errors import LISTED_ROWS, BadInput, Notice, quoted
from vinequant.tables.limits import Limits
from vinequant.tables.screening import screen, suspected_code
from vinequant.tables.sources import table_of
from vinequant.tables.table import Table
from vinequant.tables.targets import MIN_ROWS, checked_weights, read_target, read_weights
from vinequant.tables.typed import read_column
from vinequant_store.container import Arrays, pack, unpack


@dataclass(frozen=True)
class TrainingTable:
    description: Description
    data: Dataset

    @classmethod
    def of(cls, fields: Training, limits: Limits) -> "TrainingTable":
        """Raises BadInput for a table that can't be fitted."""
        return _prepare(table_of(fields.data, fields.format, limits), fields)

    @classmethod
    def of_arrays(cls, description: Description, arrays: Arrays) -> "TrainingTable":
        columns, time = description.columns[: len(description.features)], None
        if description.time is not None:
            time = Time(feature=description.features.index(description.time), horizon=description.horizon_length())
        features = tuple(Feature(item.type, len(item.levels or ()), item.declared is not None) for item in columns)
        response = description.response(arrays["y"])
        return cls(
            description, Dataset(arrays["columns"].T, response, arrays["weights"], features, time, arrays.get("units"))
        )

    @classmethod
    def from_bytes(cls, description: Description, content: bytes) -> "TrainingTable":
        return cls.of_arrays(description, unpack("vinequant-training-table", content)[1])

    def to_bytes(self) -> bytes:
        """The numbers. The description is stored beside them."""
        arrays: Arrays = {"columns": self.data.x.T, "y": self.data.y, "weights": self.data.weights}
        arrays |= {} if self.data.groups is None else {"units": self.data.groups}
        return pack("vinequant-training-table", {}, arrays, compress=False)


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
        raise BadInput("New groups need validation. Set `options.folds` to 2 or more.", pointer="/groups")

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
    group_numbers, group_notices = group_codes(table, groups, rows, numbers) if groups else (None, [])
    if group_numbers is not None:
        names = {table.names[at] for at in groups} - kept
        columns = [
            item for item in columns if item.name not in names or not is_id(item, group_numbers, len(groups) == 1)
        ]
    columns, left_out = screen(columns, {table.names[at] for at in table.unnamed}, kept)
    timing = settle_time(columns, time, fields, numbers)

    notices = [*table.notices, *target.notices, *left_out, *filter(None, map(suspected_code, [*columns, target]))]
    notices += [*timing.notices, *group_notices]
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
    arrays: Arrays = {"columns": x, "y": target.values, "weights": checked_weights(weights[rows])}
    ready = TrainingTable.of_arrays(
        description, arrays if group_numbers is None else {**arrays, "units": group_numbers}
    )
    if timing.column is not None and timing.is_asked:
        check_backtests(ready.data, options, timing.column)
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
