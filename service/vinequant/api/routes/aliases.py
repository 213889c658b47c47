"""Movable names for ready models."""

from typing import Annotated

from fastapi import APIRouter, Path, Request
from starlette.concurrency import run_in_threadpool

from vinequant.api import parameters
from vinequant.api.bodies import read_body
from vinequant.api.context import Shared
from vinequant.api.openapi import request_body
from vinequant.api.problems import documented
from vinequant.api.schemas import Alias, Aliases, AliasTarget
from vinequant_store.repository import ALIAS_PATTERN

router = APIRouter(tags=["aliases"])
Name = Annotated[str, Path(pattern=ALIAS_PATTERN, description="Letters, digits, `.`, `_` and `-`.")]


@router.put(
    "/aliases/{name}",
    responses=documented(400, 404, 408, 409, 413, 415, 429),
    openapi_extra=request_body(AliasTarget, {"model_id": "0123456789abcdef0123456789abcdef"}, takes_form=False),
)
async def set_alias(context: Shared, request: Request, name: Name) -> Alias:
    """Point a name at a ready model. The name then works wherever an id does."""
    body = await read_body(context, request, dict(request.scope["headers"]), AliasTarget)
    model_id = await run_in_threadpool(context.repository.set_alias, name, body.model_id)
    context.cache.forget(name)
    return Alias(name=name, model_id=model_id, warnings=parameters.notices(request.scope))


@router.get("/aliases")
def list_aliases(context: Shared, request: Request) -> Aliases:
    items = [Alias(name=name, model_id=target) for name, target in context.repository.aliases().items()]
    return Aliases(items=items, warnings=parameters.notices(request.scope))


@router.delete("/aliases/{name}", status_code=204, responses=documented(404))
async def delete_alias(context: Shared, name: Name) -> None:
    await run_in_threadpool(context.repository.delete_alias, name)
    context.cache.forget(name)
