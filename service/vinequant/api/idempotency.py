"""What makes a request with an `Idempotency-Key` the same as an earlier one, also across an upgrade.

A request has up to two digests, and one that agrees is enough. That of what was sent depends on no release. That of
what it means holds when the same table comes in other bytes, as a file that is packed again does.
"""

import hashlib
import json
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any

import orjson
from fastapi import Header, Request
from pydantic import Field

from vinequant.fitting.training_table import TrainingTable
from vinequant.schema.description import Description, Label
from vinequant.schema.requests import Body, TableBody, Training, validated
from vinequant.tables.files.json_text import RecordBlock
from vinequant.tables.sources import Upload
from vinequant_store.repository import Record
from vinequant_store.work import Idempotency

IdempotencyKey = Annotated[Label | None, Header(description="The same key and request give the same model or job.")]
OF_THE_SENDING = {"table_sha256", "file_name", "request"}
# The options of release 1.0, with their defaults then.
FIRST_OPTIONS = {
    **dict.fromkeys(("preset", "candidates", "lookahead_top", "lookahead_random", "order", "max_features")),
    **dict.fromkeys(("vine", "stop", "boost"), "auto"),
    "lookahead": 2,
    "screening": "gain",
    "pair_copulas": "adaptive",
    "folds": 5,
    "seed": 0,
}


class _Keyed(Body):
    key: Label | None = Field(alias="Idempotency-Key")


def key_in(request: Request) -> str | None:
    """For a route that the gateway calls directly."""
    return validated(_Keyed, {"Idempotency-Key": request.headers.get("idempotency-key")}).key


def of_request(key: str, body: TableBody, *route: str) -> Idempotency:
    """`route` is what the URL says, as it was given: an alias, and not the model that it points at by now."""
    fields = body.model_dump(mode="json", exclude={"data", "background"}, exclude_unset=True)
    digest = hashlib.sha256(json.dumps([route, fields], sort_keys=True).encode())
    for piece in chain(_pieces(body.data), _pieces(other) if (other := getattr(body, "background", None)) else ()):
        digest.update(piece)
    return Idempotency(key, (f"sent:{digest.hexdigest()}",))


def of_training(key: str, body: Training, table: TrainingTable, content: bytes) -> Idempotency:
    """`content` is the table as it is stored."""
    meant = hashlib.sha256(
        repr((body.name, table.description.model_dump_json(exclude=OF_THE_SENDING), body.keep_table)).encode()
    )
    meant.update(content)
    digests = (*of_request(key, body).digests, f"meant:{meant.hexdigest()}")
    return Idempotency(key, digests, lambda earlier: _resembles(earlier, body.name, table.description))


def _pieces(data: Any) -> Iterator[bytes]:
    if isinstance(data, Upload):
        yield data.content
    elif isinstance(data, RecordBlock):
        yield orjson.dumps(data.keys)
        yield from (part.write_csv().encode() for part in data.frame.iter_slices())
    elif isinstance(data, dict) and isinstance(data.get("data"), RecordBlock):
        yield from _pieces({**data, "data": None})
        yield from _pieces(data["data"])
    else:
        # orjson refuses a whole number beyond 64 bits, which may be a code.
        yield json.dumps(data).encode()


def _resembles(earlier: Record, name: str | None, description: Description) -> bool:
    """Release 1.0 took its digest of its own stored formats, so its models are compared by what they say of a table."""
    then, now = orjson.loads(earlier.description), description.model_dump(mode="json")
    given = description.options.model_dump(mode="json", exclude_unset=True)
    columns = {column["name"]: column for column in then["columns"]}
    numbers = [column for column in now["columns"] if isinstance(column["min"], float) and column["name"] in columns]
    return (
        earlier.name == name
        and all(then[field] == now[field] for field in ("target", "weights", "rows"))
        and all(then["options"][option] == given.get(option, default) for option, default in FIRST_OPTIONS.items())
        and all(columns[item["name"]][fact] == item[fact] for item in numbers for fact in ("min", "max", "missing"))
    )
