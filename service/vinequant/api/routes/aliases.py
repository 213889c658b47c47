"""Movable names for ready models."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Header, Path, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from vinequant.api import parameters
from vinequant.api.bodies import read_body
from vinequant.api.context import Shared
from vinequant.api.openapi import request_body
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.api.responses import json_response
from vinequant.api.schemas import Limit, PageCursor, Warned, moment, page_of
from vinequant.schema.requests import Body
from vinequant_store import aliases
from vinequant_store.aliases import ALIAS_PATTERN, Expected

router = APIRouter(tags=["aliases"])
Name = Annotated[str, Path(pattern=ALIAS_PATTERN, description="Letters, digits, `.`, `_` and `-`.")]
IfMatch = Annotated[str | None, Header(description="The alias must have one of these ETags, or with `*` exist.")]
IfNoneMatch = Annotated[str, Header(description="With `*`, the alias must not exist yet.")]


class AliasTarget(Body):
    model_id: str = Field(description="A ready model.")


class Alias(Warned):
    name: str
    model_id: str


class Aliases(Warned):
    items: list[Alias]


class Move(BaseModel):
    model_id: str | None = Field(description="It may have been deleted since. Null where the alias was deleted.")
    moved_at: datetime | None = Field(description="Null for a move from before release 1.3.0.")
    moved_by: str | None = Field(description="The name of the key.")


class History(Warned):
    items: list[Move]
    next: str | None = Field(description="The `cursor` of the next page.")


def _ids_in(header: str) -> list[str]:
    """An alias's ETag is its model's id in quotes. A proxy that compresses may have marked it as weak."""
    return [item.strip().removeprefix("W/").strip('"') for item in header.split(",")]


def _expected(if_match: str | None, if_none_match: str) -> Expected:
    return Expected(None if if_match is None else _ids_in(if_match), _ids_in(if_none_match))


def _tagged(request: Request, name: str, model_id: str | None) -> Response:
    return json_response({"name": name, "model_id": model_id}, request.scope, headers={"ETag": f'"{model_id}"'})


@router.put(
    "/aliases/{name}",
    response_model=Alias,
    responses=documented(404, 409, 412, *BODY_ERRORS),
    openapi_extra=request_body(AliasTarget, {"model_id": "0123456789abcdef0123456789abcdef"}, takes_form=False),
)
async def set_alias(
    context: Shared, request: Request, name: Name, if_match: IfMatch = None, if_none_match: IfNoneMatch = ""
) -> Response:
    """Point a name at a ready model. The name then works wherever an id does."""
    body = await read_body(context, request, dict(request.scope["headers"]), AliasTarget)
    expected = _expected(if_match, if_none_match)
    context.model_id = await run_in_threadpool(context.store.aliases.point, name, body.model_id, expected)
    context.forget(name)
    return _tagged(request, name, context.model_id)


@router.get("/aliases")
def list_aliases(context: Shared, request: Request) -> Aliases:
    """The workspace's aliases, each with its model."""
    items = [Alias(name=name, model_id=target) for name, target in context.store.aliases.all().items()]
    return Aliases(items=items, warnings=parameters.notices(request.scope))


@router.get("/aliases/{name}", response_model=Alias, responses=documented(404))
def get_alias(context: Shared, request: Request, name: Name) -> Response:
    """An alias, with the `ETag` that `If-Match` takes."""
    return _tagged(request, name, context.store.aliases.get(name))


@router.get("/aliases/{name}/history", response_model=History, responses=documented(404))
def get_history(
    context: Shared, request: Request, name: Name, limit: Limit = 100, cursor: PageCursor = None
) -> Response:
    """The models that an alias has pointed at, newest first."""

    def item(move: aliases.Move) -> dict[str, Any]:
        return Move(model_id=move.model_id, moved_at=moment(move.moved_at), moved_by=move.moved_by).model_dump(
            mode="json"
        )

    moves = context.store.aliases.history(name, limit, int(cursor) if cursor else None)
    return json_response(page_of(*moves, item), request.scope)


@router.delete("/aliases/{name}", status_code=204, responses=documented(404, 412))
async def delete_alias(context: Shared, name: Name, if_match: IfMatch = None) -> None:
    """Remove the name. Its model and its history stay."""
    await run_in_threadpool(context.store.aliases.point, name, None, _expected(if_match, ""))
    context.forget(name)
