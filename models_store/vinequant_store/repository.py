"""Models and their aliases, as the API sees them. Each method is one transaction."""

import re
import uuid
from collections.abc import Callable
from typing import Literal, NamedTuple

import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.errors import Conflict, KeyReused, ModelNotReady, NotFound, QueueFull
from vinequant_store.files import delete_file, read_file, write_file
from vinequant_store.schema import aliases, descriptions, models

Status = Literal["queued", "running", "ready", "failed", "cancelled"]
ACTIVE = ("queued", "running")
ALIAS_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
_REFERENCE = re.compile(ALIAS_PATTERN)
_ID = re.compile("[0-9a-f]{32}")


class Record(NamedTuple):
    """`description` is JSON."""

    number: int
    id: str
    name: str | None
    status: Status
    fraction: float
    stage: str
    created_at: float
    started_at: float | None
    finished_at: float | None
    error: str | None
    attempts: int
    parent: str | None
    description: str


class Idempotency(NamedTuple):
    """A request is the earlier one with its key if they share a digest. A digest is `kind:value`, with no space.

    Release 1.0 stored a bare value, which can't be computed any more. There `resembles` judges by the stored model.
    """

    key: str
    digests: tuple[str, ...]
    resembles: Callable[[Record], bool] = lambda earlier: False

    def matches(self, stored: str, earlier: Record) -> bool:
        return not set(self.digests).isdisjoint(stored.split()) if ":" in stored else self.resembles(earlier)


_RECORDS = sa.select(*(models.c[name] for name in Record._fields[:-1]), descriptions.c.json).join(descriptions)


def _named(reference: str) -> sa.ColumnElement[bool]:
    """The model with this id or alias."""
    if not _REFERENCE.fullmatch(reference):
        return sa.false()
    aliased = sa.select(aliases.c.model_id).where(aliases.c.name == reference).scalar_subquery()
    return models.c.id == (reference if _ID.fullmatch(reference) else aliased)


def _record(connection: sa.Connection, reference: str) -> Record:
    if row := connection.execute(_RECORDS.where(_named(reference))).first():
        return Record._make(row)
    raise NotFound.model(reference)


def _ready_id(connection: sa.Connection, reference: str) -> str:
    row = connection.execute(sa.select(models.c.id, models.c.status, models.c.error).where(_named(reference))).first()
    if row is None:
        raise NotFound.model(reference)
    if row.status != "ready":
        raise ModelNotReady(row.status, row.error)
    return str(row.id)


def _move_alias(connection: sa.Connection, name: str, source: str, target: str) -> None:
    move = aliases.update().where(aliases.c.name == name, aliases.c.model_id == source).values(model_id=target)
    if not (_REFERENCE.fullmatch(name) and connection.execute(move).rowcount):
        raise Conflict(
            f"The alias {name[:100]!r} does not point at model {source}, so nothing was created. "
            "GET /aliases shows where each alias points."
        )


class Repository:
    def __init__(self, database: Database) -> None:
        self._database, self._engine = database, database.engine

    def create(
        self,
        name: str | None,
        description: str,
        table: bytes,
        enqueue: Callable[[sa.Connection, str], None],
        most_queued: int,
        idempotency: Idempotency | None = None,
    ) -> Record:
        """Store a model with its training table and its job: all of them, or none."""

        def queue(connection: sa.Connection, model_id: str) -> None:
            if (connection.scalar(sa.select(sa.func.count()).where(models.c.status == "queued")) or 0) > most_queued:
                raise QueueFull(
                    f"{most_queued:,} fits are waiting already (VINEQUANT_MAX_QUEUED_FITS). Try again later."
                )
            write_file(connection, model_id, "table", table)
            enqueue(connection, model_id)

        return self._add(name, description, "queued", queue, idempotency)

    def add_ready(self, name: str | None, description: str, artifact: bytes) -> Record:
        def keep(connection: sa.Connection, model_id: str) -> None:
            write_file(connection, model_id, "artifact", artifact)

        return self._add(name, description, "ready", keep, None, finished_at=self._database.now)

    def add_child(
        self,
        *,
        parent: str,
        name: str | None,
        description: str,
        artifact: bytes,
        alias: str | None = None,
        idempotency: Idempotency | None = None,
    ) -> Record:
        """Store a ready model that was made from the one with the id `parent`, and move `alias` from that one to it.

        If the alias points elsewhere, or nowhere, this raises Conflict and stores nothing.
        """

        def keep(connection: sa.Connection, model_id: str) -> None:
            write_file(connection, model_id, "artifact", artifact)
            if alias is not None:
                _move_alias(connection, alias, parent, model_id)

        return self._add(name, description, "ready", keep, idempotency, finished_at=self._database.now, parent=parent)

    def _add(
        self,
        name: str | None,
        description: str,
        status: Status,
        complete: Callable[[sa.Connection, str], None],
        idempotency: Idempotency | None,
        **more: object,
    ) -> Record:
        """The model's row comes first, so a twin of the request waits at its key and gets no further."""
        model_id = uuid.uuid4().hex
        row = {"status": status, "stage": status, "fraction": float(status == "ready"), "attempts": 0, **more}
        if idempotency:
            row |= {"idempotency_key": idempotency.key, "request_digest": " ".join(idempotency.digests)}
        try:
            with self._engine.begin() as connection:
                connection.execute(models.insert().values(id=model_id, name=name, created_at=self._database.now, **row))
                connection.execute(descriptions.insert().values(model_id=model_id, json=description))
                complete(connection, model_id)
                return _record(connection, model_id)
        except sa.exc.IntegrityError:
            if idempotency and (earlier := self.repeated(idempotency)):
                return earlier
            raise

    def repeated(self, idempotency: Idempotency) -> Record | None:
        """The model that this request made before."""
        query = _RECORDS.add_columns(models.c.request_digest).where(models.c.idempotency_key == idempotency.key)
        with self._engine.connect() as connection:
            row = connection.execute(query).first()
        if row is None:
            return None
        earlier = Record._make(row[:-1])
        if not idempotency.matches(row.request_digest, earlier):
            raise KeyReused("This Idempotency-Key was used for another request. Send a new key with each new request.")
        return earlier

    def get(self, reference: str) -> Record:
        with self._engine.connect() as connection:
            return _record(connection, reference)

    def is_active(self, model_id: str) -> bool:
        with self._engine.connect() as connection:
            return connection.scalar(sa.select(models.c.status).where(models.c.id == model_id)) in ACTIVE

    def ready_id(self, reference: str) -> str:
        with self._engine.connect() as connection:
            return _ready_id(connection, reference)

    def artifact(self, model_id: str) -> bytes:
        with self._engine.connect() as connection:
            content = read_file(connection, model_id, "artifact")
            # A model that was deleted meanwhile is not found, where it would otherwise seem damaged.
            _ready_id(connection, model_id)
            return content

    def page(
        self, limit: int, before: int | None, status: Status | None = None, name: str | None = None
    ) -> tuple[list[Record], int | None]:
        """Newest first, from the one before that number; and the number to go on from, if there are more."""
        query = _RECORDS.order_by(models.c.number.desc()).limit(limit + 1)
        if before is not None:
            query = query.where(models.c.number < before)
        for column, wanted in ((models.c.status, status), (models.c.name, name)):
            query = query if wanted is None else query.where(column == wanted)
        with self._engine.connect() as connection:
            records = [Record._make(row) for row in connection.execute(query)]
        return records[:limit], records[limit - 1].number if len(records) > limit else None

    def cancel(self, reference: str) -> Record:
        change = {"status": "cancelled", "stage": "cancelled", "lease": None, "finished_at": self._database.now}
        with self._engine.begin() as connection:
            changed = connection.execute(
                models.update().where(_named(reference), models.c.status.in_(ACTIVE)).values(change)
            )
            record = _record(connection, reference)
            if not changed.rowcount:
                raise Conflict(f"The fit has ended already: the model is {record.status}.")
            delete_file(connection, record.id, "table")
        self._database.scrub()
        return record

    def delete(self, reference: str) -> str:
        """A running fit finds its lease gone, and stops."""
        try:
            with self._engine.begin() as connection:
                model_id = connection.scalar(models.delete().where(_named(reference)).returning(models.c.id))
        except sa.exc.IntegrityError:
            model_id = self.get(reference).id
            names = ", ".join(name for name, target in self.aliases().items() if target == model_id)
            raise Conflict(f"An alias points at this model: {names}. Move or delete the alias first.") from None
        if model_id is None:
            raise NotFound.model(reference)
        self._database.scrub()
        return str(model_id)

    def set_alias(self, name: str, reference: str) -> str:
        if _ID.fullmatch(name) or name == "import":
            raise Conflict("An alias can't look like a model's id, or be 'import'. Choose another name.")
        try:
            with self._engine.begin() as connection:
                target = {"model_id": _ready_id(connection, reference)}
                connection.execute(self._database.upsert(aliases, {"name": name, **target}, target))
                return target["model_id"]
        except sa.exc.IntegrityError:
            raise NotFound.model(reference) from None

    def aliases(self) -> dict[str, str]:
        with self._engine.connect() as connection:
            return {row.name: row.model_id for row in connection.execute(aliases.select().order_by(aliases.c.name))}

    def delete_alias(self, name: str) -> None:
        with self._engine.begin() as connection:
            if not connection.execute(aliases.delete().where(aliases.c.name == name)).rowcount:
                raise NotFound(f"No alias {name!r}. GET /aliases lists them.")
