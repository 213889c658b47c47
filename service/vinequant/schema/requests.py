"""The fields of a request, over HTTP or from Python, and what is said when they are wrong."""

import difflib
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt, ValidationError

from vinequant.schema.description import FitOptions, Label, Tags
from vinequant.tables.columns.column import Declaration
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.formats import Format

Schema = TypeVar("Schema", bound=BaseModel)
MOST_FIELDS, MOST_ERRORS, MOST_KEYS, MOST_TARGETS, MOST_WINDOWS = 40, 20, 10, 20, 1000
NESTED: dict[str, type[BaseModel]] = {"columns": Declaration, "format": Format, "options": FitOptions}
PARENTS = {name: parent for parent, schema in NESTED.items() for name in schema.model_fields}
MOST_VALUES = 10_000


def _between_0_and_1(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError(f"is {value:g}, but must lie strictly between 0 and 1, such as 0.95")
    return value


Level = Annotated[
    float, AfterValidator(_between_0_and_1), Field(json_schema_extra={"exclusiveMinimum": 0, "exclusiveMaximum": 1})
]
Levels = Annotated[list[Level], Field(min_length=1, max_length=MOST_VALUES, fail_fast=True)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class TableBody(Body):
    data: Any = Field(
        description="Records, or `{columns, data}` as pandas splits a table; in a form, a file. "
        "For a prediction also one record, or vectors in the order of the model's `features`.",
        json_schema_extra={"type": ["array", "object"]},
    )
    format: Format | None = Field(None, description="How to read the table, where it should not be detected.")


class HistoryBody(TableBody):
    """Rows that a model learns from, and what overrules a guess about their ends."""

    last_period: Literal["auto", "complete", "partial"] | None = Field(
        None, description="Whether the last step is over. By default one that is far too low is taken as partial."
    )
    stray_times: Literal["auto", "keep"] | None = Field(
        None, description="By default a time far from all others is left out of the forecast."
    )

    @property
    def is_unfinished(self) -> bool | None:
        return {"complete": False, "partial": True}.get(self.last_period or "")


class Training(HistoryBody):
    target: str | Annotated[list[str], Field(min_length=1, max_length=MOST_TARGETS)] = Field(
        description="The column to predict, or a list of up to 20 that are predicted together."
    )
    name: Label | None = Field(None, description="A label for the model.")
    features: list[str] | None = Field(None, description="The columns that may be used. By default all the others.")
    columns: dict[str, Declaration] | None = Field(None, description="Types and bounds, by column.")
    weights: str | None = Field(None, description="A column of row weights.")
    censored: str | None = Field(None, description="A column that is true or 1 where the target is only a bound.")
    event: str | None = Field(None, description="In place of `censored`: true or 1 where the target is exact.")
    event_value: str | StrictBool | StrictInt | StrictFloat | None = Field(
        None, description="The cell of that column that means the event, such as 2 or `Dead`. Others are censored."
    )
    censoring: Literal["right", "left"] | None = Field(
        None, description="Whether a censored row's true value is above its target, the default, or below."
    )
    exposure: str | None = Field(None, description="A column of sizes, to which the target's mean is in proportion.")
    time: str | StrictBool | Annotated[list[str], Field(min_length=1, max_length=3)] | None = Field(
        None,
        description="The column of dates or numbers that orders the rows, a year's column with its month's, quarter's "
        "or week's, or false. By default the table's dates.",
    )
    horizon: str | StrictFloat | None = Field(
        None,
        description="How far ahead you will predict: an ISO 8601 duration or a whole number of steps. "
        "Where time is a number, a number in its units.",
    )
    series: list[str] | None = Field(
        None, max_length=MOST_KEYS, description="The columns that name a series. By default they are found."
    )
    holidays: Annotated[list[str], Field(max_length=20)] | str | None = Field(
        None, description="A country or region such as `US` or `DE-BY`, or a list of them."
    )
    past_features: list[str] | None = Field(
        None, max_length=100, description="Columns of numbers that are not known ahead. Only their past is used."
    )
    step: str | StrictFloat | None = Field(
        None, description="Such as `day`, `week`, `month` or `PT15M`, or a number. By default it is found."
    )
    aggregate: Literal["sum", "mean"] | None = Field(None, description="Makes one row of a series' rows in each step.")
    absent: Literal["missing", "zero"] | None = Field(
        None, description="What a step without a row means. By default its value is missing."
    )
    shocks: Literal["auto", "keep"] | None = Field(
        None, description="`keep` learns from passed shocks, old levels and leading zeros as from any other values."
    )
    groups: list[str] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Rows that agree in these columns are a group. The model is for new groups.",
    )
    options: FitOptions | None = Field(None, description="How to fit.")
    tags: Tags | None = Field(None, description="Up to 32 texts by name, to find the model by.")
    keep_table: StrictBool | None = Field(None, description="Whether the service keeps the table, for refits.")


class Refit(Training):
    """A field that is left out stays as it was, and so does an option unless `preset` is given. Null resets a field."""

    data: Any = Field(
        None,
        description="The new table. If the model's table was kept, rows to add to that, which may be left out.",
        json_schema_extra={"type": ["array", "object", "null"]},
    )
    target: str | Annotated[list[str], Field(min_length=1, max_length=MOST_TARGETS)] | None = None  # type: ignore[assignment]
    most_rows: StrictInt | None = Field(None, ge=1, description="The oldest rows beyond so many are dropped.")


class Backtesting(Training):
    windows: StrictInt | None = Field(
        None, ge=1, le=MOST_WINDOWS, description="How many of the table's last horizons to test on. By default up to 4."
    )
    origins: Annotated[list[str | StrictFloat], Field(min_length=1, max_length=MOST_WINDOWS)] | None = Field(
        None, description="In place of `windows`: for each window, the last time that its model sees."
    )
    refit: StrictBool = Field(False, description="Whether to fit again for each window, rather than to update.")
    levels: Levels = Field([0.05, 0.5, 0.95], description="In any order.")


class Fault(BaseModel):
    detail: str
    pointer: str | None = Field(None, description="A JSON pointer into the request.")
    column: str | None = None
    row: int | None = Field(None, description="Counted from 0.")
    line: int | None = Field(None, description="Of that row in a text file or a sheet, counted from 1.")


class InvalidFields(Exception):
    """What pydantic found wrong. `known` holds the field names to suggest for an unknown one."""

    def __init__(self, errors: Sequence[Any], known: Sequence[str] = ()) -> None:
        self.faults = list(
            {fault.pointer: fault for fault in (_fault_of(error, known) for error in errors[:MOST_ERRORS])}.values()
        )
        super().__init__(" ".join(fault.detail for fault in self.faults[:3]))


def _hint(path: list[str], known: Sequence[str]) -> str:
    beside = list(NESTED[path[0]].model_fields) if path[0] in NESTED and path[1:] else known
    elsewhere = [*known, *(name for name, parent in PARENTS.items() if parent in known)]
    if path[-1] in elsewhere and path[-1] not in beside:
        return "It belongs at the top level." if path[-1] in known else f"It belongs in {PARENTS[path[-1]]!r}."
    close = difflib.get_close_matches(path[-1], [name for name in (*beside, *elsewhere) if name != path[-1]], n=1)
    return f"Did you mean {close[0]!r}?" if close else "/docs lists the fields."


def _fault_of(error: dict[str, Any], known: Sequence[str]) -> Fault:
    # pydantic names the branches of a union in the path, where they mean nothing to the sender.
    is_branch = re.compile(r"str|int|float|bool|constrained-int|(literal|list|dict)\[.*").fullmatch
    path = [str(part)[:80] for part in error["loc"] if not is_branch(str(part))]
    name, message = ".".join(path), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        detail = f"Unknown field {quoted(name)}. {_hint(path, known)}"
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
        raise InvalidFields(error.errors(include_input=False, include_url=False), list(schema.model_fields)) from None
