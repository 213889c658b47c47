"""What is stored of a request to fit, until a worker takes it."""

from models_store.container import pack
from service.descriptions import Description, FitOptions
from service.tables.table import Table
from service.tables.training import Roles, prepare


def submission_of(table: Table, roles: Roles, options: FitOptions) -> tuple[Description, bytes]:
    """The model's description so far, and its training table. Raises BadInput for a table that can't be fitted."""
    training = prepare(table, roles)
    *features, target = (column.name for column in training.columns)
    description = Description(
        target=target,
        features=features,
        weights=training.weights_name,
        rows=len(training.y),
        columns=training.columns,
        format={
            "type": "json",
            **table.detected,
            **table.format.model_dump(exclude_none=True),
            "rows": table.rows,
            "columns": len(table.names),
        },
        options=options.model_copy(update={"order": training.order}),
        warnings=training.notices,
    )
    arrays = {"columns": training.x.T, "y": training.y, "weights": training.weights}
    return description, pack("vinequant-training-table", {}, arrays, compress=False)
