"""The models of one workspace."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sqlalchemy as sa

from vinequant_store import kept_tables
from vinequant_store.aliases import Aliases, Expected, model_named, ready_id
from vinequant_store.errors import Conflict, NotFound, PreconditionFailed
from vinequant_store.files import read_file, write_file
from vinequant_store.kept_tables import Batch, Kept
from vinequant_store.schema import aliases, descriptions, files, model_batches, models, tags
from vinequant_store.tasks import MODEL, queue
from vinequant_store.webhooks import emit
from vinequant_store.work import Cursor, Idempotency, Status, Work, state_of


class Record(NamedTuple):
    """`description` is JSON."""

    number: int
    id: str
    name: str | None
    status: Status
    fraction: float
    stage: str
    queue_position: int | None
    created_at: float
    started_at: float | None
    finished_at: float | None
    error: str | None
    attempts: int
    parent: str | None
    keep_table: bool
    description: str


@dataclass(frozen=True, kw_only=True)
class NewModel:
    """`description` is JSON. The `tags` and the `file_name` in it are repeated here, to be searched by."""

    description: str
    name: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    file_name: str | None = None
    parent: str | None = None
    kept: Kept | None = None


@dataclass(frozen=True, kw_only=True)
class Filter:
    """A tag without a value matches any. `text` may be part of the name, the id, the file's name, a tag or an alias."""

    status: Status | None = None
    name: str | None = None
    parent: str | None = None
    tags: Sequence[tuple[str, str | None]] = ()
    created_after: float | None = None
    created_before: float | None = None
    text: str | None = None


_COLUMNS: dict[str, Any] = {
    **dict(models.c),
    **state_of(MODEL),
    "keep_table": sa.exists().where(model_batches.c.model_id == models.c.id),
    "description": descriptions.c.json,
}


def _conditions(wanted: Filter) -> list[sa.ColumnElement[bool]]:
    own, has_tag = models.c, sa.exists().where(tags.c.model_id == models.c.id)
    found = [
        _COLUMNS[name] == value for name in ("status", "name", "parent") if (value := getattr(wanted, name)) is not None
    ]
    found += [
        has_tag.where(tags.c.name == name, sa.true() if value is None else tags.c.value == value)
        for name, value in wanted.tags
    ]
    # A model shows its time to the millisecond, and is neither before nor after that.
    found += [] if wanted.created_after is None else [own.created_at >= wanted.created_after + 0.0005]
    found += [] if wanted.created_before is None else [own.created_at < wanted.created_before - 0.0005]
    if text := wanted.text:
        *texts, tag, alias = (
            column.icontains(text, autoescape=True)
            for column in (own.name, own.id, own.file_name, tags.c.name + "=" + tags.c.value, aliases.c.name)
        )
        found.append(sa.or_(*texts, has_tag.where(tag), sa.exists().where(aliases.c.model_id == own.id, alias)))
    return found


class Repository(Work[Record]):
    owner, make = MODEL, Record._make
    records = sa.select(*(_COLUMNS[name] for name in Record._fields)).select_from(models.join(descriptions))

    def _named(self, reference: str) -> sa.ColumnElement[bool]:
        return model_named(self._workspace, reference)

    def _missing(self, reference: str) -> Exception:
        return NotFound.model(reference)

    def _describe(self, connection: sa.Connection, model_id: str, new: NewModel, kind: str, content: bytes) -> None:
        connection.execute(descriptions.insert().values(model_id=model_id, json=new.description))
        for name, value in new.tags.items():
            connection.execute(tags.insert().values(model_id=model_id, name=name, value=value))
        write_file(connection, files, model_id, kind, content)
        self._workspace.lock(connection)
        if new.kept:
            kept_tables.keep(connection, self._workspace, model_id, new.kept)

    def create(
        self, new: NewModel, table: bytes, idempotency: Idempotency | None = None, traceparent: str | None = None
    ) -> Record:
        """Store a model with its training table and its task: all of them, or none."""

        def complete(connection: sa.Connection, model_id: str) -> None:
            self._describe(connection, model_id, new, MODEL.given, table)
            queue(connection, self._workspace, MODEL, model_id, traceparent=traceparent)
            self._workspace.check_queue(connection)

        return self._add({"name": new.name, "parent": new.parent, "file_name": new.file_name}, complete, idempotency)

    def add_ready(
        self, new: NewModel, artifact: bytes, alias: str | None = None, idempotency: Idempotency | None = None
    ) -> Record:
        """`alias` moves to it from its parent. If it points elsewhere, or nowhere, this raises Conflict."""

        def complete(connection: sa.Connection, model_id: str) -> None:
            self._describe(connection, model_id, new, MODEL.made, artifact)
            emit(connection, self._database, self._workspace.name, "model.ready", {"id": model_id})
            if alias is not None:
                Aliases(self._workspace).move(connection, alias, model_id, Expected(among=[new.parent or ""]))

        row = {"name": new.name, "parent": new.parent, "file_name": new.file_name, "finished_at": self._database.now}
        try:
            return self._add({**row, "status": "ready", "stage": "ready", "fraction": 1.0}, complete, idempotency)
        except PreconditionFailed:
            detail = f"The alias {alias!r} does not point at model {new.parent}, so nothing was created."
            raise Conflict(f"{detail} GET /aliases shows where each alias points.") from None

    def ready_id(self, reference: str) -> str:
        with self._engine.connect() as connection:
            return ready_id(connection, self._workspace, reference)

    def artifact(self, model_id: str) -> bytes:
        with self._engine.connect() as connection:
            content = read_file(connection, files, model_id, MODEL.made)
            # A model that was deleted meanwhile is not found, where it would otherwise seem damaged.
            ready_id(connection, self._workspace, model_id)
            return content

    def batches(self, model_id: str, with_rows: bool) -> list[Batch]:
        """Of its kept table, oldest first."""
        with self._engine.connect() as connection:
            found = kept_tables.batches_of(connection, self._workspace, model_id, with_rows)
            self._record(connection, model_id)
            return found

    def page(self, cursor: Cursor, wanted: Filter | None = None) -> tuple[list[Record], bool]:
        return self._page(cursor, *_conditions(wanted or Filter()))

    def delete(self, reference: str) -> str:
        """A running fit finds its lease gone, and stops."""
        try:
            with self._engine.begin() as connection:
                self._workspace.lock(connection)
                model_id = connection.scalar(models.delete().where(self._named(reference)).returning(models.c.id))
                kept_tables.drop_unused(connection, self._workspace)
        except sa.exc.IntegrityError:
            model_id = self.get(reference).id
            names = ", ".join(name for name, target in Aliases(self._workspace).all().items() if target == model_id)
            raise Conflict(f"An alias points at this model: {names}. Move or delete the alias first.") from None
        if model_id is None:
            raise NotFound.model(reference)
        self._database.scrub()
        return str(model_id)
