"""How a table would be read, and what an upload of it would get, without a fit."""

from contextlib import suppress
from typing import Any

import numpy as np
from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from vinequant.api import parameters
from vinequant.api.admission import supervised
from vinequant.api.bodies import read_body
from vinequant.api.context import Shared
from vinequant.api.openapi import TRAINING_EXAMPLE, request_body
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.fitting.times import horizon_of, named_time, settle_time
from vinequant.fitting.training_table import TrainingTable
from vinequant.regression.dataset import Kind
from vinequant.schema.requests import Fault, Training
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.typed import TypedColumn, declared_by_type, read_column
from vinequant.tables.errors import BadInput, Notice, TooLarge
from vinequant.tables.limits import Limits
from vinequant.tables.series import wide
from vinequant.tables.sources import table_of
from vinequant.tables.table import Table

router = APIRouter(tags=["models"])
SHOWN_ROWS, SHOWN_LETTERS = 5, 100


class PreviewQuery(Training):
    target: str | list[str] | None = Field(None, description="With it, the table is checked as an upload is.")  # type: ignore[assignment]


class Preview(BaseModel):
    columns: list[str]
    rows: int
    format: dict[str, Any]
    warnings: list[Notice] = Field(description="Of the file. With `features`, all that the upload would get.")
    first_rows: list[list[str | None]] = Field(description="Up to five, as text that is cut at 100 characters.")
    types: list[Kind | None] = Field(description="Of each column, as declared or inferred. Null if it can't be read.")
    time: str | list[str] | None = Field(description="The column or columns that would order the rows.")
    horizon: str | float | None
    step: str | None
    series: list[str] | None
    fitted_rows: int | None = Field(description="After any are left out, added or aggregated.")
    features: list[str] | None = Field(description="Those that the fit would get. Null without a target, or on error.")
    error: Fault | None = Field(description="Why the upload would get a 422.")


@router.post(
    "/preview",
    response_model=Preview,
    responses=documented(*BODY_ERRORS),
    openapi_extra=request_body(PreviewQuery, {"data": TRAINING_EXAMPLE["data"]}),
)
async def preview_table(context: Shared, request: Request) -> Preview:
    """How a table is read, and with `target` what `POST /models` would say to the same fields. Nothing is stored."""
    body = await read_body(context, request, dict(request.scope["headers"]), PreviewQuery)
    preview = await supervised(context, request, lambda: _preview(body, context.limits))
    return preview.model_copy(update={"warnings": preview.warnings + parameters.notices(request.scope)})


def _preview(query: PreviewQuery, limits: Limits) -> Preview:
    accepted, error = None, None
    try:
        accepted = None if query.target is None else TrainingTable.of(query, limits).description
    except TooLarge:
        raise
    except BadInput as refusal:
        error = Fault(**vars(refusal))
    table = wide.with_header(table_of(query.data, query.format, limits))
    with suppress(BadInput):
        table = wide.long_form(table, query.target, limits)[0] if isinstance(query.target, str) else table
    types = {column.name: column.type for column in accepted.columns} if accepted else {}
    others = _read_columns(table, query, skipped=set(types))
    types |= {column.name: "text" if column.is_text else column.kind for column in others}
    time, horizon = (accepted.time, accepted.horizon) if accepted else _timing(table, others, query)
    cells = (_first_cells(table, at) for at in range(len(table.names)))
    return Preview(
        columns=table.names,
        rows=table.rows,
        format=table.detected,
        warnings=accepted.warnings if accepted else table.notices,
        first_rows=list(map(list, zip(*cells, strict=True))),
        types=[types.get(name) for name in table.names],
        time=time,
        horizon=horizon,
        step=accepted.step if accepted else None,
        series=accepted.series if accepted else None,
        fitted_rows=accepted.rows if accepted else None,
        features=accepted.features if accepted else None,
        error=error,
    )


def _read_columns(table: Table, query: PreviewQuery, skipped: set[str]) -> list[TypedColumn]:
    """Those that can be read. The fault of any other matters only to an upload that uses it."""
    declared, columns = declared_by_type(table), []
    for name, declaration in (query.columns or {}).items():
        with suppress(BadInput):
            declared[table.index.find(name)] = declaration
    for at, name in enumerate(table.names):
        if table.rows and name not in skipped:
            with suppress(BadInput):
                columns.append(read_column(Cells(table, at), declared.get(at), slice(None)))
    return columns


def _timing(table: Table, columns: list[TypedColumn], query: PreviewQuery) -> tuple[str | list[str] | None, Any]:
    """The time and the horizon, as far as they can be told without an upload that would be accepted."""
    with suppress(BadInput):
        allowed = set(table.names if query.features is None else query.features) - set(
            np.atleast_1d(query.target or []).tolist()
        )
        columns = [column for column in columns if column.name in allowed]
        timing = settle_time(table, columns, named_time(table, query), query, slice(None))
        # A horizon that doesn't suit the column can be corrected only by one who knows the column.
        for horizon in (query.horizon, None):
            with suppress(BadInput):
                if time := timing.column:
                    distinct = np.unique(time.values[~np.isnan(time.values)])
                    return timing.named, horizon_of(horizon, distinct, time.kind == "datetime")
    return None, None


def _first_cells(table: Table, at: int) -> list[str | None]:
    first = Table([table.names[at]], [table.columns[at].head(SHOWN_ROWS)], min(table.rows, SHOWN_ROWS))
    try:
        return [cell and cell[:SHOWN_LETTERS] for cell in Cells(first, 0).written()]
    except BadInput:
        return [None] * first.rows
