"""The bodies of requests and answers. Their descriptions become the OpenAPI docs."""

from datetime import UTC, datetime
from operator import not_
from typing import Annotated, Any, Self

import orjson
from fastapi import Path
from pydantic import BaseModel, Field

from vinequant.schema.description import Description, Effect, Label
from vinequant.schema.requests import Body
from vinequant.tables.errors import Notice
from vinequant_store.repository import Record, Status

Reference = Annotated[str, Path(alias="id", description="A model's id, or an alias.")]


class Import(Body):
    artifact: Any = Field(description="A file from `GET /models/{id}/artifact`.")
    name: Label | None = Field(None, description="Replaces the name that the model had.")


class AliasTarget(Body):
    model_id: str = Field(description="A ready model.")


class Warned(BaseModel):
    warnings: list[Notice] = Field(
        default_factory=list, description="Of unknown query parameters. Absent if there are none.", exclude_if=not_
    )


class Effects(Warned):
    model_id: str
    levels: list[float]
    effects: list[Effect]


class Progress(BaseModel):
    fraction: float
    stage: str


class State(BaseModel):
    id: str
    name: str | None
    parent: str | None = Field(description="The model that this one was recalibrated from. It may have been deleted.")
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


class Page(Warned):
    items: list[Model]
    next: str | None = Field(description="The `cursor` of the next page.")


class Alias(Warned):
    name: str
    model_id: str


class Aliases(Warned):
    items: list[Alias]


class Health(BaseModel):
    status: str
