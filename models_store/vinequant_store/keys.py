"""The keys that an operator has created. Only their hashes are stored."""

import hashlib
import secrets
from typing import Literal, NamedTuple

import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.errors import Conflict, NotFound
from vinequant_store.schema import api_keys

Role = Literal["full", "predict"]


class Key(NamedTuple):
    id: str
    workspace: str
    name: str
    role: Role
    digest: str
    created_at: float
    revoked_at: float | None


def digest_of(key: bytes) -> str:
    """A key has 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(key).hexdigest()


class Keys:
    def __init__(self, database: Database) -> None:
        self._database, self._engine = database, database.engine

    def create(self, workspace: str, name: str, role: Role) -> str:
        key, own = f"vq_{secrets.token_urlsafe(32)}", api_keys.c
        row = {"id": secrets.token_hex(6), "workspace": workspace, "name": name, "role": role}
        twins = sa.select(sa.func.count()).where(own.workspace == workspace, own.name == name, own.revoked_at.is_(None))
        with self._engine.begin() as connection:
            self._database.lock(connection, "keys")
            if connection.scalar(twins):
                raise Conflict(
                    f"The workspace {workspace!r} has a key named {name!r}. Revoke it, or choose another name."
                )
            connection.execute(
                api_keys.insert().values(**row, digest=digest_of(key.encode()), created_at=self._database.now)
            )
        return key

    def all(self) -> list[Key]:
        """Oldest first, with the revoked ones."""
        query = sa.select(*(api_keys.c[name] for name in Key._fields)).order_by(api_keys.c.created_at)
        with self._engine.connect() as connection:
            return list(map(Key._make, connection.execute(query)))

    def revoke(self, reference: str, workspace: str | None) -> Key:
        """By its id, its name, or the key itself."""
        valid = [key for key in self.all() if key.revoked_at is None and workspace in (None, key.workspace)]
        digest = digest_of(reference.encode(errors="replace"))
        if not (found := [key for key in valid if reference in (key.id, key.name) or digest == key.digest]):
            raise NotFound("No valid key has that id or name. `vinequant keys list` shows them.")
        if len(found) > 1:
            raise Conflict(f"{len(found)} workspaces have a key of that name. Give --workspace, or the key's id.")
        with self._engine.begin() as connection:
            connection.execute(
                api_keys.update().where(api_keys.c.id == found[0].id).values(revoked_at=self._database.now)
            )
        return found[0]
