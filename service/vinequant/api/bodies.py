"""A request's fields, from JSON or from a form, read within the limits."""

import asyncio
import re
import zlib
from collections.abc import AsyncGenerator
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request

from vinequant.api.access import Headers
from vinequant.api.context import HEAVY, Context
from vinequant.schema.requests import MOST_FIELDS, validated
from vinequant.tables.errors import BadInput, TooLarge, quoted
from vinequant.tables.files.json_text import LARGE_BYTES, BrokenJson, parse_json
from vinequant.tables.files.reading import DamagedGzip, gunzip, is_packed
from vinequant.tables.limits import Limits
from vinequant.tables.sources import Upload

Schema = TypeVar("Schema", bound=BaseModel)
HEAVY_BYTES = 1 << 20
# Where the scope has the size of the body, once that is read.
BODY_BYTES = "vinequant.body_bytes"
# A part that may be plain text is JSON if it begins as a list of texts or an object does.
_STRUCTURE = re.compile(r'\s*(\[\s*["\]]|\{\s*")')
FILE_FIELDS = ("data", "artifact", "background")


async def read_body(context: Context, request: Request, headers: Headers, schema: type[Schema]) -> Schema:
    _admit(context, request, int(headers.get(b"content-length", 0)))
    content_type = headers.get(b"content-type", b"").lower()
    if content_type.startswith(b"multipart/form-data"):
        parts = await _read_form(context, request, headers)
        request.scope[BODY_BYTES] = sum(len(part.content) for part in parts.values())
        return await run_in_threadpool(_from_form, parts, schema, context.limits)
    pieces = _content(context, request, headers) if b"content-encoding" in headers else _pieces(context, request)
    text = await _joined([piece async for piece in pieces])
    request.scope[BODY_BYTES] = len(text)
    if b"json" not in content_type and not text[:100].lstrip().startswith(b"{"):
        raise HTTPException(415, "Send JSON, or a form with a file, as in `curl -F data=@table.csv`.")
    if len(text) < LARGE_BYTES:
        return validated(schema, parse_json(text, context.limits))
    return await run_in_threadpool(lambda: validated(schema, parse_json(text, context.limits)))


async def read_optional_body(context: Context, request: Request, schema: type[Schema]) -> Schema:
    """A request without a body has no fields."""
    headers = dict(request.scope["headers"])
    has_body = int(headers.get(b"content-length", 0)) or b"transfer-encoding" in headers
    return await read_body(context, request, headers, schema) if has_body else validated(schema, {})


async def _joined(pieces: list[bytes]) -> bytes:
    """Joining hundreds of megabytes takes long, but releases the GIL."""
    if len(pieces) > 1 and sum(map(len, pieces)) > HEAVY_BYTES:
        return await run_in_threadpool(b"".join, pieces)
    return b"".join(pieces)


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


async def _content(context: Context, request: Request, headers: Headers) -> AsyncGenerator[bytes, None]:
    """The body's pieces, unpacked if it has a Content-Encoding."""
    encoding = headers.get(b"content-encoding", b"").strip().lower()
    if encoding in (b"", b"identity"):
        async for piece in _pieces(context, request):
            yield piece
        return
    if encoding not in (b"gzip", b"x-gzip"):
        detail = f"The Content-Encoding {quoted(encoding.decode('latin-1'))} can't be read. Send gzip, or none."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip"})
    packed = await _joined([piece async for piece in _pieces(context, request)])
    try:
        if (content := _unpacked_if_small(packed)) is None:
            context.admit_heavy(request.scope)
            content = await run_in_threadpool(gunzip, packed, context.limits)
    except DamagedGzip:
        raise HTTPException(
            400, "The body is not gzip, as Content-Encoding says, or is damaged or cut short."
        ) from None
    context.limits.check_unpacked(len(content))
    for start in range(0, len(content), HEAVY_BYTES):
        yield content[start : start + HEAVY_BYTES]
        await asyncio.sleep(0)


def _unpacked_if_small(packed: bytes) -> bytes | None:
    stream = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    try:
        content = stream.decompress(packed, HEAVY_BYTES)
    except zlib.error:
        raise DamagedGzip from None
    return content if stream.eof and not stream.unused_data else None


class _Form:
    """Collects a form's parts as the bytes that were sent, whether or not they have a file name."""

    def __init__(self) -> None:
        self.parts: dict[str, list[bytes]] = {}
        self.file_names: dict[str, str] = {}
        self.is_complete = False
        self._head, self._pieces = bytearray(), list[bytes]()

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: self._head.extend(data[start:end].lower()),
                "on_header_value": lambda data, start, end: self._head.extend(b"\0" + data[start:end]),
                "on_header_end": lambda: self._head.extend(b"\n"),
                "on_part_data": lambda data, start, end: self._pieces.append(data[start:end]),
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    def _end_part(self) -> None:
        lines = (line.partition(b"\0") for line in bytes(self._head).split(b"\n"))
        disposition = {field: value.replace(b"\0", b"") for field, _, value in lines}.get(b"content-disposition")
        if (given := (options := parse_options_header(disposition)[1]).get(b"name")) is None:
            raise HTTPException(400, "The form can't be read. A part has no name.")
        if (name := given.decode(errors="replace")) in self.parts:
            raise BadInput(f"The form has the part {quoted(name)} twice. Write a list as 0.05,0.5,0.95.", pointer="")
        if len(self.parts) >= MOST_FIELDS:
            raise HTTPException(400, f"The form can't be read. It has more than {MOST_FIELDS} parts.")
        self.parts[name], self.file_names[name] = self._pieces, options.get(b"filename", b"").decode(errors="replace")
        self._head, self._pieces = bytearray(), []

    def _end(self) -> None:
        self.is_complete = True


async def _read_form(context: Context, request: Request, headers: Headers) -> dict[str, Upload]:
    form = _Form()
    try:
        if not (boundary := parse_options_header(headers[b"content-type"])[1].get(b"boundary")):
            raise HTTPException(400, "The form can't be read. Its Content-Type names no boundary.")
        parser = form.parser(boundary)
        async for piece in _content(context, request, headers):
            parser.write(piece)
    except (ValueError, LookupError):
        raise HTTPException(400, "The form can't be read. Its parts are malformed.") from None
    if not form.is_complete:
        raise HTTPException(400, "The form can't be read. It is cut off before its closing boundary. Send it again.")
    parts = {name: Upload.named(await _joined(pieces), form.file_names[name]) for name, pieces in form.parts.items()}
    if any(is_packed(parts[name].content) for name in FILE_FIELDS if name in parts):
        context.admit_heavy(request.scope)
    return parts


def _from_form(parts: dict[str, Upload], schema: type[Schema], limits: Limits) -> Schema:
    fields: dict[str, Any] = {}
    for name, part in parts.items():
        if name in FILE_FIELDS:
            fields[name] = part
        elif name not in schema.model_fields:
            fields[name] = None
        elif part.content.strip():
            fields[name] = _form_value(name, part.content, _kinds_of(schema, name), limits)
    return validated(schema, fields)


@cache
def _kinds_of(schema: type[BaseModel], name: str) -> set[Any]:
    """The types that a field may have. A choice among words is text."""
    kinds, waiting = set(), [schema.model_fields[name].annotation]
    while waiting:
        annotation = waiting.pop()
        kind = str if isinstance(annotation, str) else get_origin(annotation) or annotation
        kinds.add(kind if isinstance(kind, type) else None)
        waiting += get_args(annotation) * (kind not in (list, dict))
    return kinds


def _form_value(name: str, content: bytes, choices: set[Any], limits: Limits) -> Any:
    text = content.decode(errors="replace")
    if str in choices and not (choices & {list, dict} and _STRUCTURE.match(text)):
        return text
    if list in choices and not text.lstrip().startswith("["):
        return [item.strip() for item in text.split(",", limits.columns)]
    try:
        return parse_json(content, limits)
    except BrokenJson as error:
        raise BadInput(f"The part {quoted(name)} must be JSON. {error.detail}", pointer=f"/{name}") from None
