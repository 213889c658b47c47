"""What models and jobs have in common: each is made once, waits for its tasks, and can be cancelled."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

import sqlalchemy as sa

from vinequant_store.errors import Conflict, KeyReused
from vinequant_store.schema import tasks
from vinequant_store.tasks import Owner, end
from vinequant_store.workspaces import Workspace

Status = Literal["queued", "running", "ready", "failed", "cancelled"]
ACTIVE = ("queued", "running")


class Stated(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def status(self) -> Status: ...


Row = TypeVar("Row", bound=Stated)


class Idempotency(NamedTuple):
    """A request is the earlier one with its key if they share a digest. A digest is `kind:value`, with no space.

    Release 1.0 stored a bare value, which can't be computed any more. There `resembles` judges by the stored model.
    """

    key: str
    digests: tuple[str, ...]
    resembles: Callable[[Any], bool] = lambda earlier: False

    def matches(self, stored: str, earlier: Any) -> bool:
        return not set(self.digests).isdisjoint(stored.split()) if ":" in stored else self.resembles(earlier)


class Cursor(NamedTuple):
    """Up to `limit` rows, whose numbers are the nearest `before` or `after` one."""

    limit: int
    before: int | None = None
    after: int | None = None


def state_of(owner: Owner) -> dict[str, sa.ColumnElement[Any]]:
    """Its status and progress, which are those of its tasks for as long as it has any."""
    own, parts, others = owner.table.c, owner.table.c.get("parts", sa.literal(1)), tasks.alias("others")

    def of_tasks(column: Any, *conditions: Any) -> Any:
        query = sa.select(column).select_from(tasks).where(owner.link == own.id, *conditions)
        return query.correlate(owner.table).scalar_subquery()

    is_open, left = own.status == "running", of_tasks(sa.func.count())
    has_tasks, waits = is_open & (left > 0), is_open & (of_tasks(sa.func.count(), tasks.c.lease.is_(None)) == parts)
    ahead = sa.tuple_(others.c.turn, others.c.number) <= sa.tuple_(tasks.c.turn, tasks.c.number)
    place = sa.select(sa.func.count()).where(others.c.lease.is_(None), ahead).correlate(tasks).scalar_subquery()
    stage = sa.func.coalesce(of_tasks(sa.func.max(tasks.c.stage), tasks.c.lease.is_not(None)), "queued")
    done = (parts - left + of_tasks(sa.func.sum(tasks.c.fraction))) / parts
    return {
        "status": sa.case((waits, "queued"), else_=own.status),
        "fraction": sa.case((has_tasks, done), else_=own.fraction),
        "stage": sa.case((has_tasks, stage), else_=own.stage),
        "queue_position": sa.case((waits, of_tasks(place, tasks.c.part == 0))),
    }


class Work(ABC, Generic[Row]):
    """The models or the jobs of one workspace. Each method is one transaction."""

    owner: Owner
    # The columns of a row, and how to make one of them.
    records: sa.Select[*tuple[Any, ...]]
    make: Callable[[Sequence[Any]], Row]

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._database, self._engine = workspace, workspace.database, workspace.database.engine
        self._own = workspace.owns(self.owner.table)

    @abstractmethod
    def _named(self, reference: str) -> sa.ColumnElement[bool]: ...

    @abstractmethod
    def _missing(self, reference: str) -> Exception: ...

    def _record(self, connection: sa.Connection, reference: str) -> Row:
        if row := connection.execute(self.records.where(self._named(reference))).first():
            return type(self).make(row)
        raise self._missing(reference)

    def get(self, reference: str) -> Row:
        with self._engine.connect() as connection:
            return self._record(connection, reference)

    def is_active(self, own_id: str) -> bool:
        with self._engine.connect() as connection:
            return connection.scalar(sa.select(self.owner.table.c.status).where(self._named(own_id))) in ACTIVE

    def _page(self, cursor: Cursor, *conditions: sa.ColumnElement[bool]) -> tuple[list[Row], bool]:
        """Newest first, and whether there are more in the cursor's direction."""
        number, is_backward = self.owner.table.c.number, cursor.after is not None
        query = self.records.where(self._own, *conditions).order_by(number if is_backward else number.desc())
        query = query.where(number > cursor.after) if is_backward else query
        query = query if cursor.before is None else query.where(number < cursor.before)
        with self._engine.connect() as connection:
            rows = connection.execute(query.limit(cursor.limit + 1)).all()
        return list(map(type(self).make, rows[: cursor.limit]))[:: -1 if is_backward else 1], len(rows) > cursor.limit

    def _add(
        self, row: dict[str, Any], complete: Callable[[sa.Connection, str], None], idempotency: Idempotency | None
    ) -> Row:
        """Its row comes first, so a twin of the request waits at its key and gets no further."""
        own_id, row = uuid.uuid4().hex, {"status": "running", "stage": "queued", "fraction": 0.0, "attempts": 0, **row}
        row |= {"id": own_id, "workspace": self._workspace.name, "created_at": self._database.now}
        if idempotency:
            row["idempotency_key"] = self._workspace.qualified(idempotency.key)
            row["request_digest"] = " ".join(idempotency.digests)
        try:
            with self._engine.begin() as connection:
                connection.execute(self.owner.table.insert().values(row))
                complete(connection, own_id)
                self._workspace.check_bytes(connection)
                return self._record(connection, own_id)
        except sa.exc.IntegrityError:
            if idempotency and (earlier := self.repeated(idempotency)):
                return earlier
            raise

    def repeated(self, idempotency: Idempotency) -> Row | None:
        """What this request made before."""
        own, key = self.owner.table.c, self._workspace.qualified(idempotency.key)
        query = self.records.add_columns(own.request_digest).where(self._own, own.idempotency_key == key)
        with self._engine.connect() as connection:
            row = connection.execute(query).first()
        if row is None:
            return None
        if not idempotency.matches(row[-1], earlier := type(self).make(row[:-1])):
            raise KeyReused("This Idempotency-Key was used for another request. Send a new key with each new request.")
        return earlier

    def cancel(self, reference: str) -> Row:
        """A running task finds its lease gone, and stops."""
        with self._engine.begin() as connection:
            has_ended = not end(connection, self._database, self.owner, self._named(reference), "cancelled")
            record = self._record(connection, reference)
        if has_ended:
            raise Conflict(f"The {self.owner.work} has ended already: the {self.owner.noun} is {record.status}.")
        self._database.scrub()
        return record
