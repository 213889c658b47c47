"""A model's training table and artifact, stored in parts."""

from typing import Literal

import sqlalchemy as sa

from vinequant_store.schema import files

FileKind = Literal["table", "artifact"]
PART_BYTES = 8 << 20


def write_file(connection: sa.Connection, model_id: str, kind: FileKind, content: bytes) -> None:
    for part, start in enumerate(range(0, len(content), PART_BYTES)):
        values = {"model_id": model_id, "kind": kind, "part": part, "content": content[start : start + PART_BYTES]}
        connection.execute(files.insert(), values)


def read_file(connection: sa.Connection, model_id: str, kind: FileKind) -> bytes:
    """Empty if there is none."""
    query = sa.select(files.c.content).where(files.c.model_id == model_id, files.c.kind == kind).order_by(files.c.part)
    return b"".join(connection.scalars(query))


def delete_file(connection: sa.Connection, model_id: str, kind: FileKind) -> None:
    connection.execute(files.delete().where(files.c.model_id == model_id, files.c.kind == kind))
