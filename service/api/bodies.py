"""A request's fields, from JSON or from a form, read within the limits."""

import asyncio
from collections.abc import AsyncGenerator
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from service.api.access import Headers
from service.api.context import HEAVY, Context
from service.fields import MOST_FIELDS, validated
from service.tables.errors import BadInput, TooLarge, quoted
from service.tables.files.reading import is_packed
from service.tables.json_text import LARGE_BYTES, BrokenJson, parse_json
from service.tables.limits import Limits
from service.tables.sources import Upload

Schema = TypeVar("Schema", bound=BaseModel)
HEAVY_BYTES = 1 << 20
FILE_FIELDS = ("data", "artifact")


async def read_body(context: Context, request: Request, headers: Headers, schema: type[Schema]) -> Schema:
    if not context.is_warm:
        await context.warming()
    _admit(context, request, int(headers.get(b"content-length", 0)))
    content_type = headers.get(b"content-type", b"").lower()
    if content_type.startswith(b"multipart/form-data"):
        return await run_in_threadpool(_from_form, await _read_form(context, request), schema, context.limits)
    text = b"".join([piece async for piece in _pieces(context, request)])
    if b"json" not in content_type and not text[:100].lstrip().startswith(b"{"):
        raise HTTPException(415, "Send JSON, or a form with a file, as in `curl -F data=@table.csv`.")
    if len(text) < LARGE_BYTES:
        return validated(schema, parse_json(text, context.limits))
    return await run_in_threadpool(lambda: validated(schema, parse_json(text, context.limits)))


def _admit(context: Context, request: Request, size: int) -> None:
    if size > context.settings.max_body_bytes:
        raise TooLarge.past("The request's size in bytes", context.settings.max_body_bytes, "MAX_BODY_BYTES")
    if size > HEAVY_BYTES:
        context.admit_heavy(request.scope)


async def _pieces(context: Context, request: Request) -> AsyncGenerator[bytes, None]:
    size, more = 0, True
    while more:
        try:
            # Only a sender who holds a place among the heavy requests keeps others waiting by stalling.
            if request.scope.get(HEAVY):
                message = await asyncio.wait_for(request.receive(), context.settings.max_pause_seconds)
            else:
                message = await request.receive()
        except TimeoutError:
            raise HTTPException(408, "The upload stalled (VINEQUANT_MAX_PAUSE_SECONDS). Send it again.") from None
        if message["type"] != "http.request":
            raise HTTPException(400, "The connection closed before the request was complete.")
        size, more = size + len(message["body"]), message.get("more_body", False)
        _admit(context, request, size)
        yield message["body"]


async def _read_form(context: Context, request: Request) -> dict[str, bytes]:
    most = context.settings.max_body_bytes
    parser = MultiPartParser(
        request.headers, _pieces(context, request), max_files=MOST_FIELDS, max_fields=MOST_FIELDS, max_part_size=most
    )
    # Users' tables stay off the disk, which may be read-only.
    parser.spool_max_size = most + 1
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError, LookupError) as error:
        reason = error.message if isinstance(error, MultiPartException) else "Its parts are malformed."
        raise HTTPException(400, f"The form can't be read. {reason}") from None
    parts: dict[str, bytes] = {}
    try:
        for name, part in form.multi_items():
            if name in parts:
                raise BadInput(
                    f"The form has the part {quoted(name)} twice. Write a list as 0.05,0.5,0.95.", pointer=""
                )
            parts[name] = await part.read() if isinstance(part, UploadFile) else part.encode(errors="replace")
    finally:
        await form.close()
    if any(is_packed(parts.get(name, b"")) for name in FILE_FIELDS):
        context.admit_heavy(request.scope)
    return parts


def _from_form(parts: dict[str, bytes], schema: type[Schema], limits: Limits) -> Schema:
    fields: dict[str, Any] = {}
    for name, content in parts.items():
        if name in FILE_FIELDS:
            fields[name] = Upload(content)
        elif name not in schema.model_fields:
            fields[name] = None
        elif content.strip():
            fields[name] = _form_value(name, content, _kinds_of(schema, name), limits)
    return validated(schema, fields)


@cache
def _kinds_of(schema: type[BaseModel], name: str) -> set[Any]:
    """The types that occur in a field's annotation."""
    kinds, waiting = set(), [schema.model_fields[name].annotation]
    while waiting:
        annotation = waiting.pop()
        kinds.add(
            get_origin(annotation) or annotation if isinstance(get_origin(annotation) or annotation, type) else None
        )
        waiting += get_args(annotation)
    return kinds


def _form_value(name: str, content: bytes, kinds: set[Any], limits: Limits) -> Any:
    text = content.decode(errors="replace")
    if str in kinds and not kinds & {list, dict}:
        return text
    if list in kinds and not text.lstrip().startswith("["):
        return [item.strip() for item in text.split(",", limits.columns)]
    try:
        return parse_json(content, limits)
    except BrokenJson as error:
        raise BadInput(f"The part {quoted(name)} must be JSON. {error.detail}", pointer=f"/{name}") from None
