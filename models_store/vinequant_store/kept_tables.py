"""Tables that are kept for refits. Models share their batches, and a batch goes with the last model that has it."""

import uuid
from typing import NamedTuple

import sqlalchemy as sa

from vinequant_store.errors import Conflict
from vinequant_store.files import read_file, write_file
from vinequant_store.schema import batch_files, batches, model_batches
from vinequant_store.workspaces import Workspace

KIND = "rows"


class Batch(NamedTuple):
    """A new one has no `id` yet."""

    rows: int
    content: bytes = b""
    id: str | None = None


Kept = list[Batch]


def keep(connection: sa.Connection, workspace: Workspace, model_id: str, kept: Kept) -> None:
    """The transaction holds the workspace's lock."""
    ids = [batch.id or uuid.uuid4().hex for batch in kept]
    for batch, own_id in zip(kept, ids, strict=True):
        if batch.id is None:
            connection.execute(batches.insert().values(id=own_id, workspace=workspace.name, rows=batch.rows))
            write_file(connection, batch_files, own_id, KIND, batch.content)
    if not set(connection.scalars(sa.select(batches.c.id).where(workspace.owns(batches)))) >= set(ids):
        raise Conflict("The parent was deleted meanwhile, and its kept table with it. Nothing was created.")
    connection.execute(model_batches.insert(), [{"model_id": model_id, "batch_id": own_id} for own_id in ids])


def batches_of(connection: sa.Connection, workspace: Workspace, model_id: str, with_rows: bool) -> Kept:
    query = sa.select(batches.c.id, batches.c.rows).join(model_batches).order_by(batches.c.number)
    found = connection.execute(query.where(workspace.owns(batches), model_batches.c.model_id == model_id)).all()
    return [
        Batch(rows, read_file(connection, batch_files, own, KIND) if with_rows else b"", own) for own, rows in found
    ]


def drop_unused(connection: sa.Connection, workspace: Workspace) -> None:
    """The transaction holds the workspace's lock."""
    is_used = sa.exists().where(model_batches.c.batch_id == batches.c.id)
    connection.execute(batches.delete().where(workspace.owns(batches), ~is_used))
