"""The bodies of requests and answers. Their descriptions become the OpenAPI docs."""

from datetime import UTC, datetime
from typing import Annotated, Any, Self

import orjson
from fastapi import Path
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictInt

from models_store.repository import Record, Status
from service.descriptions import Description, Effect, FitOptions, Label
from service.tables.columns import Declaration
from service.tables.errors import Notice
from service.tables.formats import Format

MOST_VALUES = 10_000


def _between_0_and_1(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError(f"is {value:g}, but must lie strictly between 0 and 1, such as 0.95")
    return value


Level = Annotated[
    float, AfterValidator(_between_0_and_1), Field(json_schema_extra={"exclusiveMinimum": 0, "exclusiveMaximum": 1})
]
Levels = Annotated[list[Level], Field(min_length=1, max_length=MOST_VALUES, fail_fast=True)]
Reference = Annotated[str, Path(alias="id", description="A model's id, or an alias.")]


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
    options: FitOptions | None = None


class Import(Body):
    artifact: Any = Field(description="A file from `GET /models/{id}/artifact`.")
    name: Label | None = Field(None, description="Replaces the name that the model had.")


class AliasTarget(Body):
    model_id: str = Field(description="A ready model.")


class QuantileQuery(TableBody):
    levels: Levels = Field([0.05, 0.5, 0.95], description="In any order.")


class IntervalQuery(TableBody):
    coverage: Level = 0.9


class ValueQuery(TableBody):
    values: Annotated[list[float], Field(min_length=1, max_length=MOST_VALUES)] | None = Field(
        None, description="Used for every row. Without them, each row's own target."
    )


class SampleQuery(TableBody):
    n: StrictInt = Field(100, ge=1, le=1_000_000, description="Draws for each row.")
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] | None = Field(None, description="Makes the draws repeatable.")


class EvaluationQuery(QuantileQuery, IntervalQuery):
    weights: str | None = Field(None, description="A column of row weights. By default the model's own, if present.")


class Answer(BaseModel):
    model_id: str
    warnings: list[Notice]


class Quantiles(Answer):
    levels: list[float]
    quantiles: list[list[float]] = Field(description="A list for each row, in the order of `levels`.")


class Intervals(Answer):
    coverage: float
    lower: list[float]
    median: list[float]
    upper: list[float]


class Cdf(Answer):
    values: list[float] | None
    cdf: list[list[float]]


class Density(Answer):
    values: list[float] | None
    density: list[list[float]] = Field(description="At an atom, and for a discrete target, the value's probability.")


class Mean(Answer):
    mean: list[float]
    std: list[float]


class Samples(Answer):
    samples: list[list[float]]


class Evaluation(Answer):
    rows: int = Field(description="The rows that were scored.")
    levels: list[float]
    pinball: list[float] = Field(description="The mean loss at each level.")
    nominal_coverage: float
    coverage: float = Field(description="The share of rows within their interval.")
    interval_score: float
    mean_width: float
    crps: float
    pit_histogram: list[float] = Field(description="The share of rows in each tenth of their own distribution.")


class Effects(BaseModel):
    model_id: str
    levels: list[float]
    effects: list[Effect]


class Progress(BaseModel):
    fraction: float
    stage: str


class State(BaseModel):
    id: str
    name: str | None
    status: Status
    progress: Progress
    attempts: int = Field(description="How often the fit was begun.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: str | None = Field(description="Why the fit failed.")

    @classmethod
    def of(cls, record: Record) -> Self:
        fields = record._asdict()
        for name in ("created_at", "started_at", "finished_at"):
            fields[name] = fields[name] and datetime.fromtimestamp(round(fields[name], 3), UTC)
        return cls(**fields, progress=Progress(fraction=record.fraction, stage=record.stage))


class Model(Description, State):
    """A model, as every route returns it."""


def model_json(record: Record) -> dict[str, Any]:
    """The stored description is passed on as it is: validating thousands of columns again would be slow."""
    return {**State.of(record).model_dump(mode="json"), **orjson.loads(record.description)}


class Page(BaseModel):
    items: list[Model]
    next: str | None = Field(description="The `cursor` of the next page.")


class Alias(BaseModel):
    name: str
    model_id: str


class Aliases(BaseModel):
    items: list[Alias]


class Preview(BaseModel):
    columns: list[str]
    rows: int
    format: dict[str, Any]
    warnings: list[Notice]


class Health(BaseModel):
    status: str
