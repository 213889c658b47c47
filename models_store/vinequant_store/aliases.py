"""The aliases of one workspace, and where each has pointed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from vinequant_store.errors import Conflict, NotFound, NotReady, PreconditionFailed
from vinequant_store.schema import alias_moves, aliases, models
from vinequant_store.webhooks import emit
from vinequant_store.workspaces import Workspace

ALIAS_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
ID = re.compile("[0-9a-f]{32}")
_REFERENCE = re.compile(ALIAS_PATTERN)
ANY = "*"


class Move(NamedTuple):
    """Without a model the alias was deleted. Without a time it was set before its history began."""

    number: int
    model_id: str | None
    moved_at: float | None
    moved_by: str | None


class Expected(NamedTuple):
    """The alias must point at a model `among` some, and not at one of those `excluded`. Either may have ANY."""

    among: Sequence[str] | None = None
    excluded: Sequence[str] = ()

    def holds_for(self, model_id: str | None) -> bool:
        own = {model_id, ANY} if model_id else set()
        return (self.among is None or not own.isdisjoint(self.among)) and own.isdisjoint(self.excluded)


def model_named(workspace: Workspace, reference: str) -> sa.ColumnElement[bool]:
    """The workspace's model with this id or alias."""
    if not _REFERENCE.fullmatch(reference):
        return sa.false()
    aliased = sa.select(aliases.c.model_id).where(aliases.c.name == workspace.qualified(reference)).scalar_subquery()
    return workspace.owns(models) & (models.c.id == (reference if ID.fullmatch(reference) else aliased))


def ready_id(connection: sa.Connection, workspace: Workspace, reference: str) -> str:
    own = models.c
    row = connection.execute(sa.select(own.id, own.status, own.error).where(model_named(workspace, reference))).first()
    if row is None:
        raise NotFound.model(reference)
    if row.status != "ready":
        raise NotReady(row.status, row.error)
    return str(row.id)


class Aliases:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._database, self._engine = workspace, workspace.database, workspace.database.engine

    def all(self) -> dict[str, str]:
        query = sa.select(aliases).join(models).where(self._workspace.owns(models)).order_by(aliases.c.name)
        with self._engine.connect() as connection:
            return {row.name.rpartition("\t")[2]: row.model_id for row in connection.execute(query)}

    def _target(self, name: str) -> sa.Select[str]:
        return sa.select(aliases.c.model_id).where(aliases.c.name == self._workspace.qualified(name))

    def get(self, name: str) -> str:
        with self._engine.connect() as connection:
            if model_id := connection.scalar(self._target(name)):
                return model_id
        raise NotFound.alias(name)

    def move(self, connection: sa.Connection, name: str, model_id: str | None, expected: Expected) -> None:
        """Without a model it is deleted. The transaction holds the workspace's lock."""
        stored, before = self._workspace.qualified(name), connection.scalar(self._target(name).with_for_update())
        if not (before or model_id):
            raise NotFound.alias(name)
        if not expected.holds_for(before):
            now = f"points at model {before}" if before else "does not exist"
            raise PreconditionFailed(f"The alias {name!r} {now}, which the request's condition rules out.")
        if model_id == before:
            return
        upsert = self._database.upsert(aliases, {"name": stored, "model_id": model_id}, {"model_id": model_id})
        connection.execute(upsert if model_id else aliases.delete().where(aliases.c.name == stored))
        move = {"name": stored, "model_id": model_id, "moved_at": self._database.now, "moved_by": self._workspace.actor}
        connection.execute(alias_moves.insert().values(move))
        data = {"id": name, "model_id": model_id, "previous_model_id": before}
        emit(connection, self._database, self._workspace.name, "alias.moved", data)

    def point(self, name: str, reference: str | None, expected: Expected | None = None) -> str | None:
        """At a ready model, whose id it gives, or at none."""
        if reference is not None and (ID.fullmatch(name) or name == "import"):
            raise Conflict("An alias can't look like a model's id, or be 'import'. Choose another name.")
        try:
            with self._engine.begin() as connection:
                self._workspace.lock(connection)
                model_id = None if reference is None else ready_id(connection, self._workspace, reference)
                self.move(connection, name, model_id, expected or Expected())
                return model_id
        except sa.exc.IntegrityError:
            raise NotFound.model(reference or "") from None

    def history(self, name: str, limit: int, before: int | None) -> tuple[list[Move], bool]:
        """Newest first, and whether there are more."""
        own = alias_moves.c
        query = sa.select(*(own[field] for field in Move._fields)).where(own.name == self._workspace.qualified(name))
        query = query if before is None else query.where(own.number < before)
        with self._engine.connect() as connection:
            moves = list(map(Move._make, connection.execute(query.order_by(own.number.desc()).limit(limit + 1))))
        if not moves and before is None:
            # Release 1.2.0 may have set it, and keeps no history.
            moves = [Move(0, self.get(name), None, None)]
        return moves[:limit], len(moves) > limit
