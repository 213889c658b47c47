"""The fields of a request, over HTTP or from Python, and what is said when they are wrong."""

import difflib
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, ValidationError

from vinequant.schema.description import FitOptions, Label
from vinequant.tables.columns import Declaration
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.formats import Format

Schema = TypeVar("Schema", bound=BaseModel)
MOST_FIELDS, MOST_ERRORS = 32, 20
NESTED_FIELDS = [name for schema in (FitOptions, Format, Declaration) for name in schema.model_fields]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class TableBody(Body):
    data: Any = Field(
        description="Records, or `{columns, data}` as pandas splits a table; in a form, a file. "
        "For a prediction also one record, or vectors in the order of the model's `features`.",
        json_schema_extra={"type": ["array", "object"]},
    )
    format: Format | None = None


class Training(TableBody):
    target: str = Field(description="The column to predict.")
    name: Label | None = Field(None, description="A label for the model.")
    features: list[str] | None = Field(None, description="The columns that may be used. By default all the others.")
    columns: dict[str, Declaration] | None = Field(None, description="Types and bounds, by column.")
    weights: str | None = Field(None, description="A column of row weights.")
    time: str | StrictBool | None = Field(
        None, description="The column of dates or numbers that orders the rows, or false. By default a column of dates."
    )
    horizon: str | StrictFloat | None = Field(
        None, description="How far ahead you will predict: an ISO 8601 duration, or a number in the column's units."
    )
    groups: list[str] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Rows that agree in these columns are a group. The model is for new groups.",
    )
    options: FitOptions | None = None


class Fault(BaseModel):
    detail: str
    pointer: str | None = Field(None, description="A JSON pointer into the request.")
    column: str | None = None
    row: int | None = Field(None, description="Counted from 0.")


class InvalidFields(Exception):
    """What pydantic found wrong. `known` holds the field names to suggest for an unknown one."""

    def __init__(self, errors: Sequence[Any], known: Sequence[str] = ()) -> None:
        self.faults = list(
            {fault.pointer: fault for fault in (_fault_of(error, known) for error in errors[:MOST_ERRORS])}.values()
        )
        super().__init__(" ".join(fault.detail for fault in self.faults[:3]))


def _fault_of(error: dict[str, Any], known: Sequence[str]) -> Fault:
    # pydantic names the branches of a union in the path, where they mean nothing to the sender.
    is_branch = {"str", "int", "float", "bool", "constrained-int", "literal['auto']"}.__contains__
    path = [str(part)[:80] for part in error["loc"] if not is_branch(part)]
    name, message = ".".join(path), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        close = difflib.get_close_matches(path[-1], known, n=1)
        detail = f"Unknown field {quoted(name)}. " + (
            f"Did you mean {close[0]!r}?" if close else "/docs lists the fields."
        )
    elif error["type"] == "missing":
        detail = f"The field {quoted(name)} is required."
    elif name == "options.boost":
        detail = "'options.boost' must be \"auto\", true or false."
    else:
        detail = f"{quoted(name or 'The request')}{' ' if error['type'] == 'value_error' else ': '}{message}."
    return Fault(detail=detail, pointer="".join("/" + part.replace("~", "~0").replace("/", "~1") for part in path))


def validated(schema: type[Schema], fields: Any) -> Schema:
    if not isinstance(fields, dict):
        raise BadInput('The body must be a JSON object, such as {"data": [...]}.', pointer="")
    # pydantic would list every one of a million unknown fields.
    if len(fields) > MOST_FIELDS:
        raise BadInput('The body has too many fields. The table belongs under "data".', pointer="")
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise InvalidFields(
            error.errors(include_input=False, include_url=False), [*schema.model_fields, *NESTED_FIELDS]
        ) from None
