"""What a request knows of its target: censoring, exposure and directions, and which of those go together."""

import numpy as np

from vinequant.fitting.roles import Roles
from vinequant.fitting.times import FORECAST_FIELDS
from vinequant.regression.legacy.rearranged import POINTS
from vinequant.schema.requests import Training
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.quantities import read_quantities
from vinequant.tables.columns.typed import TypedColumn
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.table import Table

# Each field, and those that can't go with it.
CONFLICTS = {
    "censored": ("event", "exposure", "aggregate"),
    "event": ("exposure", "aggregate"),
    "exposure": ("time", *FORECAST_FIELDS, "options.preset", "options.order", "options.max_features"),
    "target": ("censored", "event", "exposure"),
}


def check_combination(fields: Training, has_marks: bool) -> None:
    """The target's cells may have the marks of censoring."""
    options = fields.options.model_dump() if fields.options else {}
    given = dict(fields) | {f"options.{name}": value for name, value in options.items()}
    given["time"] = given["time"] not in (None, False, "false") or None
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


def check_exposure(table: Table, roles: Roles, target: TypedColumn, usable: np.ndarray) -> None:
    """In the rows that are `usable`."""
    if roles.exposure is None:
        return
    cells, own = Cells(table, roles.exposure), Cells(table, roles.target)
    if (bad := ~(read_quantities(cells)[0] > 0) & usable).any():
        raise cells.error(bad, "but an exposure must be a number above 0.")
    if target.values.min() < 0:
        raise own.error((read_quantities(own)[0] < 0) & usable, "but a target with an exposure can't be negative.")
    if (said := target.declared) and (said.min or said.max is not None or said.levels):
        detail = f"With `exposure`, {quoted(target.name)} can't have bounds or levels: it grows with the exposure."
        raise BadInput(detail, column=target.name, pointer="/columns")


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
        elif at in directed[max(POINTS) :]:
            problem = f"comes after {max(POINTS)} others, which is the most"
        else:
            continue
        raise BadInput(f"Column {quoted(name)} {problem}, so it can't be `monotone`.", column=name, pointer="/columns")
