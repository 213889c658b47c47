"""The bodies of requests and answers. Their descriptions become the OpenAPI docs."""

from collections.abc import Callable
from datetime import UTC, datetime
from operator import not_
from typing import Annotated, Any, Self

import orjson
from fastapi import Path, Query
from pydantic import BaseModel, Field

from vinequant.schema.description import Description, Effect, Label
from vinequant.schema.requests import Body
from vinequant.tables.errors import Notice
from vinequant_store.repository import Record
from vinequant_store.work import Status

Reference = Annotated[str, Path(alias="id", description="A model's id, or an alias.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
PageCursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")]
# Of a model from before release 1.3.0.
UNKNOWN_PROVENANCE = {
    "table_sha256": None,
    "file_name": None,
    "release": None,
    "created_by": None,
    "tags": dict[str, str](),
}


class Import(Body):
    artifact: Any = Field(description="A file from `GET /models/{id}/artifact`.")
    name: Label | None = Field(None, description="Replaces the name that the model had.")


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


def moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(round(seconds, 3), UTC)


class WorkState(BaseModel):
    """Of a model or a job."""

    id: str
    status: Status
    progress: Progress
    queue_position: int | None = Field(description="While it is queued, its place among all that waits, from 1.")
    attempts: int = Field(description="How often the fit, or any one part of the job, was begun.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: str | None = Field(description="Why it failed.")

    @classmethod
    def of(cls, record: Any) -> Self:
        fields = {name: moment(own) if name.endswith("_at") else own for name, own in record._asdict().items()}
        return cls(**fields, progress=Progress(fraction=round(record.fraction, 3), stage=record.stage))


class State(WorkState):
    name: str | None
    parent: str | None = Field(description="The model that it was recalibrated or refitted from, even if that is gone.")
    keep_table: bool = Field(description="Whether the service keeps its table, for refits.")


class Model(Description, State):
    """A model, as every route returns it."""


def model_json(record: Record) -> dict[str, Any]:
    """The stored description is passed on as it is: validating thousands of columns again would be slow."""
    return {**State.of(record).model_dump(mode="json"), **UNKNOWN_PROVENANCE, **orjson.loads(record.description)}


def page_of(rows: list[Any], has_more: bool, item: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    return {"items": list(map(item, rows)), "next": str(rows[-1].number) if has_more else None}


class Page(Warned):
    items: list[Model]
    next: str | None = Field(description="The `cursor` of the next page.")


class Health(BaseModel):
    status: str
