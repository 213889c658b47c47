"""Fits and their workers. A write about a fit counts only while its attempt holds the lease."""

import bisect
import uuid
from typing import Any, NamedTuple

import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.files import delete_file, read_file, write_file
from vinequant_store.schema import descriptions, fit_times, models, workers

# Stored rows name these by position, so a change needs a migration.
FIT_SECONDS_BUCKETS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0)
WAITING = {"status": "queued", "stage": "queued", "fraction": 0.0, "lease": None, "worker_id": None}


class Attempt(NamedTuple):
    model_id: str
    lease: str
    number: int
    name: str | None


class Statistics(NamedTuple):
    models: dict[str, int]
    workers: int
    fit_times: list[tuple[str, int, int, float]]


def _held_by(attempt: Attempt) -> sa.Update:
    return models.update().where(models.c.id == attempt.model_id, models.c.lease == attempt.lease)


class Fits:
    def __init__(self, database: Database) -> None:
        self._database, self._engine = database, database.engine

    def claim(self, model_id: str, worker_id: str) -> Attempt | None:
        """Begin an attempt, unless the fit has ended or is another worker's."""
        lease, columns = uuid.uuid4().hex, models.c
        # A claim that was written but never confirmed is this worker's own to take again.
        free = (columns.status == "queued") | ((columns.status == "running") & (columns.worker_id == worker_id))
        change = {
            "status": "running",
            "stage": "starting",
            "fraction": 0.0,
            "lease": lease,
            "worker_id": worker_id,
            "attempts": columns.attempts + 1,
            "started_at": self._database.now,
        }
        with self._engine.begin() as connection:
            self._database.lift_timeouts(connection)
            update = models.update().where(columns.id == model_id, free).values(change)
            row = connection.execute(update.returning(columns.attempts, columns.name)).first()
        return Attempt(model_id, lease, row.attempts, row.name) if row else None

    def inputs(self, attempt: Attempt) -> tuple[str, bytes]:
        """The description and the training table. Both are empty once the model is gone."""
        with self._engine.connect() as connection:
            description = connection.scalar(
                sa.select(descriptions.c.json).where(descriptions.c.model_id == attempt.model_id)
            )
            return description or "", read_file(connection, attempt.model_id, "table")

    def report(self, attempt: Attempt, fraction: float, stage: str) -> bool:
        """False if the lease is lost: the fit was cancelled, deleted, or given to another worker."""
        with self._engine.begin() as connection:
            return bool(connection.execute(_held_by(attempt).values(fraction=fraction, stage=stage)).rowcount)

    def succeed(self, attempt: Attempt, description: str, artifact: bytes) -> bool:
        with self._engine.begin() as connection:
            if held := self._end(connection, attempt, "ready", fraction=1.0):
                write_file(connection, attempt.model_id, "artifact", artifact)
                own = descriptions.c.model_id == attempt.model_id
                connection.execute(descriptions.update().where(own).values(json=description))
        self._database.scrub()
        return held

    def fail(self, attempt: Attempt, error: str, attempts: int) -> bool:
        with self._engine.begin() as connection:
            # A timeout may be the very reason for the failure.
            self._database.lift_timeouts(connection)
            held = self._end(connection, attempt, "failed", error=error.replace("\0", ""), attempts=attempts)
        self._database.scrub()
        return held

    def _end(self, connection: sa.Connection, attempt: Attempt, status: str, **more: Any) -> bool:
        update = _held_by(attempt).values(
            status=status, stage=status, lease=None, finished_at=self._database.now, **more
        )
        row = connection.execute(update.returning(models.c.started_at, models.c.finished_at)).first()
        if row:
            delete_file(connection, attempt.model_id, "table")
            seconds = row.finished_at - row.started_at
            first = {
                "status": status,
                "bucket": bisect.bisect_left(FIT_SECONDS_BUCKETS, seconds),
                "fits": 1,
                "seconds": seconds,
            }
            later = {"fits": fit_times.c.fits + 1, "seconds": fit_times.c.seconds + seconds}
            connection.execute(self._database.upsert(fit_times, first, later))
        return row is not None

    def heartbeat(self, worker_id: str) -> None:
        seen = {"seen_at": self._database.now}
        with self._engine.begin() as connection:
            connection.execute(self._database.upsert(workers, {"id": worker_id, **seen}, seen))

    def retire(self, worker_id: str, hands_back: bool) -> None:
        """Strike a worker off. A fit that it `hands_back` has not used up an attempt."""
        own = models.update().where(models.c.status == "running", models.c.worker_id == worker_id)
        with self._engine.begin() as connection:
            connection.execute(own.values(**WAITING, attempts=models.c.attempts - int(hands_back)))
            connection.execute(workers.delete().where(workers.c.id == worker_id))

    def reap(self, silence: float | None) -> set[str]:
        """Strike off workers silent for so many seconds, and free the fits of all who are gone. Gives the living."""
        ownerless = (models.c.status == "running") & models.c.worker_id.not_in(sa.select(workers.c.id))
        with self._engine.begin() as connection:
            if silence is not None:
                connection.execute(workers.delete().where(workers.c.seen_at < self._database.now - silence))
            living = set(connection.scalars(sa.select(workers.c.id)))
            connection.execute(models.update().where(ownerless).values(WAITING))
            return living

    def has_worker(self, prefix: str, silence: float) -> bool:
        """Whether a worker whose id begins so has shown itself within that many seconds."""
        living = workers.c.id.startswith(prefix, autoescape=True) & (workers.c.seen_at >= self._database.now - silence)
        with self._engine.connect() as connection:
            return connection.execute(workers.select().where(living)).first() is not None

    def queued(self) -> list[str]:
        """Oldest first."""
        query = sa.select(models.c.id).where(models.c.status == "queued").order_by(models.c.number)
        with self._engine.connect() as connection:
            return list(connection.scalars(query))

    def statistics(self, silence: float) -> Statistics:
        by_status = sa.select(models.c.status, sa.func.count()).group_by(models.c.status)
        living = sa.select(sa.func.count()).where(workers.c.seen_at >= self._database.now - silence)
        with self._engine.connect() as connection:
            return Statistics(
                {row[0]: row[1] for row in connection.execute(by_status)},
                connection.scalar(living) or 0,
                [(row.status, row.bucket, row.fits, row.seconds) for row in connection.execute(fit_times.select())],
            )
