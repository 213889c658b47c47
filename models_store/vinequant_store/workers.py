"""Which workers live, and what becomes of the tasks of those that don't."""

import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.schema import models, tasks, workers
from vinequant_store.tasks import MODEL, WAITING, Tasks, queue
from vinequant_store.workspaces import Enqueue, Workspace


class Workers:
    def __init__(self, database: Database) -> None:
        self._database, self._engine = database, database.engine

    def heartbeat(self, worker_id: str) -> None:
        seen = {"seen_at": self._database.now}
        with self._engine.begin() as connection:
            connection.execute(self._database.upsert(workers, {"id": worker_id, **seen}, seen))

    def retire(self, worker_id: str, hands_back: bool) -> None:
        """Strike a worker off. A task that it `hands_back` has not used up an attempt."""
        for attempt in Tasks(self._database).held_by(worker_id) if hands_back else ():
            Tasks(self._database).hand_back(attempt)
        with self._engine.begin() as connection:
            connection.execute(tasks.update().where(tasks.c.worker_id == worker_id).values(WAITING))
            connection.execute(workers.delete().where(workers.c.id == worker_id))

    def reap(self, silence: float | None) -> set[str]:
        """Strike off workers silent for so many seconds, and free the tasks of all who are gone. Gives the living."""
        is_ownerless = tasks.c.worker_id.is_not(None) & tasks.c.worker_id.not_in(sa.select(workers.c.id))
        with self._engine.begin() as connection:
            if silence is not None:
                connection.execute(workers.delete().where(workers.c.seen_at < self._database.now - silence))
            living = set(connection.scalars(sa.select(workers.c.id)))
            connection.execute(tasks.update().where(is_ownerless).values(WAITING))
            return living

    def adopt(self, enqueue: Enqueue) -> None:
        """Give a task to each fit that release 1.2.0 or an earlier one has queued, or whose worker is gone."""
        own = models.c
        is_ownerless = own.worker_id.is_not(None) & own.worker_id.not_in(sa.select(workers.c.id))
        is_free = (own.status == "queued") | ((own.status == "running") & is_ownerless)
        with self._engine.connect() as connection:
            found = connection.execute(sa.select(own.id, own.workspace).where(is_free).order_by(own.number)).all()
        for model_id, name in found:
            update = models.update().where(own.id == model_id, is_free).values(**WAITING, status="running")
            with self._engine.begin() as connection:
                (workspace := Workspace(self._database, enqueue, name)).lock(connection)
                attempts = connection.scalar(update.returning(own.attempts))
                if (
                    attempts is not None
                    and not connection.execute(tasks.select().where(MODEL.link == model_id)).first()
                ):
                    queue(connection, workspace, MODEL, model_id, attempts=attempts)

    def has_worker(self, prefix: str, silence: float) -> bool:
        """Whether a worker whose id begins so has shown itself within that many seconds."""
        living = workers.c.id.startswith(prefix, autoescape=True) & (workers.c.seen_at >= self._database.now - silence)
        with self._engine.connect() as connection:
            return connection.execute(workers.select().where(living)).first() is not None
