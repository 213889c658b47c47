"""Webhooks, the events that are stored for them, and the turns that senders take at delivering those."""

import base64
import secrets
import uuid
from collections.abc import Collection
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.errors import Conflict, NotFound
from vinequant_store.schema import deliveries, webhooks
from vinequant_store.workspaces import Workspace

MOST_WEBHOOKS, SHOWN_DELIVERIES = 50, 20
# The pause after a failed attempt doubles up to an hour, and the attempts go on for a day.
FIRST_PAUSE, LONGEST_PAUSE, PATIENCE = 1.0, 3600.0, 86_400.0


def emit(connection: sa.Connection, database: Database, workspace: str, kind: str, data: dict[str, Any]) -> None:
    """The event exists just when the connection's transaction commits."""
    query = sa.select(webhooks.c.id, webhooks.c.events).where(webhooks.c.workspace == workspace)
    row = {"type": kind, "data": orjson.dumps(data).decode(), "status": "pending", "attempts": 0}
    for webhook_id, events in connection.execute(query.with_for_update(read=True, key_share=True)).all():
        if kind in events.split():
            own = {"webhook_id": webhook_id, "id": f"msg_{uuid.uuid4().hex}", **row}
            connection.execute(deliveries.insert().values(**own, created_at=database.now, due_at=database.now))


class Webhook(NamedTuple):
    """`deliveries` are the latest, newest first."""

    id: str
    url: str
    events: list[str]
    secret: str
    created_at: float
    deliveries: list[Any]


class Webhooks:
    """Those of one workspace."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._engine = workspace, workspace.database.engine

    def create(self, url: str, events: list[str]) -> Webhook:
        own_id, secret = uuid.uuid4().hex, "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        row = {
            "id": own_id,
            "workspace": self._workspace.name,
            "url": url,
            "events": " ".join(events),
            "secret": secret,
        }
        with self._engine.begin() as connection:
            self._workspace.lock(connection)
            connection.execute(webhooks.insert().values(**row, created_at=self._workspace.database.now))
            if len(found := self._list(connection)) > MOST_WEBHOOKS:
                raise Conflict(f"A workspace may have {MOST_WEBHOOKS} webhooks. Delete one first.")
        return next(own for own in found if own.id == own_id)

    def _list(self, connection: sa.Connection) -> list[Webhook]:
        query = webhooks.select().where(self._workspace.owns(webhooks)).order_by(webhooks.c.created_at.desc())
        latest = deliveries.select().order_by(deliveries.c.number.desc()).limit(SHOWN_DELIVERIES)
        return [
            Webhook(
                row.id,
                row.url,
                row.events.split(),
                row.secret,
                row.created_at,
                list(connection.execute(latest.where(deliveries.c.webhook_id == row.id))),
            )
            for row in connection.execute(query).all()
        ]

    def all(self) -> list[Webhook]:
        with self._engine.connect() as connection:
            return self._list(connection)

    def get(self, webhook_id: str) -> Webhook:
        if found := [own for own in self.all() if own.id == webhook_id]:
            return found[0]
        raise NotFound(f"No webhook {webhook_id[:80]!r}. GET /webhooks lists them.")

    def delete(self, webhook_id: str) -> None:
        own_id = self.get(webhook_id).id
        with self._engine.begin() as connection:
            connection.execute(webhooks.delete().where(webhooks.c.id == own_id))


class Delivery(NamedTuple):
    """One attempt at it. `data` is JSON."""

    number: int
    webhook_id: str
    id: str
    type: str
    data: str
    created_at: float
    attempts: int
    url: str
    secret: str


class Outbox:
    """The deliveries of all workspaces, as a sender sees them."""

    def __init__(self, database: Database) -> None:
        self._now, self._engine = database.now, database.engine

    def claim(self, seconds: float, busy: Collection[str]) -> list[Delivery]:
        """The longest due of each webhook that isn't `busy`. Unless it is settled, it is due again after `seconds`."""
        own, is_due = deliveries.c, deliveries.c.due_at <= self._now
        place = (
            sa.func.row_number().over(partition_by=own.webhook_id, order_by=[own.attempts, own.number]).label("place")
        )
        ranked = sa.select(own.number, place).where(is_due, own.webhook_id.not_in(busy)).subquery()
        with self._engine.connect() as connection:
            numbers = connection.scalars(sa.select(ranked.c.number).where(ranked.c.place == 1)).all()
        found, change = [], {"due_at": self._now + seconds, "attempts": own.attempts + 1, "attempted_at": self._now}
        query = sa.select(*(own[name] for name in Delivery._fields[:-2]), webhooks.c.url, webhooks.c.secret).join(
            webhooks
        )
        for number in numbers:
            with self._engine.begin() as connection:
                if connection.execute(deliveries.update().where(own.number == number, is_due).values(change)).rowcount:
                    found.append(Delivery._make(connection.execute(query.where(own.number == number)).one()))
        return found

    def settle(self, delivery: Delivery, is_delivered: bool, outcome: str) -> None:
        own, pause = deliveries.c, min(FIRST_PAUSE * 2 ** min(delivery.attempts - 1, 20), LONGEST_PAUSE)
        goes_on = own.created_at + PATIENCE > self._now
        change: dict[str, Any] = {"status": "delivered", "due_at": None}
        if not is_delivered:
            change = {
                "status": sa.case((goes_on, "pending"), else_="failed"),
                "due_at": sa.case((goes_on, self._now + pause)),
            }
        update = deliveries.update().where(own.number == delivery.number, own.status == "pending")
        with self._engine.begin() as connection:
            connection.execute(update.values(**change, outcome=outcome))
