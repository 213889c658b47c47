"""What a request knows of its target: censoring, exposure and directions, and which of those go together."""

import numpy as np

from vinequant.fitting.roles import Roles
from vinequant.regression.numerics.arrays import Flags
from vinequant.schema.requests import Training
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.quantities import read_quantities
from vinequant.tables.columns.targets import read_target
from vinequant.tables.columns.typed import TypedColumn
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.table import Table

# Each field, and those that can't go with it.
CONFLICTS = {
    "censored": ("event", "exposure", "aggregate"),
    "event": ("exposure", "aggregate"),
    "exposure": ("aggregate", "absent", "options.preset", "options.order", "options.max_features", "options.margins"),
    "target": ("censored", "event", "exposure"),
}


def check_combination(fields: Training, has_marks: bool) -> None:
    """The target's cells may have the marks of censoring."""
    options = fields.options.model_dump() if fields.options else {}
    given = dict(fields) | {f"options.{name}": value for name, value in options.items()}
    given["options.margins"] = options.get("margins") == "uniform" or None
    given["absent"] = fields.absent == "zero" or None
    given["target"] = (not isinstance(fields.target, str) and len(fields.target) > 1) or None
    if given["target"] and (has_marks or options.get("folds") == 0):
        raise BadInput("Several targets need validation, and can't have censored cells.", pointer="/target")
    for field, others in CONFLICTS.items():
        for other in others if given[field] is not None else ():
            if given.get(other) is not None:
                raise BadInput(
                    f"{'A list in ' * (field == 'target')}`{field}` can't go with `{other}`. Leave one of them out.",
                    pointer=f"/{field}",
                )
    for other in CONFLICTS["event"] if has_marks else ():
        if given[other] is not None:
            raise BadInput(f"The target has censored cells, which can't go with `{other}`.", pointer=f"/{other}")
    for field in ("censoring", "event_value"):
        if given[field] is not None and fields.censored is None and fields.event is None:
            raise BadInput(f"`{field}` needs a column in `censored` or `event`.", pointer=f"/{field}")


def exposed_rows(table: Table, roles: Roles, weighted: Flags) -> Flags:
    """Those of the `weighted` rows that have an exposure. Without one a target is 0, and says nothing."""
    if roles.exposure is None:
        return weighted
    cells, own = Cells(table, roles.exposure), Cells(table, roles.target)
    exposures, (target, usable) = (
        read_quantities(cells)[0],
        read_target(own, roles.declared.get(roles.target), weighted, False),
    )
    if (bad := ~(exposures >= 0) & usable).any():
        raise cells.error(bad, "but an exposure must be a number of 0 or more.")
    values = np.zeros(table.rows)
    values[usable] = target.values
    if (values < 0).any():
        raise own.error(values < 0, "but a target with an exposure can't be negative.")
    if (bad := (exposures == 0) & (values > 0)).any():
        raise cells.error(bad, f"but an exposure must be above 0 where {quoted(own.name)} is.")
    if (said := target.declared) and said.levels:
        detail = f"With `exposure`, {quoted(own.name)} can't have levels: it grows with the exposure."
        raise BadInput(detail, column=own.name, pointer="/columns")
    return np.asarray(weighted & (exposures != 0))


def check_directions(table: Table, roles: Roles, columns: list[TypedColumn]) -> None:
    """`columns` are the features as they were read."""
    directed = [at for at, said in roles.declared.items() if said.monotone]
    kinds, times = {column.name: column.kind for column in columns}, roles.time if isinstance(roles.time, list) else []
    for at in directed:
        name = table.names[at]
        if at not in roles.features or at in (roles.exposure, *roles.series) or name in times:
            problem = "is no ordinary feature"
        elif kinds.get(name) not in ("continuous", "discrete", "ordinal"):
            problem = "holds labels or dates"
        else:
            continue
        raise BadInput(f"Column {quoted(name)} {problem}, so it can't be `monotone`.", column=name, pointer="/columns")


def check_uniform(columns: list[TypedColumn]) -> None:
    """Of the target and the features, where they are said to be on the copula scale."""
    for column in columns:
        if (
            column.kind not in ("continuous", "discrete")
            or not 0 <= np.nanmin(column.values) <= np.nanmax(column.values) <= 1
        ):
            detail = (
                f"Column {quoted(column.name)} doesn't hold numbers from 0 to 1, as `options.margins` uniform needs."
            )
            raise BadInput(detail, column=column.name, pointer="/options/margins")
